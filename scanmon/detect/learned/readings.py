"""A reading beside the one before it, and its value in the sensor's own measure.

All that is learned is measured from an origin, in a unit, so that float32 serves any scale.
"""

import math
from typing import NamedTuple

from scanmon.detect.learned.rules import LEAST_SAMPLE, Rules
from scanmon.detect.learned.state import CALM, FIRST
from scanmon.stats.jit import Record, step

LARGEST = 1e308
STILL = 1e-3  # in units: the spread of a sensor that hardly ever moves
BOUND = 1e9  # in units; the square of any window's sum then fits a float32


class Reading(NamedTuple):
    time: int
    value: float
    pace: int
    moved: float  # from the last one
    step: float  # the part of that which no smooth course explains
    is_adjacent: bool  # it came after the usual gap
    is_apart: bool  # it came after an outage
    resolution: float  # 0 unless the sensor has lately moved by it


@step
def clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@step
def shortest_way(distance: float, turn: float) -> float:
    """Where values wrap at `turn`, the distance that is shortest. 0 is for those that do not."""
    return distance - turn * math.floor(distance / turn + 0.5) if turn else clip(distance, LARGEST)


@step
def fix_origin(own: Record, baseline: Record, value: float, turn: float) -> None:
    """Takes one of the first readings. Their median and inner range withstand an outlier."""
    place = own.count - 1
    if turn and place:
        value = own.first[0] + shortest_way(value - own.first[0], turn)
    while place > 0 and own.first[place - 1] > value:
        own.first[place] = own.first[place - 1]
        place -= 1
    own.first[place] = value
    if own.count == FIRST:
        baseline.origin = own.first[FIRST // 2]
        baseline.unit = own.first[FIRST - 2] / 2 - own.first[1] / 2
        baseline.hour = 1.0
        if baseline.unit > 0:
            baseline.count = baseline.steps = 1.0
            baseline.deviation = baseline.spread = baseline.change = 1.0
            baseline.stride = baseline.step = 1.0
        else:
            baseline.unit = 1.0


@step
def take(
    own: Record, baseline: Record, rules: Rules, time: int, value: float, pace: int
) -> Reading:
    tuning, gap = rules.tuning[0], float(time - own.time)
    is_adjacent = own.gap <= gap * tuning.odd_gap and gap <= own.gap * tuning.odd_gap
    is_apart = gap > own.gap * tuning.odd_gap**2
    own.odd_gaps = min(max(own.odd_gaps + (-1 if is_adjacent else 1), 0), tuning.steady)
    if is_adjacent:
        own.gap += (gap - own.gap) * (1 / LEAST_SAMPLE)
    elif own.odd_gaps >= tuning.steady and gap > 0:  # a new rate, at which steps have a new size
        own.gap, own.odd_gaps, baseline.steps = gap, 0, 1.0

    moved = shortest_way(value - own.value, rules.policy[0].wraps_at)
    size = abs(moved)
    if size and (own.resolution == 0 or size < own.resolution):
        if size < 0.9 * own.resolution:
            own.moves = 0.0
        if own.stage == CALM and baseline.spread + abs(baseline.mean) < STILL and own.moves == 0:
            baseline.unit = size  # a sensor that was constant has learned nothing in its old unit
        own.resolution = size
    # There and back is two moves, which a period of the budget forgets.
    own.moves = min(max(own.moves - 2 * rules.paces[pace].rate, 0.0) + (size > 0), 4.0)
    own.repeats = 0 if size else min(own.repeats + 1, 2**30)
    smooth = min(size, abs(moved - own.moved))
    is_adjacent, own.restarted = is_adjacent and not own.restarted, False
    own.time, own.value, own.moved = time, value, moved
    resolution = own.resolution if own.moves > 1 + (size > 0) else 0.0
    return Reading(time, value, pace, moved, smooth, is_adjacent, is_apart, resolution)


@step
def in_units(baseline: Record, value: float, turn: float) -> float:
    if turn:
        usual = baseline.origin + baseline.mean * baseline.unit
        value = usual + shortest_way(value - usual, turn)
    return clip(clip(value - baseline.origin, LARGEST) / baseline.unit, BOUND)


@step
def from_units(baseline: Record, value: float, turn: float) -> float:
    value = clip(baseline.origin + value * baseline.unit, LARGEST)
    return value % turn if turn else value
