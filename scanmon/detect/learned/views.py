"""Step 1: a reading becomes one input for each view, and teaches the baseline."""

import math
from typing import NamedTuple

import numpy as np

from scanmon.detect.learned.forecast import holidays, own_cycle
from scanmon.detect.learned.forecast.blend import note
from scanmon.detect.learned.readings import BOUND, Reading, clip, in_units, shortest_way
from scanmon.detect.learned.rules import Rules
from scanmon.detect.learned.state import (
    CYCLES_CHANGE,
    FIRST,
    HOUR_CHANGE,
    LEVEL,
    OWN_CYCLE,
    ROUGHNESS,
    SLOPE,
    TREND,
    VALUE_BINS,
)
from scanmon.stats.jit import Record, step
from scanmon.stats.simd import Vector, load, maximum, minimum, store, vector

RESTING = VALUE_BINS  # the bin of a value that is read exactly, again and again
TINY = 1e-4  # in units: the scale of a sensor that has never moved
MOST_COUNTED = 1e6  # a float32 mean of more would stand still


class Seen(NamedTuple):
    """A reading as a baseline sees it, in units."""

    value: float  # less the next
    holiday: float  # what a holiday adds
    phase: float  # of the sensor's own cycle
    cycles: float  # what all cycles add to the forecast
    forecast: float
    scale: float
    change: float
    change_scale: float
    value_bin: int
    inputs: Vector
    bounded: Vector  # as they enter windows of more than one reading


@step
def see(own: Record, baseline: Record, rules: Rules, reading: Reading) -> Seen:
    tuning, turn = rules.tuning[0], rules.policy[0].wraps_at
    value, per_unit = in_units(baseline, reading.value, turn), 1 / baseline.unit
    floor = min(reading.resolution * per_unit, 1 / TINY) / 2 + TINY
    phase = own_cycle.phase(baseline, reading.time)
    own_part = baseline.blends[OWN_CYCLE].weight * own_cycle.predict(baseline, phase)
    cycles = baseline.calendar + own_part
    forecast = baseline.mean + baseline.trend + cycles
    holiday = holidays.added(baseline, value - forecast) if baseline.sunday else 0.0
    value -= holiday
    error, scale = value - forecast, max(baseline.spread * baseline.hour + baseline.doubt, floor)

    change, roughness = 0.0, baseline.centres[ROUGHNESS]
    trust = baseline.blends[CYCLES_CHANGE].weight
    change_scale = max(baseline.change * _change_hour(baseline) + trust * baseline.doubt, floor)
    if reading.is_adjacent:
        foreseen = trust * (cycles - baseline.recent_cycles)
        change = shortest_way(value - baseline.recent, turn * per_unit) - foreseen
        steps = min(reading.step * per_unit / max(baseline.step, floor), 1 / tuning.repeat)
        # A mode may have steps of its own size, but so has the way back from an outlier.
        mode = baseline.roughness[own.value_bin]
        mode -= clip(mode, tuning.restless)
        roughness = math.log(np.float32(steps + tuning.repeat)) - mode

    value_bin = _value_bin(baseline, value, floor)
    frequency = max(baseline.frequencies[value_bin], baseline.votes * (value_bin == RESTING))
    rarity = math.log(np.float32((baseline.values + 1) / (frequency + 0.5)))

    scaled, usual = error / scale, max(baseline.spread, floor)
    changed, expected = change / change_scale, forecast + holiday
    raw = (value, scaled, changed, roughness, rarity, scaled * usual, error, expected)
    inputs, most = vector(raw) - load(baseline.centres), tuning.clip
    reach = most * max(baseline.deviation, floor) + abs(baseline.mean - baseline.centres[LEVEL])
    bounds = vector((reach, most, most, BOUND, BOUND, tuning.bound * usual, BOUND, BOUND))
    bounded = maximum(minimum(inputs, bounds), bounds * -1)
    parts = (value, holiday, phase, cycles, forecast, scale, change, change_scale, value_bin)
    return Seen(*parts, inputs, bounded)


@step
def teach(own: Record, baseline: Record, rules: Rules, reading: Reading, seen: Seen) -> None:
    tuning, pace = rules.tuning[0], rules.paces[reading.pace]
    # A lone spike teaches little, and a lasting change more with each reading.
    error = clip(seen.value - seen.forecast, tuning.bound * max(seen.scale, own.surge))
    if baseline.sunday:
        holidays.teach(baseline, seen.value + seen.holiday - seen.forecast)
    own.surge += (abs(error) - own.surge) / 8
    value = seen.forecast + error
    own.quarter_sum += value
    own.quarter_count += 1
    usual_error = max(baseline.spread, seen.scale / tuning.clip)
    own.quarter_errors += min(abs(error), tuning.bound * seen.scale) / usual_error
    left = value - baseline.mean - baseline.trend - baseline.calendar

    baseline.count = min(baseline.count + 1, pace.short_memory)
    rate, slow = 1 / baseline.count, 1 / min(own.count - FIRST, pace.memory, MOST_COUNTED)
    baseline.deviation += (abs(value - baseline.mean) - baseline.deviation) * rate
    baseline.mean += (value - baseline.mean) * rate
    # The first errors are of forecasts that knew nothing, so later ones weigh more.
    hasty = tuning.haste / (own.count - FIRST + tuning.haste)
    baseline.spread += (abs(error) - baseline.spread) * max(rate, hasty)

    if rules.policy[0].predictors[OWN_CYCLE]:
        own_cycle.teach(baseline, tuning, seen.phase, own.gap, left)
        own_cycle.follow(baseline, tuning, reading.time, own.gap, left)
    stepping = 0.0
    if reading.is_adjacent:
        stepping = _teach_steps(own, baseline, tuning, reading, seen, pace.short_memory)
    share = tuning.recent if reading.is_adjacent else 1.0
    baseline.recent += (value - baseline.recent) * share
    baseline.recent_cycles += (seen.cycles - baseline.recent_cycles) * share
    lessons = seen.bounded * vector((slow, 0, 0, stepping, rate, 0, 0, 0))
    store(baseline.centres, load(baseline.centres) + lessons)
    _count_value(baseline, seen, pace.short_memory)
    own.value_bin = seen.value_bin


@step
def _teach_steps(
    own: Record, baseline: Record, tuning: Record, reading: Reading, seen: Seen, memory: float
) -> float:
    """Returns the weight of this step among those remembered."""
    baseline.steps = min(baseline.steps + 1, memory)
    rate, most, per_unit = 1 / baseline.steps, tuning.bound * seen.change_scale, 1 / baseline.unit
    change = min(abs(seen.change), most)
    if baseline.hour != 1:
        excess = change / max(baseline.change, seen.change_scale / tuning.clip) - 1
        note(baseline.blends[HOUR_CHANGE], baseline.hour - 1, excess, min(memory, MOST_COUNTED))
    baseline.change += (change / _change_hour(baseline) - baseline.change) * rate
    baseline.stride += (min(abs(reading.moved) * per_unit, 2 * most) - baseline.stride) * rate
    baseline.step += (min(reading.step * per_unit, 2 * most) - baseline.step) * rate
    miss = seen.inputs[ROUGHNESS] - clip(baseline.roughness[own.value_bin], tuning.restless)
    baseline.roughness[own.value_bin] += miss / (baseline.frequencies[own.value_bin] + VALUE_BINS)

    blend, foreseen = baseline.blends[CYCLES_CHANGE], seen.cycles - baseline.recent_cycles
    if foreseen:
        came = seen.change + blend.weight * foreseen
        size = 1 / max(abs(came), abs(foreseen), most)  # so that no one jump decides
        note(blend, foreseen * size, came * size, min(memory, MOST_COUNTED))
    return float(rate)


@step
def wander(baseline: Record) -> float:
    """How far the sensor usually strays from its trend, other than by noise."""
    slow_share = max(1 - baseline.change / max(baseline.deviation, TINY), 0.0)
    return float(
        baseline.blends[TREND].weight * baseline.blends[SLOPE].miss * math.sqrt(slow_share)
    )


@step
def _change_hour(baseline: Record) -> float:
    return float(1 + baseline.blends[HOUR_CHANGE].weight * (baseline.hour - 1))


@step
def _is_resting(baseline: Record, value: float) -> bool:
    return bool(np.float32(value) == baseline.resting)


@step
def _value_bin(baseline: Record, value: float, floor: float) -> int:
    """The bins are narrow near the mean, and the outer two have no end."""
    if _is_resting(baseline, value) and baseline.votes * VALUE_BINS > baseline.values:
        return RESTING
    distance = value - baseline.mean
    place = distance / (abs(distance) + 2 * baseline.deviation + floor)
    return min(int((place + 1) * (VALUE_BINS / 2)), VALUE_BINS - 1)


@step
def _count_value(baseline: Record, seen: Seen, memory: float) -> None:
    # Boyer and Moore's vote, weighted so that it finds a value as frequent as a whole bin's.
    baseline.votes += 1 if _is_resting(baseline, seen.value) else -1 / VALUE_BINS
    if baseline.votes <= 0:
        baseline.resting, baseline.votes = seen.value, 1.0
    baseline.frequencies[seen.value_bin] += 1
    baseline.values += 1
    if baseline.values > min(2 * memory, MOST_COUNTED):
        forget_values(baseline, 0.5)


@step
def forget_values(baseline: Record, kept: float) -> None:
    baseline.values *= kept
    baseline.votes *= kept
    for place in range(VALUE_BINS + 1):
        baseline.frequencies[place] *= kept
