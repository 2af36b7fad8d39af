"""The loop over readings."""

import math

import numpy as np

from scanmon.detect.learned import lanes
from scanmon.detect.learned import seasons as seasonal
from scanmon.detect.learned.judge import judge
from scanmon.detect.learned.review import restart, review
from scanmon.detect.learned.rules import DAY, REVIEW, Rules
from scanmon.detect.learned.state import (
    CHANGE,
    DOWN,
    FIRST,
    FLAT,
    LANES,
    NOISE,
    SEASONAL,
    UP,
    WARM_UP,
    State,
)
from scanmon.detect.scanner import SHIFT, SPREAD, Admitted
from scanmon.stats.jit import Record, loop, step

MOST_STANDARD = 6.0


@step
def _is_firing(state: State, slot: int) -> bool:
    return state.incidents[slot, SHIFT].sign != 0 or state.incidents[slot, SPREAD].sign != 0


@step
def _slide(state: State, rules: Rules, slot: int) -> float:
    """Moves the windows on by a reading. Returns the greatest height over its limit."""
    sensor, sums, pending = state.sensor[slot], state.sums[slot], state.pending[slot]
    greatest = np.float32(0.0)
    for number in range(np.uint64(len(rules.levels))):
        level = rules.levels[number]
        for lane in range(LANES):
            pending[number, lane] += sensor.input[lane]
        phase = state.phases[slot, number] + 1
        if phase < level.spacing:
            state.phases[slot, number] = phase
            continue
        state.phases[slot, number] = 0
        for index in range(np.uint64(level.start), np.uint64(level.end)):
            cell, tails = rules.cells[index], state.tails[slot, index]
            own = np.uint64(cell.lane)
            if sensor.seen[own] == 0:
                continue
            block = pending[number, own]
            carried = high = low = squares = np.float32(0.0)
            for place in range(np.uint64(cell.start), np.uint64(cell.end)):
                total = carried + block
                carried = sums[place]
                sums[place] = total
                height = total * rules.weights[place]
                high, low = max(high, height), max(low, -height)
                squares += height * height
            if sensor.seen[own] < cell.longest:
                continue
            tails.peak[UP] = max(tails.peak[UP], high)
            tails.peak[DOWN] = max(tails.peak[DOWN], low)
            ratio = max(high / tails.limit[UP], low / tails.limit[DOWN])
            if sensor.since[SPREAD if cell.lane == NOISE else SHIFT] >= cell.shortest:
                greatest = max(greatest, ratio)
            if sensor.clean >= cell.longest:
                squares /= np.float32(cell.end - cell.nearest)
                tails.squares += squares if ratio <= 1 else squares / (ratio * ratio)
                tails.fresh += 1
        for lane in range(LANES):
            pending[number, lane] = 0.0
    return float(greatest)


@step
def _band(verdict: Record, state: State, slot: int) -> None:
    sensor, seasons = state.sensor[slot], state.seasons[slot]
    lane, size = FLAT, sensor.unit
    if state.tails[slot, SEASONAL].limit[UP] < math.inf:
        lane, size = SEASONAL, sensor.unit / seasons.weight
    elif state.tails[slot, FLAT].limit[UP] == math.inf:
        lane = CHANGE
    tails = state.tails[slot, lane]
    centre = (
        seasons.level + sensor.centre[SEASONAL] / seasons.weight
        if lane == SEASONAL
        else sensor.centre[FLAT]
    )
    verdict.expected = expected = sensor.origin + sensor.unit * centre
    if tails.limit[UP] < math.inf:
        verdict.high = expected + size * tails.limit[UP]
        verdict.low = expected - size * tails.limit[DOWN]
    spread = math.sqrt(tails.variance) + 1e-6
    verdict.standard = lanes.clip(sensor.input[lane] / spread, MOST_STANDARD)


@loop
def _turn_seasons(state: State, rules: Rules, slot: int, time: int) -> None:
    sensor, seasons, tuning = state.sensor[slot], state.seasons[slot], rules.tuning[0]
    incident = state.incidents[slot, SHIFT]
    floor = sensor.resolution / 2 + 1e-3
    lasting = incident.sign != 0 and time - incident.opened_at > DAY
    seasonal.turn(seasons, time, rules.clock, floor, lasting, tuning)
    model = seasonal.choose(seasons, rules.policy[0].seasonality, tuning)
    seasons.active = model != 0
    if tuning.always and model == 0 and seasons.scored[1] >= 3:
        model = max(1, seasons.model)
    if model != seasons.model and not (
        incident.sign and state.findings[slot, SHIFT].lane == SEASONAL
    ):
        better = seasons.usual[model] < tuning.keep * seasons.usual[seasons.model]
        seasons.model = model
        sensor.centre[SEASONAL] = 0.0
        sensor.learned[SEASONAL] = min(sensor.learned[SEASONAL], 100)
        if better:
            restart(sensor, state.tails[slot], rules.cells, SEASONAL)
    seasonal.predict(seasons, sensor.centre[FLAT], floor, tuning)


@loop
def scan(state: State, rules: Rules, readings: Admitted, verdicts: Record, changes: Record) -> int:
    tuning = rules.tuning[0]
    has_seasons = rules.policy[0].seasonality != seasonal.NONE
    written = 0
    for row in range(len(readings.slot)):
        slot, pace, time = readings.slot[row], readings.pace[row], readings.time[row]
        sensor, seasons, verdict = state.sensor[slot], state.seasons[slot], verdicts[row]
        verdict.expected = verdict.low = verdict.high = verdict.standard = math.nan
        verdict.ratio = 0.0
        verdict.firing = False
        sensor.count += 1
        if sensor.count <= FIRST:
            lanes.fix_origin(sensor, readings.value[row])
            seasons.until = time
            for lane in range(LANES):
                restart(sensor, state.tails[slot], rules.cells, lane)
            continue
        if has_seasons and time >= seasons.until:
            _turn_seasons(state, rules, slot, time)
        firing = _is_firing(state, slot)
        value = lanes.in_units(sensor, readings.value[row], firing)
        stride = lanes.take(sensor, seasons, value, firing, tuning)
        ratio = _slide(state, rules, slot)
        if sensor.count > WARM_UP:
            _band(verdict, state, slot)
            verdict.ratio = ratio
        if ratio > 1 or firing:
            written += judge(state, rules, readings, row, changes[written:])
            firing = _is_firing(state, slot)
            verdict.firing = (
                state.incidents[slot, SHIFT].sign and not state.findings[slot, SHIFT].muted
            )
        if has_seasons and (sensor.clean or sensor.count > WARM_UP):
            seasonal.note(seasons, value, state.incidents[slot, SHIFT].sign != 0)
        if sensor.clean and not firing:
            lanes.learn_centres(sensor, stride, rules.paces[pace].memory * tuning.centre)
        if sensor.count % REVIEW == 0 or sensor.rate != rules.paces[pace].rate:
            review(state, rules, slot, pace, firing)
    return written
