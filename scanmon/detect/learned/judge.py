"""Opens an incident on a window that fires, and follows it to its end."""

import math

from scanmon.detect import incidents
from scanmon.detect.learned import seasons as seasonal
from scanmon.detect.learned.findings import Window, describe, size_of, strongest
from scanmon.detect.learned.lanes import clip
from scanmon.detect.learned.review import correlation, restart
from scanmon.detect.learned.rules import Rules
from scanmon.detect.learned.state import CHANGE, DOWN, FLAT, LANES, SEASONAL, STEADY, UP, State
from scanmon.detect.learned.windows import kind_of
from scanmon.detect.scanner import ACCEPTED, OPENED, REPLACED, RESOLVED, SHIFT, SPREAD, Admitted
from scanmon.stats.jit import Record, loop, step
from scanmon.stats.stream.problem import CALM_READINGS

MOST_FOR = 8.0  # on the normal scale: what one reading can add to the evidence for a fault
MOST_AGAINST = 3.0
FAULTY = 4.5  # such a reading is part of the fault, whatever came between
SLACK = 0.6  # a sensor seldom returns exactly: so much of the excess of a clear shift may remain
WANDERING = 2.0  # the correlation from which a shift of 1 is clear; without it, 3 may be chance
RESTLESS = 0.1  # a mean input of the noise lane: about 1.7 times the usual noise


@loop
def _note(state: State, rules: Rules, readings: Admitted, row: int, window: Window) -> None:
    """Takes note of a window that fires, and opens an incident if none is open."""
    slot, pace, kind = readings.slot[row], readings.pace[row], kind_of(window.lane)
    incident, finding = state.incidents[slot, kind], state.findings[slot, kind]
    side = UP if window.mean > 0 else DOWN
    threshold = rules.thresholds[pace, window.number, window.column]
    gauge = state.tails[slot, window.number, window.column].limit[side] / threshold
    total = clip(window.mean / gauge, MOST_FOR) * window.length
    if incident.sign == 0:
        incidents.begin(incident, readings.time[row], window.length, total)
        finding.lane, finding.gauge = window.lane, gauge
        finding.age = finding.steady = 0
        finding.muted = not rules.policy[0].wanted[side]
        state.sensor[slot].debt += not finding.muted
    elif finding.lane == CHANGE and window.lane != CHANGE:  # a lane with a baseline takes over
        incidents.extend(incident, readings.time[row])
        incident.faulty_readings = incident.first_window = window.length
        incident.faulty_sum = abs(total)
        finding.lane, finding.gauge = window.lane, gauge
    score = abs(window.mean) * math.sqrt(window.length) / gauge
    if score > incident.score:
        observed, expected = describe(state, rules, slot, pace, window)
        observed = readings.value[row] if window.length == 1 else observed
        incidents.note_window(incident, window.length, observed, expected, score, threshold)


@step
def _follow(state: State, rules: Rules, slot: int, time: int, kind: int) -> int:
    """Takes an open incident through one more reading, and returns its status."""
    sensor, policy = state.sensor[slot], rules.policy[0]
    incident, finding = state.incidents[slot, kind], state.findings[slot, kind]
    finding.age += 1
    finding.steady = min(finding.steady + 1, STEADY)
    standard = sensor.input[finding.lane] / finding.gauge
    if finding.lane == CHANGE:  # the local mean has followed the fault
        before = (incident.expected - sensor.origin) / sensor.unit
        standard = (sensor.value - before) / finding.gauge
    standard = clip(standard, MOST_FOR if incident.sign * standard > 0 else MOST_AGAINST)
    slack, restless = 0.0, False
    if kind == SHIFT:
        shift = incident.faulty_sum / incident.faulty_readings
        size = size_of(sensor, state.seasons[slot], finding.lane) * finding.gauge
        wanders = correlation(state.tails[slot], finding.lane) > WANDERING
        slack = SLACK * (shift - (1.0 if wanders else 3.0))
        slack = max(slack, min(policy.min_deviation / size, 0.8 * shift))
        # The outliers of a growing noise make one incident, until the noise has one of its own.
        restless = sensor.unrest > RESTLESS and state.incidents[slot, SPREAD].sign == 0
    is_over = incidents.is_over(incident, time, standard, 0.0, slack)
    if incident.sign * standard > FAULTY:
        incidents.extend(incident, time)
    elif is_over and not restless:
        return RESOLVED
    if finding.age < policy.relearn_readings or time - incident.opened_at < policy.relearn_time:
        return OPENED
    return ACCEPTED if incident.calm_readings < CALM_READINGS + finding.age // 4 else RESOLVED


@step
def _accept(state: State, rules: Rules, slot: int, kind: int) -> None:
    """Learns the sensor afresh. After a shift, the lanes that did not depend on it keep watch."""
    sensor = state.sensor[slot]
    keeps_flat = kind == SHIFT and sensor.main == SEASONAL  # it would take a day to learn again
    if kind == SHIFT:
        seasonal.accept(state.seasons[slot], sensor.drift)
        sensor.centre[FLAT] += sensor.drift
    for lane in range(LANES):
        if kind == SPREAD or lane == SEASONAL or (lane == FLAT and not keeps_flat):
            restart(state, rules, slot, lane)


@loop
def _close(state: State, rules: Rules, slot: int, kind: int, status: int) -> None:
    sensor = state.sensor[slot]
    state.incidents[slot, kind].sign = 0
    state.findings[slot, kind].muted = False
    sensor.since[SHIFT] = sensor.since[SPREAD] = sensor.settled = 0
    sensor.rate = 0.0
    if status == ACCEPTED:
        _accept(state, rules, slot, kind)


@step
def _report(state: State, slot: int, row: int, kind: int, status: int, change: Record) -> int:
    if state.findings[slot, kind].muted:
        return 0
    incidents.report(change, state.incidents[slot, kind], row, kind, status)
    return 1


@loop
def judge(state: State, rules: Rules, readings: Admitted, row: int, changes: Record) -> int:
    """Writes the changes that a reading causes, and returns their number."""
    slot, sensor = readings.slot[row], state.sensor[readings.slot[row]]
    written = 0
    for kind in range(2):
        incident, finding = state.incidents[slot, kind], state.findings[slot, kind]
        window, departure = strongest(state, rules, slot, readings.pace[row], kind, incident.sign)
        if departure.length:
            if finding.muted or finding.steady == STEADY:  # a long incident hides no new fault
                written += _report(state, slot, row, kind, REPLACED, changes[written])
                sensor.since[kind] = departure.length
                incident.sign, window = 0, departure
            finding.steady = 0
        was_open = incident.sign != 0
        if window.length:
            _note(state, rules, readings, row, window)
        if was_open:
            status = _follow(state, rules, slot, readings.time[row], kind)
            if status != OPENED:
                written += _report(state, slot, row, kind, status, changes[written])
                _close(state, rules, slot, kind, status)
        elif window.length:
            written += _report(state, slot, row, kind, OPENED, changes[written])
    return written
