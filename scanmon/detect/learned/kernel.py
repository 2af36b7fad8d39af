"""The loop over readings."""

import math

import numpy as np

from scanmon.detect import incidents
from scanmon.detect.learned import seasons as seasonal
from scanmon.detect.learned.state import (
    CHANGE,
    FIRST,
    FLAT,
    LANES,
    NOISE,
    SEASONAL,
    WARM_UP,
    Rules,
    State,
)
from scanmon.detect.learned.tails import DOWN, PEAKS, UP, forget, keep_peak, set_limits
from scanmon.detect.scanner import ACCEPTED, OPENED, RESOLVED, SHIFT, SPREAD, Admitted
from scanmon.stats.jit import Record, loop, step

BOUND = 1e9
REVIEW = 32


@step
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@loop
def settle(sensor: Record, value: float) -> None:
    place = sensor.count
    while place > 0 and sensor.first[place - 1] > value:
        sensor.first[place] = sensor.first[place - 1]
        place -= 1
    sensor.first[place] = value
    if sensor.count == FIRST - 1:
        sensor.origin = sensor.first[FIRST // 2]
        sensor.unit = sensor.first[FIRST - 2] / 2 - sensor.first[1] / 2
        sensor.step = 1.0 if sensor.unit > 0 else 0.0


@loop
def restart(sensor: Record, tails: Record, cells: Record, lane: int) -> None:
    sensor.seen[lane] = 0
    sensor.learned[lane] = 0
    for index in range(len(cells)):
        if cells[index].lane == lane:
            tail = tails[index]
            tail.squares = tail.variance = tail.samples = tail.history = 0.0
            tail.fresh = 0
            for side in range(2):
                tail.limit[side] = math.inf
                tail.peak[side] = 0.0
                for rank in range(PEAKS):
                    tail.peaks[side, rank] = 0


@loop
def review(state: State, rules: Rules, slot: int, pace: int, firing: bool, scale: float) -> None:
    sensor, tails, tuning = state.sensor[slot], state.tails[slot], rules.tuning[0]
    rebudgeted = sensor.rate != rules.rates[pace]
    sensor.rate = rules.rates[pace]
    for index in range(len(rules.cells)):
        cell, tail = rules.cells[index], tails[index]
        if sensor.seen[cell.lane] == 0:
            continue
        changed = rebudgeted
        if sensor.count & (cell.review - 1) == 0:
            tail.history += min(cell.review, sensor.seen[cell.lane])
            tail.stale += 1
            if tail.fresh:
                tail.samples += tail.fresh
                tail.variance += (tail.squares - tail.fresh * tail.variance) / tail.samples
                tail.squares = 0.0
                tail.fresh = 0
            height = state.sums[slot, cell.nearest] * rules.weights[cell.nearest]
            for side in range(2):
                peak = tail.peak[side]
                if peak > 0 and not firing and (height if side == UP else -height) < peak / 2:
                    changed |= keep_peak(tail, side)
            if tail.history > max(rules.memories[pace], 32 * cell.longest):
                forget(tail)
            changed |= tail.stale * cell.review * 16 > tail.history or tail.stale > 64
        if changed and sensor.seen[cell.lane] >= WARM_UP - FIRST:
            correlation = 1.0
            if cell.lane < CHANGE and tails[cell.lane].variance > 0:
                for other in range(len(rules.cells)):
                    if rules.cells[other].lane == cell.lane:
                        correlation = max(
                            correlation, tails[other].variance / tails[cell.lane].variance
                        )
            resolution = sensor.resolution / (1.0 if cell.lane == FLAT else scale)
            set_limits(
                tail,
                cell,
                rules.thresholds[pace, index],
                sensor.rate,
                correlation,
                resolution if cell.lane != NOISE else 0.5,
                tuning,
            )


@loop
def judge(
    state: State,
    rules: Rules,
    readings: Admitted,
    row: int,
    expected: float,
    scale: float,
    changes: Record,
    written: int,
) -> int:
    """Opens, follows and resolves the sensor's incidents."""
    slot, time, pace = readings.slot[row], readings.time[row], readings.pace[row]
    sensor, tails, policy, tuning = (
        state.sensor[slot],
        state.tails[slot],
        rules.policy[0],
        rules.tuning[0],
    )
    sums = state.sums[slot]
    for kind in range(2):
        incident = state.incidents[slot, kind]
        best, best_index, best_place = 0.0, -1, 0
        allowance = 1.0
        if kind == SHIFT and state.incidents[slot, SPREAD].sign > 0 and sensor.step > 0:
            allowance = max(1.0, 1.5 * sensor.recent_step / sensor.step)
        for number in range(len(rules.levels)):
            if state.phases[slot, number]:
                continue
            for index in range(rules.levels[number].first, rules.levels[number].end):
                cell, tail = rules.cells[index], tails[index]
                if (cell.lane == NOISE) != (kind == SPREAD) or sensor.seen[
                    cell.lane
                ] < WARM_UP - FIRST:
                    continue
                if (
                    cell.lane == FLAT
                    and sensor.model
                    and not tuning.flat_too
                    and sensor.seen[SEASONAL] > WARM_UP
                ):
                    continue
                for place in range(cell.nearest, cell.end):
                    length = (place - cell.sums + 1) * cell.spacing
                    if length > sensor.since[kind]:
                        break
                    side = UP if sums[place] > 0 else DOWN
                    height = abs(sums[place]) * rules.weights[place]
                    ratio = height / tail.limit[side]
                    if ratio <= allowance:
                        continue
                    if kind == SHIFT and policy.min_deviation > 0:
                        size = sensor.unit * (1.0 if cell.lane == FLAT else scale)
                        beyond = height - policy.min_deviation / size * math.sqrt(length)
                        if beyond < 3 * math.sqrt(tail.variance):
                            continue
                    if (
                        incident.sign
                        and not sensor.muted[kind]
                        and (incident.sign > 0) != (side == UP)
                    ):
                        continue
                    if sensor.muted[kind] and cell.lane == CHANGE:
                        continue
                    if kind == SPREAD and side == DOWN and state.incidents[slot, SHIFT].sign:
                        continue
                    merit = (
                        ratio * rules.thresholds[pace, index] * (1e-3 if cell.lane == CHANGE else 1)
                    )
                    if merit > best:
                        best, best_index, best_place = merit, index, place
        if best_index >= 0:
            cell, tail = rules.cells[best_index], tails[best_index]
            total = float(sums[best_place])
            side = UP if total > 0 else DOWN
            length = (best_place - cell.sums + 1) * cell.spacing
            threshold = rules.thresholds[pace, best_index]
            gauge = tail.limit[side] / threshold
            opens = incident.sign == 0 or (incident.sign > 0) != (side == UP)
            promoted = not opens and rules.cells[sensor.cell[kind]].lane == CHANGE != cell.lane
            standard = clip(total / gauge / length, -8.0, 8.0) * length
            if opens:
                incidents.begin(incident, time, length, standard)
                sensor.age[kind] = 0
                sensor.muted[kind] = not policy.wanted[side]
            elif promoted:
                incident.faulty_readings, incident.faulty_sum = length, abs(standard)
                incident.calm_readings, incident.calm_sum = 0, 0.0
            if opens or promoted:
                sensor.cell[kind] = best_index
                sensor.gauge[kind] = gauge
            if kind == SPREAD:
                usual = sensor.step * scale * sensor.unit * 0.886
                centre = clip(sensor.centre[NOISE], 1e-6, 0.99)
                share = clip(centre + total / length, 0.0, 0.99)
                observed = usual * share / (1 - share) * (1 - centre) / centre
            else:
                lane = cell.lane
                base = sensor.centre[lane] + (sensor.local if lane == CHANGE else 0.0)
                size = 1.0 if lane == FLAT else scale
                usual = sensor.origin + sensor.unit * (
                    base * size + (0.0 if lane == FLAT else expected)
                )
                observed = (
                    readings.value[row]
                    if length == 1
                    else usual + total / length * size * sensor.unit
                )
            score = abs(total) * rules.weights[best_place] / gauge
            incidents.note_window(incident, length, observed, usual, score, threshold)
            if opens:
                if not sensor.muted[kind]:
                    incidents.report(changes[written], incident, row, kind, OPENED)
                    written += 1
                continue
        if incident.sign == 0:
            continue
        lane = rules.cells[sensor.cell[kind]].lane
        sensor.age[kind] += 1
        standard = clip(sensor.input[lane] / sensor.gauge[kind], -8.0, 8.0)
        if incident.sign * standard < 0:
            standard = clip(standard, -3.0, 3.0)
        slack = tuning.slack * incident.faulty_sum / incident.faulty_readings
        over = incidents.is_over(incident, time, standard, 0.0, slack)
        accepted = (
            sensor.age[kind] >= policy.relearn_readings
            and time - incident.opened_at >= policy.relearn_time
        )
        if not over and not accepted:
            continue
        accepted = not over and incident.calm_readings < 16
        if not sensor.muted[kind]:
            incidents.report(
                changes[written], incident, row, kind, ACCEPTED if accepted else RESOLVED
            )
            written += 1
        incident.sign = 0
        sensor.muted[kind] = False
        sensor.since[kind] = 0
        if accepted:
            if kind == SHIFT:
                seasonal.move(state.seasons[slot], sensor.drift)
                sensor.local -= sensor.drift / scale if sensor.model else 0.0
            for lane in range(LANES):
                if lane < CHANGE or kind == SPREAD:
                    restart(sensor, tails, rules.cells, lane)
        elif kind == SHIFT:
            sensor.local = sensor.residual
    return written


@loop
def scan(state: State, rules: Rules, readings: Admitted, verdicts: Record, changes: Record) -> int:
    policy, tuning = rules.policy[0], rules.tuning[0]
    written = 0
    for row in range(len(readings.slot)):
        slot, pace = readings.slot[row], readings.pace[row]
        sensor, verdict, seasons = state.sensor[slot], verdicts[row], state.seasons[slot]
        tails, sums, pending = state.tails[slot], state.sums[slot], state.pending[slot]
        verdict.expected = verdict.low = verdict.high = verdict.standard = math.nan
        verdict.ratio = 0.0
        verdict.firing = False
        if sensor.count < FIRST:
            settle(sensor, readings.value[row])
            sensor.count += 1
            if sensor.count == FIRST:
                seasons.until = -(2**63)
                for lane in range(LANES):
                    restart(sensor, tails, rules.cells, lane)
            continue
        sensor.count += 1
        firing = state.incidents[slot, SHIFT].sign != 0 or state.incidents[slot, SPREAD].sign != 0
        distance = readings.value[row] - sensor.origin
        if sensor.step == 0 and distance != 0 and not firing:  # noqa: SIM102
            if not 1e-3 < abs(distance) / sensor.unit < 1e3:
                sensor.unit = min(abs(distance), 1e308)
        value = (
            clip(distance / sensor.unit, -BOUND, BOUND) if distance != 0 and sensor.unit else 0.0
        )

        expected, scale = 0.0, 1.0
        if policy.seasonality != seasonal.NONE:
            if readings.time[row] >= seasons.until:
                floor = 0.5 * sensor.resolution + 1e-3
                seasonal.turn(
                    seasons,
                    readings.time[row],
                    rules.clock,
                    policy.seasonality,
                    sensor.centre[FLAT],
                    floor,
                    tuning,
                )
                if seasons.model != sensor.model and not firing:
                    sensor.model = seasons.model
                    for lane in range(SEASONAL, LANES):
                        restart(sensor, tails, rules.cells, lane)
            if sensor.model:
                expected, scale = seasons.expected[sensor.model], seasons.scale[sensor.model]
                if scale == 0:
                    scale = seasons.usual[seasonal.NONE] + 0.5 * sensor.resolution + 1e-3
        residual = (value - expected) / scale
        if sensor.seen[CHANGE] == 0:
            sensor.local = sensor.residual = (
                residual if sensor.model or sensor.count > FIRST + 1 else 0.0
            )
        moved = abs(value - sensor.value)
        stride = abs(residual - sensor.residual) if moved > 0 else 0.0
        noise = stride / (stride + tuning.soft * sensor.step) if stride > 0 else 0.0
        sensor.input[FLAT] = value - sensor.centre[FLAT]
        sensor.input[SEASONAL] = residual - sensor.centre[SEASONAL]
        sensor.input[CHANGE] = residual - sensor.local - sensor.centre[CHANGE]
        sensor.input[NOISE] = noise - sensor.centre[NOISE]
        sensor.value, sensor.residual = value, residual
        sensor.since[SHIFT] += 1
        sensor.since[SPREAD] += 1
        sensor.clean = 0 if firing else sensor.clean + 1
        if (
            sensor.count < WARM_UP
            and sensor.wild < 8
            and abs(sensor.input[CHANGE]) > 50 * sensor.step
        ):
            sensor.wild += 1
            sensor.clean = sensor.since[SHIFT] = 0
        for lane in range(LANES):
            if lane != SEASONAL or sensor.model:
                sensor.seen[lane] += 1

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
            for index in range(np.uint64(level.first), np.uint64(level.end)):
                cell, tail = rules.cells[index], tails[index]
                seen = sensor.seen[cell.lane]
                if seen == 0:
                    continue
                block = pending[number, cell.lane]
                carried = high = low = squares = np.float32(0.0)
                for place in range(np.uint64(cell.sums), np.uint64(cell.end)):
                    total = carried + block
                    carried = sums[place]
                    sums[place] = total
                    height = total * rules.weights[place]
                    high, low = max(high, height), max(low, -height)
                    squares += height * height
                if seen < cell.longest:
                    continue
                tail.peak[UP] = max(tail.peak[UP], high)
                tail.peak[DOWN] = max(tail.peak[DOWN], low)
                ratio = max(high / tail.limit[UP], low / tail.limit[DOWN])
                if sensor.since[SPREAD if cell.lane == NOISE else SHIFT] >= cell.shortest:
                    greatest = max(greatest, ratio)
                if sensor.clean >= cell.longest:
                    squares /= np.float32(cell.end - cell.nearest)
                    tail.squares += squares if ratio <= 1 else squares / (ratio * ratio)
                    tail.fresh += 1
            for lane in range(LANES):
                pending[number, lane] = 0.0

        main = SEASONAL if sensor.seen[SEASONAL] > WARM_UP else FLAT
        if sensor.count > WARM_UP:
            size = sensor.unit * (scale if main else 1.0)
            centre = (
                sensor.origin
                + (sensor.unit * expected if main else 0.0)
                + size * sensor.centre[main]
            )
            verdict.expected = centre
            tail = tails[main]
            if tail.limit[UP] < math.inf:
                verdict.high = centre + size * tail.limit[UP]
                verdict.low = centre - size * tail.limit[DOWN]
                verdict.standard = clip(
                    sensor.input[main] / (math.sqrt(tail.variance) + 1e-6), -6.0, 6.0
                )
            verdict.ratio = greatest
        sensor.drift += (
            value - (expected if sensor.model else sensor.centre[FLAT]) - sensor.drift
        ) / 32
        sensor.recent_step += (stride - sensor.recent_step) / 16
        if sensor.clean or firing:
            sensor.local += tuning.gain * (residual - sensor.local)
        if greatest > 1 or firing:
            written = judge(state, rules, readings, row, expected, scale, changes, written)
            firing = (
                state.incidents[slot, SHIFT].sign != 0 or state.incidents[slot, SPREAD].sign != 0
            )
            verdict.firing = state.incidents[slot, SHIFT].sign != 0 and not sensor.muted[SHIFT]
        if policy.seasonality != seasonal.NONE and (sensor.clean or sensor.count > WARM_UP):
            seasonal.note(seasons, value)
        if not firing and sensor.clean:
            memory = rules.memories[pace] * tuning.centre
            for lane in range(LANES):
                if sensor.seen[lane]:
                    sensor.learned[lane] = min(sensor.learned[lane] + 1, memory)
                    sensor.centre[lane] += sensor.input[lane] / sensor.learned[lane]
            if sensor.clean > 1:
                sensor.step += (stride - sensor.step) / (sensor.learned[NOISE] + 1)
        if moved > 0 and (sensor.resolution == 0 or moved < sensor.resolution) and moved < 1e3:
            sensor.resolution = moved
        if sensor.count % REVIEW == 0 or sensor.rate != rules.rates[pace]:
            review(state, rules, slot, pace, firing, scale)
    return written
