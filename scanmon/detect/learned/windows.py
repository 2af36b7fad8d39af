"""Slides each lane's windows along the dyadic grid.

A level keeps the sums of its last few spacings, which are prefix sums counted back from the
present. An absurd reading thus leaves no rounding error behind once it has passed.
"""

from typing import Any

import numpy as np

from scanmon.detect.learned.rules import Rules
from scanmon.detect.learned.state import COLUMNS, DOWN, FLAT, NOISE, SEASONAL, UP, State
from scanmon.detect.scanner import SHIFT, SPREAD
from scanmon.stats.jit import Record, step

LAST = COLUMNS - 1
# Along a level's sums: the one that is carried on, the greatest and least height, their squares.
Running = tuple[Any, Any, Any, Any]


@step
def kind_of(lane: int) -> int:
    return SPREAD if lane == NOISE else SHIFT


@step
def is_tested(sensor: Record, lane: int, length: int) -> bool:
    """No window reaches back into an incident, and a profile is only tested once it is trusted."""
    return length <= sensor.since[kind_of(lane)] and (lane != SEASONAL or sensor.main == SEASONAL)


@step
def _extend(
    sums: Record, place: int, column: int, weight: float, block: float, running: Running
) -> Running:
    carried, high, low, squares = running
    total, carried = carried + block, sums[place, column]
    sums[place, column] = total
    height = total * weight
    return carried, max(high, height), min(low, height), squares + height * height


@step
def _test(sensor: Record, level: Record, lane: int, tails: Record, running: Running) -> float:
    """Lets one lane of a level learn its new windows. Returns their height over its limit."""
    if sensor.seen[np.uint64(lane)] < level.longest:
        return 0.0
    _, high, low, squares = running
    tails.peak[UP] = max(tails.peak[UP], high)
    tails.peak[DOWN] = max(tails.peak[DOWN], -low)
    ratio = max(high / tails.limit[UP], -low / tails.limit[DOWN])
    if sensor.clean >= level.longest:
        tails.squares += squares if ratio <= 1 else squares / (ratio * ratio)
        tails.fresh += 1
    return ratio if is_tested(sensor, lane, level.shortest) else 0.0


@step
def slide(state: State, rules: Rules, slot: int) -> float:
    """Adds the latest inputs. Returns the greatest height over its limit among the new windows.

    A level's three lanes go through one loop, so that the processor overlaps them.
    """
    sensor, sums, tails = state.sensor[slot], state.sums[slot], state.tails[slot]
    pending, phases = state.pending[slot], state.phases[slot]
    zero, greatest = np.float32(0.0), 0.0
    for number in range(np.uint64(len(rules.levels))):
        level = rules.levels[number]
        flat_block = pending[number, FLAT] + sensor.input[FLAT]
        seasonal_block = pending[number, SEASONAL] + sensor.input[SEASONAL]
        last_block = pending[number, LAST] + sensor.input[np.uint64(level.last_lane)]
        phases[number] += 1
        if phases[number] < level.spacing:
            pending[number, FLAT], pending[number, SEASONAL] = flat_block, seasonal_block
            pending[number, LAST] = last_block
            continue
        phases[number] = 0
        pending[number, FLAT] = pending[number, SEASONAL] = pending[number, LAST] = zero
        flat = seasonal = last = (zero, zero, zero, zero)
        for place in range(np.uint64(level.start), np.uint64(level.end)):
            weight = rules.weights[place]
            flat = _extend(sums, place, FLAT, weight, flat_block, flat)
            seasonal = _extend(sums, place, SEASONAL, weight, seasonal_block, seasonal)
            last = _extend(sums, place, LAST, weight, last_block, last)
        greatest = max(
            greatest,
            _test(sensor, level, FLAT, tails[number, FLAT], flat),
            _test(sensor, level, SEASONAL, tails[number, SEASONAL], seasonal),
            _test(sensor, level, level.last_lane, tails[number, LAST], last),
        )
    return greatest


@step
def heights(state: State, rules: Rules, slot: int, number: int, column: int) -> tuple[float, float]:
    """How far a level's latest windows reach, by side."""
    high = low = 0.0
    for place in range(rules.levels[number].nearest, rules.levels[number].end):
        height = state.sums[slot, place, column] * rules.weights[place]
        high, low = max(high, height), max(low, -height)
    return high, low
