"""Every few readings, a sensor's levels take stock of what they have seen and set their limits."""

import math

from scanmon.detect.learned.limits import set_limits
from scanmon.detect.learned.rules import REVIEW, Rules, lane_of
from scanmon.detect.learned.state import (
    CHANGE,
    COLUMNS,
    DOWN,
    FIRST,
    FLAT,
    NOISE,
    SEASONAL,
    STEADY,
    UP,
    WARM_UP,
    State,
)
from scanmon.detect.learned.tails import clear, end_excursion, take_stock
from scanmon.detect.learned.windows import heights, kind_of
from scanmon.stats.jit import Record, loop, step

LEAST_MEMORY = 32  # lengths of a level's longest window
YOUTH = 80.0  # readings: limits are higher by this over their history
SEASONAL_YOUTH = 280.0  # its profile is young too
FREE_DEBT = 2.0  # unpaid incidents that raise no limit
MOST_DEBT = 6.0
INTEREST = 0.08  # what each further one adds to all limits
LONGER = 1.1  # a level's limit on a sum is at least so many times that of the level below
ROUNDING = 0.5  # steps of the resolution added to a limit on a sum; a debt adds one more
LEAST_NOISE_SUM = 4.5  # more than the strides to and from two spikes; four, if most values repeat
LEAST_NOISE_MEAN = 0.05  # about a third more noise, or a quarter less


@loop
def restart(state: State, rules: Rules, slot: int, lane: int) -> None:
    sensor = state.sensor[slot]
    sensor.seen[lane] = sensor.learned[lane] = 0
    if lane == SEASONAL:
        sensor.main = FLAT
    column = min(lane, COLUMNS - 1)
    for number in range(len(rules.levels)):
        if lane_of(rules.levels[number], column) == lane:
            clear(state.tails[slot, number, column])


@step
def correlation(tails: Record, column: int) -> float:
    """About how many readings tell as much as one independent reading would."""
    if column >= CHANGE or tails[0, column].variance == 0:
        return 1.0
    greatest = 0.0
    for number in range(len(tails)):
        greatest = max(greatest, tails[number, column].variance)
    return greatest / tails[0, column].variance


@step
def _add_caution(tails: Record, level: Record, lane: int, sensor: Record) -> None:
    youth = (SEASONAL_YOUTH if lane == SEASONAL else YOUTH) / max(tails.history, 1.0)
    caution = 1 + youth + INTEREST * max(0.0, sensor.debt - FREE_DEBT)
    root = math.sqrt(level.shortest)
    for side in (UP, DOWN):
        limit = tails.limit[side] * caution
        if lane == NOISE:
            total = LEAST_NOISE_SUM * (2 if sensor.centre[NOISE] < 0 else 1)
            least = max(total / root, LEAST_NOISE_MEAN * math.sqrt(level.longest))
            tails.limit[side] = max(limit, least)
        else:
            steps = ROUNDING + min(sensor.debt, FREE_DEBT)
            tails.limit[side] = limit + steps * sensor.resolution / root + 1e-6


@step
def _is_within_fault(state: State, slot: int, lane: int) -> bool:
    """A whole incident is one excursion, but to the change lane only its onset is."""
    if lane == CHANGE and state.findings[slot, kind_of(lane)].steady == STEADY:
        return False
    return state.incidents[slot, kind_of(lane)].sign != 0


@step
def _review_lane(
    state: State, rules: Rules, slot: int, pace: int, number: int, column: int, anew: bool
) -> None:
    sensor, tails = state.sensor[slot], state.tails[slot, number, column]
    level, usual = rules.levels[number], rules.paces[pace]
    lane, changed = lane_of(level, column), anew
    seen = sensor.seen[lane]
    if seen == 0:
        return
    if not _is_within_fault(state, slot, lane):
        latest = heights(state, rules, slot, number, column)
        for side in range(2):
            changed |= end_excursion(tails, side, latest[side])
    if sensor.count % level.review == 0:
        memory = max(usual.memory, LEAST_MEMORY * level.longest)
        changed |= take_stock(tails, min(level.review, seen), level.end - level.nearest, memory)
    if changed and seen >= (max(WARM_UP, usual.day) if lane == SEASONAL else WARM_UP - FIRST):
        threshold = rules.thresholds[pace, number, column]
        alike = correlation(state.tails[slot], column)
        set_limits(tails, level, lane, threshold, usual.rate, alike, sensor.debt)
        _add_caution(tails, level, lane, sensor)


@step
def _nest_limits(tails: Record, levels: Record) -> None:
    """What is ordinary in a short window must not fire the longer ones that hold it."""
    for number in range(1, len(levels)):
        level, below = levels[number], levels[number - 1]
        factor = LONGER * math.sqrt(below.shortest / level.shortest)
        for column in range(COLUMNS if level.last_lane == below.last_lane else CHANGE):
            limit = tails[number, column].limit
            for side in (UP, DOWN):
                least = tails[number - 1, column].limit[side] * factor
                if least < math.inf:
                    limit[side] = max(limit[side], least)


@loop
def review(state: State, rules: Rules, slot: int, pace: int) -> None:
    sensor, rate = state.sensor[slot], rules.paces[pace].rate
    anew, sensor.rate = sensor.rate != rate, rate
    if sensor.count % REVIEW == 0:
        sensor.wild = max(0, sensor.wild - (sensor.count > WARM_UP))
        sensor.debt = max(0.0, min(sensor.debt, MOST_DEBT) - REVIEW * rate)
    for number in range(len(rules.levels)):
        if anew or sensor.count & (rules.levels[number].review - 1) == 0:
            for column in range(COLUMNS):
                _review_lane(state, rules, slot, pace, number, column, anew)
    _nest_limits(state.tails[slot], rules.levels)
    has_limits = state.tails[slot, 0, SEASONAL].limit[UP] < math.inf
    sensor.main = SEASONAL if state.seasons[slot].trusted and has_limits else FLAT
