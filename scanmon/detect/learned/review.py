"""Every few readings, a sensor's cells take stock of what they have seen and set their limits."""

import math

from scanmon.detect.learned import tails as tail
from scanmon.detect.learned.rules import REVIEW, Rules
from scanmon.detect.learned.state import (
    CHANGE,
    DOWN,
    FIRST,
    NOISE,
    SEASONAL,
    UP,
    WARM_UP,
    State,
)
from scanmon.stats.jit import Record, loop, step


@loop
def restart(sensor: Record, tails: Record, cells: Record, lane: int) -> None:
    sensor.seen[lane] = 0
    sensor.learned[lane] = 0
    for index in range(len(cells)):
        if cells[index].lane == lane:
            tail.clear(tails[index])


@step
def _correlation(tails: Record, cells: Record, lane: int) -> float:
    """About how many readings it takes to learn as much as from one independent reading."""
    greatest = 0.0
    for index in range(len(cells)):
        if cells[index].lane == lane:
            greatest = max(greatest, tails[index].variance)
    return greatest / tails[lane].variance if tails[lane].variance > 0 else 1.0


@loop
def review(state: State, rules: Rules, slot: int, pace: int, firing: bool) -> None:
    sensor, tuning, usual = state.sensor[slot], rules.tuning[0], rules.paces[pace]
    outdated = sensor.rate != usual.rate
    sensor.rate = usual.rate
    if sensor.count % REVIEW == 0:
        sensor.debt = max(0.0, sensor.debt - REVIEW * usual.rate * tuning.repay)
    for index in range(len(rules.cells)):
        cell, tails = rules.cells[index], state.tails[slot, index]
        seen = sensor.seen[cell.lane]
        changed = outdated
        if seen and sensor.count & (cell.review - 1) == 0:
            high = low = 0.0
            for place in range(cell.nearest, cell.end):
                height = state.sums[slot, place] * rules.weights[place]
                high, low = max(high, height), max(low, -height)
            changed |= tail.take_stock(tails, min(cell.review, seen), (high, low), firing)
            tail.age(tails, max(usual.memory, 32 * cell.longest))
        warm_up = (
            max(WARM_UP, usual.day * tuning.hours / 24)
            if cell.lane == SEASONAL
            else WARM_UP - FIRST
        )
        if not changed or seen < warm_up:
            continue
        correlation = 1.0
        if cell.lane < CHANGE:
            correlation = _correlation(state.tails[slot], rules.cells, cell.lane)
        debt = max(0.0, sensor.debt - tuning.free)
        tail.set_limits(
            tails, cell, rules.thresholds[pace, index], usual.rate, correlation, debt, tuning
        )
        for side in (UP, DOWN):
            if cell.lane == SEASONAL:
                tails.limit[side] *= 1 + tuning.ys * usual.day / seen
            if cell.lane == NOISE:
                least = max(
                    4.5 / math.sqrt(cell.shortest), tuning.least_noise * math.sqrt(cell.longest)
                )
                tails.limit[side] = max(tails.limit[side], least)
            else:
                steps = tuning.resolution + tuning.res_debt * min(sensor.debt, 2.0)
                tails.limit[side] += steps * sensor.resolution / math.sqrt(cell.shortest) + 1e-6
    for index in range(3, len(rules.cells)):
        cell, shorter = rules.cells[index], rules.cells[index - 3]
        if cell.lane == shorter.lane:
            for side in (UP, DOWN):
                least = state.tails[slot, index - 3].limit[side] * math.sqrt(shorter.shortest / cell.shortest) * tuning.mono
                if least < math.inf:
                    state.tails[slot, index].limit[side] = max(state.tails[slot, index].limit[side], least)
