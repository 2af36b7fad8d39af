"""Which of the windows beyond their limits count, and what they say in the sensor's own unit."""

import math
from typing import NamedTuple

import numpy as np

from scanmon.detect.learned.lanes import LARGEST, clip, from_units
from scanmon.detect.learned.profiles import QUARTERS_A_DAY
from scanmon.detect.learned.rules import Rules, lane_of, length_of
from scanmon.detect.learned.seasons import recent_level
from scanmon.detect.learned.state import CHANGE, COLUMNS, DOWN, FLAT, NOISE, SEASONAL, UP, State
from scanmon.detect.learned.windows import is_tested, kind_of
from scanmon.detect.scanner import SHIFT, SPREAD
from scanmon.stats.jit import Record, loop, step

SURE = 3.0  # standard errors by which a window must clear `min_deviation`
NOISY_SCORE = 5.5  # what a shift must reach against the present noise, while that is unusual
UNFORESEEN = 0.5  # the part of a shift that must remain when the profile is taken off
SD_A_STRIDE = math.sqrt(math.pi) / 2  # for white Gaussian noise


class Window(NamedTuple):
    number: int  # of its level
    column: int
    place: int
    lane: int
    length: int  # 0 for no window
    mean: float  # of its inputs


@step
def size_of(sensor: Record, seasons: Record, lane: int) -> float:
    """An input of 1, in the sensor's own unit."""
    return min(sensor.unit / seasons.weight, LARGEST) if lane == SEASONAL else sensor.unit


@step
def _spreads(sensor: Record, mean: float) -> tuple[float, float]:
    """The observed and the usual standard deviation, from a mean input of the noise lane."""
    usual, centre = sensor.usual_stride, sensor.centre[NOISE]
    observed = sensor.recent_stride
    if centre > 0.1:  # else most values are repeats, and the input says little of the strides
        share = min(max(centre + mean, 0.0), 0.99)
        observed = usual * share / (1 - share) * (1 - centre) / centre
    size = SD_A_STRIDE * sensor.unit
    return clip(observed * size, LARGEST), clip(usual * size, LARGEST)


@step
def _counts(state: State, rules: Rules, slot: int, window: Window) -> bool:
    sensor, seasons = state.sensor[slot], state.seasons[slot]
    least = rules.policy[0].min_deviation
    if window.lane == NOISE:
        if window.mean < 0:  # to be stuck at a wrong value is one fault
            return state.incidents[slot, SHIFT].sign == 0
        observed, usual = _spreads(sensor, window.mean)
        return least == 0 or observed - usual > least
    if window.lane == CHANGE and state.findings[slot, SHIFT].muted:  # it is the way back
        return False
    foreseen = (sensor.value - seasons.level) / window.mean < UNFORESEEN
    if sensor.main == SEASONAL and window.lane != SEASONAL and foreseen:
        return False
    error = math.sqrt(state.tails[slot, window.number, window.column].variance / window.length)
    noisy = state.incidents[slot, SPREAD]
    if noisy.sign > 0 and noisy.expected > 0:
        growth = max(noisy.observed / noisy.expected, sensor.recent_stride / sensor.usual_stride)
        if abs(window.mean) < NOISY_SCORE * error * growth:
            return False
    sure = (abs(window.mean) - SURE * error) * size_of(sensor, seasons, window.lane)
    return least == 0 or sure > least


@loop
def strongest(
    state: State, rules: Rules, slot: int, pace: int, kind: int, course: int
) -> tuple[Window, Window]:
    """The most significant new windows that fire: one on the `course` of a fault, and one off it.

    A fault leaves its course, which is its sign, when it jumps again or turns over.
    """
    on_course = off_course = Window(0, 0, 0, 0, 0, 0.0)
    on_merit = off_merit = 0.0
    for number in range(len(rules.levels)):
        level = rules.levels[number]
        for column in range(COLUMNS):
            lane, limit = lane_of(level, column), state.tails[slot, number, column].limit
            if state.phases[slot, number] or kind_of(lane) != kind:
                continue
            for place in range(np.int64(level.nearest), level.end):
                total, length = float(state.sums[slot, place, column]), length_of(level, place)
                ratio = abs(total) * rules.weights[place] / limit[UP if total > 0 else DOWN]
                if ratio <= 1 or not is_tested(state.sensor[slot], lane, length):
                    continue
                window = Window(number, column, place, lane, length, total / length)
                turned = course * total < 0
                # Only the flat lane turns over: the others echo a fault with the opposite sign.
                may_turn = lane == FLAT or (lane == SEASONAL and state.findings[slot, kind].muted)
                if (turned and not may_turn) or not _counts(state, rules, slot, window):
                    continue
                # The change lane soon forgets a fault, so it only speaks when no other does.
                score = ratio * rules.thresholds[pace, number, column]
                merit = 1 - 1 / ratio if lane == CHANGE else score
                if not turned and merit > on_merit:
                    on_course, on_merit = window, merit
                if course and (turned or lane == CHANGE) and merit > off_merit:
                    off_course, off_merit = window, merit
    return on_course, off_course


@step
def describe(
    state: State, rules: Rules, slot: int, pace: int, window: Window
) -> tuple[float, float]:
    """What was observed in a window, and what was expected."""
    sensor, seasons = state.sensor[slot], state.seasons[slot]
    if window.lane == NOISE:
        return _spreads(sensor, window.mean)
    centre = sensor.centre[FLAT]
    observed = centre + state.sums[slot, window.place, FLAT] / window.length
    expected = centre
    if window.lane == SEASONAL:
        quarters = (window.length - 1) / rules.paces[pace].day * QUARTERS_A_DAY
        expected = (
            recent_level(seasons, quarters, centre) + sensor.centre[SEASONAL] / seasons.weight
        )
    if window.lane == CHANGE or (observed - expected) * window.mean <= 0:
        expected = observed - window.mean
    return from_units(sensor, observed), from_units(sensor, expected)
