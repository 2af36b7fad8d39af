"""Opens an incident on a window beyond its limit, and follows it to its end."""

import math

from scanmon.detect import incidents
from scanmon.detect.learned import seasons as seasonal
from scanmon.detect.learned.lanes import clip, deviation_of_steps
from scanmon.detect.learned.review import restart
from scanmon.detect.learned.rules import Rules
from scanmon.detect.learned.state import CHANGE, DOWN, FLAT, LANES, NOISE, SEASONAL, UP, State
from scanmon.detect.scanner import ACCEPTED, OPENED, RESOLVED, SHIFT, SPREAD, Admitted
from scanmon.stats.jit import Record, loop, step
from scanmon.stats.stream import CALM_READINGS

MOST_STANDARD = 8.0  # what one reading can add to the evidence for a fault
MOST_AGAINST = 3.0  # and to that against it
SURE = 3.0  # standard errors by which a window must clear `min_deviation`


@step
def _length(cell: Record, place: int) -> int:
    return (place - cell.start + 1) * cell.spacing


@step
def _counts(state: State, rules: Rules, slot: int, index: int, place: int) -> bool:
    """Whether a window beyond its limit is news."""
    sensor, seasons, cell = state.sensor[slot], state.seasons[slot], rules.cells[index]
    tails, length = state.tails[slot, index], _length(cell, place)
    mean = state.sums[slot, place] / length
    kind = SPREAD if cell.lane == NOISE else SHIFT
    sign, muted = state.incidents[slot, kind].sign, state.findings[slot, kind].muted
    if length > sensor.since[kind] or (sign * mean < 0 and not muted):
        return False
    least = rules.policy[0].min_deviation
    if kind == SPREAD:
        if mean < 0:  # a sensor that is stuck at a wrong value is one fault
            return state.incidents[slot, SHIFT].sign == 0
        return (
            least == 0 or deviation_of_steps(sensor.recent_step - sensor.step) * sensor.unit > least
        )
    if muted and cell.lane == CHANGE:  # the way back
        return False
    if state.incidents[slot, SPREAD].sign > 0 and sensor.step > 0:
        limit = tails.limit[UP if mean > 0 else DOWN]
        if abs(mean) * math.sqrt(length) < 1.5 * limit * sensor.recent_step / sensor.step:
            return False
    if cell.lane == SEASONAL and not seasons.active:
        return False
    if (
        cell.lane != SEASONAL
        and seasons.active
        and state.tails[slot, SEASONAL].limit[UP] < math.inf
    ):
        if not rules.tuning[0].flat_too and cell.lane == FLAT:
            return False
        if (sensor.value - seasons.level) / mean < rules.tuning[0].veto:  # the profile foresaw it
            return False
    size = sensor.unit / (seasons.weight if cell.lane == SEASONAL else 1.0)
    return least == 0 or (abs(mean) - SURE * math.sqrt(tails.variance / length)) * size > least


@loop
def _strongest(state: State, rules: Rules, slot: int, pace: int, kind: int) -> tuple[int, int]:
    """The cell and sum of the most significant window that has just ended and fires, or -1."""
    best, found = 0.0, (-1, -1)
    for number in range(len(rules.levels)):
        if state.phases[slot, number]:
            continue
        for index in range(rules.levels[number].start, rules.levels[number].end):
            cell = rules.cells[index]
            if (cell.lane == NOISE) != (kind == SPREAD):
                continue
            for place in range(cell.nearest, cell.end):
                height = state.sums[slot, place] * rules.weights[place]
                ratio = abs(height) / state.tails[slot, index].limit[UP if height > 0 else DOWN]
                if ratio > 1 and _counts(state, rules, slot, index, place):
                    # The change lane soon forgets a fault, so it only speaks when no other does.
                    merit = (
                        1 - 1 / ratio
                        if cell.lane == CHANGE
                        else ratio * rules.thresholds[pace, index]
                    )
                    if merit > best:
                        best, found = merit, (index, place)
    return found


@step
def _describe(
    sensor: Record, seasons: Record, lane: int, mean: float, tuning: Record
) -> tuple[float, float]:
    """What was observed and expected in a window with this mean input, in the sensor's own unit."""
    if lane == NOISE:
        expected = deviation_of_steps(sensor.step)
        observed = deviation_of_steps(sensor.recent_step)
        return observed * sensor.unit, expected * sensor.unit
    expected = sensor.centre[lane]
    if lane == SEASONAL:
        expected, mean = seasons.level + expected / seasons.weight, mean / seasons.weight
    elif lane == CHANGE:
        expected = sensor.value - sensor.input[CHANGE]
    expected = sensor.origin + expected * sensor.unit
    return expected + mean * sensor.unit, expected


@loop
def _fire(
    state: State, rules: Rules, readings: Admitted, row: int, kind: int, index: int, place: int
) -> bool:
    """Takes note of a window that fires. Tells whether it opens an incident."""
    slot, cell, tuning = readings.slot[row], rules.cells[index], rules.tuning[0]
    sensor, incident, finding = (
        state.sensor[slot],
        state.incidents[slot, kind],
        state.findings[slot, kind],
    )
    total, length = float(state.sums[slot, place]), _length(cell, place)
    side = UP if total > 0 else DOWN
    threshold = rules.thresholds[readings.pace[row], index]
    gauge = state.tails[slot, index].limit[side] / threshold
    standard = clip(total / gauge, MOST_STANDARD * length)
    opens = incident.sign * total <= 0
    if opens:
        incidents.begin(incident, readings.time[row], length, standard)
        finding.age = 0
        finding.muted = not rules.policy[0].wanted[side]
        sensor.debt = min(sensor.debt + (not finding.muted), tuning.most_debt)
    if opens or finding.lane == CHANGE != cell.lane:
        finding.lane, finding.gauge = cell.lane, gauge
        incident.faulty_readings, incident.faulty_sum = length, abs(standard)
        incident.calm_readings, incident.calm_sum = 0, 0.0
    observed, expected = _describe(sensor, state.seasons[slot], cell.lane, total / length, tuning)
    if length == 1:
        observed = readings.value[row]
    score = abs(total) * rules.weights[place] / gauge
    incidents.note_window(incident, length, observed, expected, score, threshold)
    return opens


@loop
def _follow(state: State, rules: Rules, slot: int, time: int, kind: int) -> int:
    """Takes an open incident through one more reading, and returns its status."""
    sensor, policy, tuning = state.sensor[slot], rules.policy[0], rules.tuning[0]
    incident, finding = state.incidents[slot, kind], state.findings[slot, kind]
    finding.age += 1
    standard = sensor.input[finding.lane] / finding.gauge
    standard = clip(standard, MOST_STANDARD if incident.sign * standard > 0 else MOST_AGAINST)
    slack = tuning.slack * max(
        0.0, incident.faulty_sum / incident.faulty_readings - tuning.slack_from
    )
    over = incidents.is_over(incident, time, standard, 0.0, slack if kind == SHIFT else 0.0)
    # Outliers that come of growing noise make one incident, until the noise has one of its own.
    if over and (sensor.unrest < 0.1 or state.incidents[slot, SPREAD].sign):
        return RESOLVED
    if finding.age < policy.relearn_readings or time - incident.opened_at < policy.relearn_time:
        return OPENED
    return ACCEPTED if incident.calm_readings < CALM_READINGS + finding.age // 4 else RESOLVED


@step
def _close(state: State, rules: Rules, slot: int, kind: int, status: int) -> None:
    sensor = state.sensor[slot]
    state.incidents[slot, kind].sign = 0
    state.findings[slot, kind].muted = False
    sensor.since[kind] = sensor.settled = 0
    sensor.rate = 0.0
    if status == ACCEPTED:
        if kind == SHIFT:
            seasonal.move(state.seasons[slot], sensor.drift)
        for lane in range(LANES):
            if lane < CHANGE or kind == SPREAD:
                restart(sensor, state.tails[slot], rules.cells, lane)


@loop
def judge(state: State, rules: Rules, readings: Admitted, row: int, changes: Record) -> int:
    """Writes the changes that a reading causes, and returns their number."""
    slot = readings.slot[row]
    written = 0
    for kind in range(2):
        incident = state.incidents[slot, kind]
        index, place = _strongest(state, rules, slot, readings.pace[row], kind)
        if index >= 0 and _fire(state, rules, readings, row, kind, index, place):
            status = OPENED
        elif incident.sign == 0:
            continue
        else:
            status = _follow(state, rules, slot, readings.time[row], kind)
            if status == OPENED:
                continue
        if not state.findings[slot, kind].muted:
            incidents.report(changes[written], incident, row, kind, status)
            if status == OPENED:
                changes[written].ends_at = state.findings[slot, kind].lane  # DEBUG
            written += 1
        if status != OPENED:
            _close(state, rules, slot, kind, status)
    return written
