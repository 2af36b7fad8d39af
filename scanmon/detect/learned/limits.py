"""Step 3: from a channel's past maxima to the height that is as rare as the paper's threshold."""

import math
from typing import NamedTuple

from scanmon.detect.learned.maxima import LEAST_BLOCKS, rank
from scanmon.detect.learned.rules import Rules
from scanmon.detect.learned.state import (
    CHANGE,
    DOWN,
    FORECAST,
    LEVEL,
    RARITY,
    ROUGHNESS,
    UP,
    VIEWS,
    Sensor,
)
from scanmon.detect.learned.value_range import known_range, range_margin
from scanmon.detect.learned.views import TINY
from scanmon.stats.jit import Record, step, subroutine

GAUSSIAN_VARIANCE = math.pi / 2  # of errors whose mean absolute value is 1


class Channel(NamedTuple):
    """What both sides of a view and level have in common."""

    is_single: bool  # its windows are single readings
    blocks: int
    sd: float  # of the heights
    tail: float  # the chance that one try may have of passing the limit
    tries: float  # independent ones in a block
    independence: float  # the share of the blocks that tell something new
    freedom: float  # independent windows behind the sd
    allowed: float  # false alarms of the sensor in this history
    long_run: float  # the variance that the view has in its longest windows


@step
def normal_quantile(tail: float) -> float:
    """Abramowitz and Stegun, 26.2.22."""
    root = math.sqrt(-2 * math.log(min(tail, 0.3)))
    return root - (2.30753 + 0.27061 * root) / (1 + root * (0.99229 + 0.04481 * root))


@step
def student_quantile(normal: float, freedom: float) -> float:
    """The point of Student's t that is as rare as this one of the normal distribution."""
    return math.sqrt(freedom * math.expm1(normal**2 * (freedom - 1.5) / (freedom - 1) ** 2))


@step
def tail_of(own: Record, rules: Rules, number: int, view: int) -> float:
    """The view's share of its level's chance, less while the sensor is over its budget."""
    strictness = math.exp(-rules.tuning[0].feedback * own.overspend)
    return float(rules.tails[own.pace, number] * rules.shapes[number].shares[view] * strictness)


@step
def coincidence(length: int) -> float:
    """So many rare readings may fall into one window by chance."""
    return 2 + math.log2(length)


@subroutine
def set_limits(sensor: Sensor, rules: Rules, number: int, ranked: Record) -> None:
    level, shape, tuning = sensor.levels[number], rules.shapes[number], rules.tuning[0]
    if level.filled < LEAST_BLOCKS or level.covered < tuning.least_windows * shape.shortest:
        return
    rank(level, sensor.maxima[number], ranked)
    for view in range(VIEWS):
        blocks = level.filled
        while blocks and ranked[UP, blocks - 1, view] == math.inf:
            blocks -= 1
        level.inverse_limits[UP, view] = level.inverse_limits[DOWN, view] = 0.0
        if shape.shares[view] * rules.tails[sensor.own.pace, number] == 0 or blocks < LEAST_BLOCKS:
            continue
        channel = _channel(sensor, rules, number, view, blocks)
        for side in range(1 if view == RARITY else 2):
            doubt = _doubt(sensor, tuning, channel, side, view)
            limit = fit(channel, tuning, ranked[side, :, view], rules.gumbel[blocks], doubt)
            if view == FORECAST:  # errors that were shrinking have passed for smaller than they are
                shortfall = GAUSSIAN_VARIANCE / (sensor.levels[0].variance[view] + TINY)
                limit *= min(max(math.sqrt(shortfall), 1.0), tuning.shrinking)
            if sensor.own.overspend > tuning.faults + 1:  # a storm cannot wait for its blocks
                limit = max(limit, level.peaks[side, view])
            if view >= ROUGHNESS:
                by_chance = tuning.large_input * coincidence(shape.shortest)
                limit = max(limit, by_chance / math.sqrt(shape.shortest))
                limit = max(limit, tuning.restless / 2 * math.sqrt(shape.longest))
            elif view == LEVEL and number == 0:
                limit = min(limit, _out_of_range(sensor.baseline, tuning, channel.allowed, side))
            level.inverse_limits[side, view] = 1 / (limit + TINY)


@step
def _channel(sensor: Sensor, rules: Rules, number: int, view: int, blocks: int) -> Channel:
    level, shape = sensor.levels[number], rules.shapes[number]
    span = max(level.covered / level.filled, shape.shortest)
    tries = white_tries = (1 + math.log(shape.shortest)) * span / shape.shortest
    if view == CHANGE:  # changes nearly cancel, so overlapping windows are less alike
        tries = (shape.end - shape.first + 1) / 2 * span / shape.spacing
    long_run = variance = level.variance[view] + 1e-30
    for other in range(len(rules.shapes)):
        samples = sensor.levels[other].samples
        if samples and (view != CHANGE or rules.shapes[other].shares[view]):
            error = 4 / math.sqrt(samples)
            long_run = max(long_run, sensor.levels[other].variance[view] / (1 + error))
    alike = shape.shortest * long_run / variance  # readings that tell as much as one window
    return Channel(
        is_single=number == 0,
        blocks=blocks,
        sd=math.sqrt(variance),
        tail=tail_of(sensor.own, rules, number, view) * white_tries / tries,
        tries=tries,
        independence=min(1.0, span / alike),
        freedom=max(4.0, level.covered / alike),
        allowed=level.covered * rules.paces[sensor.own.pace].rate,
        long_run=long_run,
    )


@step
def _doubt(sensor: Sensor, tuning: Record, channel: Channel, side: int, view: int) -> float:
    """From 0 to 1: how unlikely it is that a long window's tail is as Gaussian as its bulk.

    A sensor that wanders also changes its ways, which shows as its history grows. Heavy tails in
    single readings reach longer windows too, though only far out.
    """
    if channel.is_single or view >= ROUGHNESS:
        return 0.0
    singles = sensor.levels[0]
    whiteness = singles.variance[view] / channel.long_run
    if channel.allowed * tuning.far < 1:
        gaussian = math.sqrt(singles.variance[view]) * normal_quantile(channel.tail)
        inverse = singles.inverse_limits[side, view] * gaussian
        heaviness = min(1 / inverse - tuning.shrinking, 1.0) if inverse else 0.0
        return float(max(1 - 2 * whiteness, heaviness, 0.0) / 2)
    if view == CHANGE:  # whose own windows are too short to show a wander
        longer = sensor.levels[min(4, len(sensor.levels) - 1)]
        whiteness = singles.variance[FORECAST] / (longer.variance[FORECAST] + TINY)
    return float(max(1 - 2 * whiteness, 0.0) * min(channel.allowed / 2, 1.0))


@subroutine
def fit(channel: Channel, tuning: Record, heights: Record, gumbel: Record, doubt: float) -> float:
    """Extends a Gumbel line through the ranked maxima; the paper's threshold may be lower."""
    blocks, sd = channel.blocks, channel.sd
    low, high = int(tuning.anchor * blocks), blocks - 1 - int(tuning.faults)
    # Above Gaussian noise, events that are rarer than the budget are all faults.
    deep = max(high - int(channel.allowed / 2), 3 * blocks // 5)
    if deep < high and doubt == 0 and _belief(channel, tuning, heights, deep) > 0.5:
        high = deep

    slope = 0.0
    for place in range(low, high):
        slope += (heights[place + 1] - heights[place]) / (gumbel[place + 1] - gumbel[place])
    slope /= high - low
    index = tuning.power * min(slope / (heights[(low + high) // 2] + TINY), 0.5)
    evidence = max(2.0, (high - low) * channel.independence) + tuning.prior
    slope += (sd / _gaussian_height(channel, high) - slope) * tuning.prior / evidence
    slope *= 1.0 if channel.is_single else tuning.steepening
    reach = max(1.0, -math.log(channel.tail * channel.tries) - gumbel[low])
    # The predictive quantile, which is further where the slope is less sure.
    limit = heights[low] + slope * evidence * math.expm1(reach / evidence)
    if channel.allowed * tuning.far < 1:
        limit *= (channel.allowed * tuning.far) ** -index

    gaussian = sd * student_quantile(normal_quantile(channel.tail), channel.freedom)
    gaussian *= 1 + tuning.wariness * doubt
    if gaussian < limit:
        limit *= (gaussian / limit) ** _belief(channel, tuning, heights, high)
    return float(max(limit, heights[high]))


@step
def _gaussian_height(channel: Channel, place: int) -> float:
    """The median of the maximum of this rank, in Gaussian noise."""
    return normal_quantile((channel.blocks - place - 0.3) / (channel.tries * channel.blocks))


@step
def _belief(channel: Channel, tuning: Record, heights: Record, place: int) -> float:
    """From 0 to 1: that the maximum of this rank is no greater than in Gaussian noise."""
    excess = heights[place] / channel.sd - _gaussian_height(channel, place)
    return float(min(max(2 - excess / tuning.gaussian_slack, 0.0), 1.0))


@step
def _out_of_range(baseline: Record, tuning: Record, allowed: float, side: int) -> float:
    """It is further where the history is short beside the budget's period."""
    share = max(tuning.beyond_range, 1 / math.sqrt(4 * allowed) - 1)
    share *= max(1.0, (allowed * tuning.far) ** -0.25)
    width = known_range(baseline, UP) + known_range(baseline, DOWN)
    return known_range(baseline, side) + range_margin(baseline, tuning, width, share)
