"""Step 2: every view is summed over the windows of every level.

A level keeps the sums of its last few spacings. They are prefix sums counted back from the present,
so an absurd reading leaves no rounding error behind. A window's height is its sum over the root of
its length.
"""

from scanmon.detect.learned.maxima import SHORTEST_BLOCK, block_length
from scanmon.detect.learned.readings import STILL
from scanmon.detect.learned.rules import Rules
from scanmon.detect.learned.state import ACCEPTED, DOWN, FIRST, LENGTHS, OPEN, UP, WARM_UP, Sensor
from scanmon.detect.learned.views import MOST_COUNTED, Seen
from scanmon.stats.jit import Record, step, subroutine
from scanmon.stats.simd import largest, load, maximum, store, vector

EVER = 2**30  # readings


@step
def is_due(own: Record, shape: Record) -> bool:
    return bool(own.count & (shape.spacing - 1) == 0)


@step
def stays_frozen(sensor: Sensor) -> bool:
    """A fault that was accepted, in which it no longer moves. It forgets nothing until repaired."""
    own = sensor.own
    return bool(own.stage == ACCEPTED and own.repeats > WARM_UP and sensor.onset.spread > STILL)


@step
def slide(sensor: Sensor, rules: Rules, seen: Seen, memory: float) -> tuple[float, int]:
    """Returns the greatest height over its limit, and a bit for each level whose block is full."""
    own, zero = sensor.own, vector((0, 0, 0, 0, 0, 0, 0, 0))
    ratios, full, is_frozen = zero, 0, stays_frozen(sensor)
    # An incident is one block maximum and no part of the variance, unless it dwarfs the history.
    longest = rules.tuning[0].long_incident * sensor.levels[0].covered
    is_held = own.stage == OPEN and 0 < sensor.course.age < longest
    for number in range(len(rules.shapes)):
        shape, level = rules.shapes[number], sensor.levels[number]
        if not is_due(own, shape):
            break
        latest = seen.bounded if number else seen.inputs
        if shape.spacing > 1:  # one of its spacings is two of the level below
            latest = load(sensor.levels[number - 1].sums[1])
        carried = high = low = squares = zero
        for place in range(shape.end):
            total, carried = carried + latest, load(level.sums[place])
            store(level.sums[place], total)
            if place >= shape.first:
                height = total * shape.weights[place]
                high, low = maximum(high, height), maximum(low, zero - height)
                squares = squares + height * height
        if own.count - FIRST - SHORTEST_BLOCK < shape.longest:
            continue
        ratios = maximum(ratios, high * load(level.inverse_limits[UP]))
        ratios = maximum(ratios, low * load(level.inverse_limits[DOWN]))
        store(level.peaks[UP], maximum(load(level.peaks[UP]), high))
        store(level.peaks[DOWN], maximum(load(level.peaks[DOWN]), low))
        level.within += shape.spacing * (not is_frozen)
        if is_held or is_frozen:
            continue
        full |= (level.within >= block_length(level, shape)) << number
        squares = squares * (1 / (shape.end - shape.first))
        if number == 0:
            squares = seen.bounded * seen.bounded
        level.samples = min(level.samples + 1, memory / shape.spacing, MOST_COUNTED)
        rate, variance = 1 / level.samples, load(level.variance)
        hasty = 2 * rate / (1 + rate)  # the first forecasts knew nothing
        rates = vector((rate, hasty, rate, rate, rate, rate, 0, 0))
        store(level.variance, variance + (squares - variance) * rates)
    return largest(ratios), full


@subroutine
def erase(sensor: Sensor, rules: Rules, readings: int, first: int, end: int) -> None:
    """Takes the last readings out of these views' windows, as if they had been as expected."""
    for number in range(len(rules.shapes)):
        shape, sums = rules.shapes[number], sensor.levels[number].sums
        spacings = min(-((sensor.own.count % shape.spacing - readings) // shape.spacing), shape.end)
        for view in range(first, end if spacings > 0 else first):
            gone = sums[spacings - 1, view]
            for place in range(LENGTHS):
                sums[place, view] = sums[place, view] - gone if spacings <= place < shape.end else 0
