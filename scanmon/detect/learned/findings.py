"""Which of the windows beyond their limits count, and what they say in the sensor's own unit."""

import math
from typing import NamedTuple

from scanmon.detect.learned.limits import coincidence, normal_quantile, tail_of
from scanmon.detect.learned.readings import LARGEST, Reading, clip, from_units
from scanmon.detect.learned.rules import Rules
from scanmon.detect.learned.scan import is_due
from scanmon.detect.learned.state import (
    CHANGE,
    DOWN,
    ERROR,
    EVEN_ERROR,
    EXPECTED,
    FORECAST,
    LEVEL,
    OPEN,
    RARITY,
    ROUGHNESS,
    UP,
    VIEWS,
    Sensor,
)
from scanmon.detect.learned.value_range import known_range
from scanmon.detect.learned.views import RESTING, TINY, Seen
from scanmon.stats.jit import Record, step, subroutine

SURE = 3.0  # standard errors by which a window must clear `min_deviation`
SD_A_STRIDE = math.sqrt(math.pi) / 2  # for white Gaussian noise
MOST_STANDARD = 6.0  # what one reading may add to a region's sum
MOSTLY = 0.9
SUDDEN = 7  # readings: the longest window that is tested at every reading


class Moment(NamedTuple):
    """A sensor at one reading."""

    sensor: Sensor
    rules: Rules
    reading: Reading
    seen: Seen
    ratio: float  # the greatest height over its limit


class Finding(NamedTuple):
    in_view: int
    length: int  # 0 for none
    sign: int
    mean: float  # of the view's inputs
    score: float
    threshold: float
    observed: float  # in units, as is the next
    expected: float


@step
def nothing() -> Finding:
    return Finding(0, 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0)


@subroutine
def strongest(now: Moment, views: int, sign: int, shortest: int, longest: int) -> Finding:
    """Of the windows that have just ended. `views` has a bit for each; a `sign` of 0 is either."""
    best, most = nothing(), 0.0
    for number in range(len(now.rules.shapes) if now.ratio > 1 else 0):
        shape, level = now.rules.shapes[number], now.sensor.levels[number]
        if not is_due(now.sensor.own, shape):
            break
        first = max(shape.first, (shortest - 1) // shape.spacing)
        for place in range(first, min(shape.end, longest // shape.spacing)):
            for view in range(VIEWS):
                height = level.sums[place, view] * shape.weights[place]
                ratio = abs(height) * level.inverse_limits[UP if height > 0 else DOWN, view]
                # A distance from the baseline tells a person more, so these two come last.
                merit = 1 - 1 / ratio if view in (CHANGE, RARITY) else ratio
                if ratio > 1 and views >> view & 1 and merit > most:
                    found = _finding(now, number, place, view, ratio)
                    if found.length and found.sign * sign >= 0:
                        best, most = found, merit
    return best


@step
def _finding(now: Moment, number: int, place: int, view: int, ratio: float) -> Finding:
    sensor, rules, reading, seen, _ = now
    level, baseline = sensor.levels[number], sensor.baseline
    length = (place + 1) * rules.shapes[number].spacing
    mean, noise = level.sums[place, view] / length, math.sqrt(level.variance[view] / length)
    sign, least = 1 if mean > 0 else -1, rules.policy[0].min_deviation / baseline.unit
    expected = float(level.sums[place, EXPECTED]) / length
    observed = expected + level.sums[place, ERROR] / length
    counts = True
    if view == ROUGHNESS:
        expected = SD_A_STRIDE * (sensor.onset if sensor.own.stage == OPEN else baseline).stride
        observed = 0.0 if sensor.own.repeats >= length - 2 else expected * math.exp(mean)
        counts = sign < 0 or observed - expected > least
    elif view == LEVEL:
        if (observed - expected) * sign < abs(mean) / 2:  # the forecast has followed it there
            counts = length > 1 or abs(observed - expected) > rules.tuning[0].clip / 2 * seen.scale
            expected = observed - mean
    elif view == FORECAST:
        noise *= seen.scale
        # The profiles keep a trace of a rare run, and a sensor at rest has no noise to hide it.
        if seen.value_bin == RESTING and baseline.votes > MOSTLY * baseline.values:
            width = known_range(baseline, UP) + known_range(baseline, DOWN)
            counts = abs(observed - expected) > (1 - MOSTLY) * width
    elif view == CHANGE:
        earlier = (mean * length * seen.change_scale - seen.change) * rules.tuning[0].recent
        observed, expected = seen.value, seen.value - seen.change - earlier
        noise *= seen.change_scale
        counts = (observed - expected) * sign > 0 and not _is_return(now, number, mean * length)
    else:
        sign, noise = 1 if observed > expected else -1, seen.scale / math.sqrt(length)
    if view != ROUGHNESS:
        distance = abs(observed - expected)
        total = distance if view == CHANGE else distance * length
        counts &= least == 0 or distance - SURE * noise >= least
        counts &= total >= (coincidence(length) - 0.5) * reading.resolution / baseline.unit
    if not counts:
        return nothing()
    threshold = normal_quantile(tail_of(sensor.own, rules, number, view))
    return Finding(view, length, sign, mean, ratio * threshold, threshold, observed, expected)


@step
def _is_return(now: Moment, number: int, total: float) -> bool:
    """The way back from a spike is no change: in a longer window the two cancel."""
    longer = max(number + 1, 2)
    if longer >= len(now.rules.shapes):
        return False
    shape = now.rules.shapes[longer]
    whole = now.sensor.levels[longer].sums[shape.end - 1, CHANGE]
    return not is_due(now.sensor.own, shape) or whole / total < 0.25


@step
def figures(now: Moment, found: Finding) -> tuple[float, float]:
    """What was observed and expected, in the sensor's own unit."""
    baseline, turn = now.sensor.baseline, now.rules.policy[0].wraps_at
    if found.in_view == ROUGHNESS:
        unit = baseline.unit
        return clip(found.observed * unit, LARGEST), clip(found.expected * unit, LARGEST)
    holiday = now.seen.holiday if found.in_view == CHANGE else 0.0
    expected = from_units(baseline, found.expected + holiday, turn)
    if found.length == 1:
        return now.reading.value, expected
    return from_units(baseline, found.observed + holiday, turn), expected


@step
def assess(assessment: Record, sensor: Sensor, baseline: Record, seen: Seen) -> None:
    singles = sensor.levels[0]
    inverse, centre = singles.inverse_limits, baseline.centres[LEVEL]
    assessment.expected = from_units(baseline, seen.forecast + seen.holiday, 0.0)
    high = min(seen.forecast + seen.scale / inverse[UP, FORECAST], centre + 1 / inverse[UP, LEVEL])
    low = max(
        seen.forecast - seen.scale / inverse[DOWN, FORECAST], centre - 1 / inverse[DOWN, LEVEL]
    )
    if sensor.own.resolution == 0:  # it has never moved
        high = low = seen.forecast
    if high < math.inf:
        assessment.high = from_units(baseline, high + seen.holiday, 0.0)
        assessment.low = from_units(baseline, low + seen.holiday, 0.0)
    # Neighbours are compared, so this scale is steadier than the forecast's, even through a fault.
    recent = singles.variance[FORECAST] * max(baseline.spread, seen.scale / baseline.hour) ** 2
    sd = math.sqrt(min(singles.variance[EVEN_ERROR], 2 * recent)) + TINY
    assessment.standard = clip(seen.inputs[EVEN_ERROR] / sd, MOST_STANDARD)
