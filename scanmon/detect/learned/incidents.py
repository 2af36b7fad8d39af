"""Step 4: opens an incident on a window beyond its limit, and follows it to its end.

A sensor is CALM, has one OPEN incident, or has ACCEPTED its last one and still knows the level from
which it came. An incident that is of no interest is followed all the same, but muted.
"""

import math

from scanmon.detect import incidents, scanner
from scanmon.detect.learned import recovery
from scanmon.detect.learned.findings import (
    SUDDEN,
    Finding,
    Moment,
    assess,
    figures,
    nothing,
    strongest,
)
from scanmon.detect.learned.scan import EVER, erase, stays_frozen
from scanmon.detect.learned.state import (
    ACCEPTED,
    CALM,
    CHANGE,
    DOWN,
    ERROR,
    EXPECTED,
    FORECAST,
    LEVEL,
    OPEN,
    RARITY,
    ROUGHNESS,
    UP,
    VIEWS,
)
from scanmon.detect.learned.value_range import known_range, range_margin
from scanmon.detect.learned.views import Seen
from scanmon.stats.jit import Record, copy_record, step, subroutine

# Sets of views
ALL, DISTANCES, JUMPS, NOISE = 2**VIEWS - 1, 1 << LEVEL | 1 << FORECAST, 1 << CHANGE, 1 << ROUGHNESS


@subroutine
def decide(now: Moment, assessment: Record, row: int, changes: Record) -> int:
    """Writes the changes that a reading causes, and returns their number."""
    own, course = now.sensor.own, now.sensor.course
    written = 0
    if own.stage == CALM:
        found = strongest(now, ALL, 0, 1, EVER)
    else:
        then = recovery.follow(now)
        is_over = recovery.is_over(now, then)
        if own.stage == ACCEPTED:
            found = _after_acceptance(now, then, is_over)
        else:
            assess(assessment, now.sensor, now.sensor.onset, then)
            found = _further_fault(now, then)
            ending = scanner.REPLACED if found.length else _ending(now, is_over)
            if ending != scanner.OPENED:
                written = _report(course, row, ending, changes[0])
        # An incident's figures say what was expected before the fault began to teach.
        learned = now.seen.forecast - then.forecast if own.stage == OPEN and not course.muted else 0
        centres = now.sensor.baseline.centres
        centres[EXPECTED], centres[ERROR] = learned, -learned
    if found.length:
        _open(now, found)
        written += _report(course, row, scanner.OPENED, changes[written])
    return written


@step
def _report(course: Record, row: int, status: int, change: Record) -> int:
    kind = scanner.SPREAD if course.in_view == ROUGHNESS else scanner.SHIFT
    incidents.report(change, course.incident, row, kind, status)
    return 0 if course.muted else 1


@step
def _note(now: Moment, found: Finding) -> None:
    observed, expected = figures(now, found)
    incident = now.sensor.course.incident
    incidents.note_window(incident, found.length, observed, expected, found.score, found.threshold)
    least = now.sensor.own.real[int(found.in_view == ROUGHNESS), UP if found.sign > 0 else DOWN]
    now.sensor.course.is_real |= 0 < least <= abs(found.observed - found.expected)


@step
def _follow_in_view(now: Moment, found: Finding) -> float:
    """Returns the window's sum on the normal scale."""
    course, gauge = now.sensor.course, abs(found.mean) * math.sqrt(found.length) / found.score
    course.in_view, course.slack = found.in_view, math.inf
    course.gauge = gauge * found.sign if found.in_view == RARITY else gauge
    return float(found.sign * min(abs(found.mean) / gauge, now.rules.tuning[0].clip) * found.length)


@step
def _open(now: Moment, found: Finding) -> None:
    own, baseline, onset, course, levels, _ = now.sensor
    if own.stage != OPEN or course.muted:
        copy_record(onset, baseline)
        course.span = 0
    if found.in_view == CHANGE:
        onset.recent, onset.recent_cycles = found.expected, now.seen.cycles
    incidents.begin(course.incident, now.reading.time, found.length, _follow_in_view(now, found))
    course.is_real = False
    _note(now, found)
    course.span += found.length
    course.age = course.steady = 0
    for side in range(2):
        course.range[side] = max(levels[0].peaks[side, LEVEL], known_range(baseline, side))
    course.faulty_value, course.worst = now.reading.value, abs(now.seen.value - now.seen.forecast)
    course.continued = course.returning = course.has_moved = False
    course.muted = not now.rules.policy[0].wanted[UP if found.sign > 0 else DOWN]
    if not (course.muted or course.is_real):
        own.overspend = min(own.overspend + 1, 2 * now.rules.tuning[0].faults + 1)
    own.stage = OPEN


@step
def _is_beyond(now: Moment, seen: Seen, sign: int) -> bool:
    """Whether this reading alone would fire on that side."""
    limits = now.sensor.levels[0].inverse_limits[UP if sign > 0 else DOWN]
    level, error = seen.inputs[LEVEL] * limits[LEVEL], seen.inputs[FORECAST] * limits[FORECAST]
    return bool(max(level * sign, error * sign) > 1)


@step
def _further_fault(now: Moment, then: Seen) -> Finding:
    """A finding that the open incident does not explain."""
    course, incident, tuning = now.sensor.course, now.sensor.course.incident, now.rules.tuning[0]
    sign = 0 if course.in_view == ROUGHNESS else incident.sign
    calm, is_steady = incident.calm_readings, course.steady >= tuning.steady
    jump = strongest(now, JUMPS, 0, 1, SUDDEN)
    course.steady = 0 if jump.length else min(course.steady + 1, EVER)
    if _is_far_worse(now, then) | _leaves_range(now, then):
        return strongest(now, DISTANCES, 0, 1, 1)
    if now.ratio <= 1 or (sign == 0 and incident.sign > 0):  # noise explains any jump
        return nothing()
    leads_away = jump.sign * sign >= 0 and (now.seen.value - now.seen.forecast) * jump.sign > 0
    if (
        is_steady
        and leads_away
        and abs(jump.observed - jump.expected) > tuning.bound * course.stride
    ):
        return jump
    found = nothing()
    if sign and abs(course.value - course.forecast) < course.distance / 2 and course.age > SUDDEN:
        found = strongest(now, NOISE, 1, 1, EVER)  # it was noise all along
    if not found.length and course.muted and not course.continued and calm == 0:
        found = strongest(now, JUMPS, -incident.sign, 1, course.age - int(tuning.steady))
    may_swing = (is_steady or calm > SUDDEN) and course.roughness < tuning.restless
    if not found.length and sign and may_swing and _is_beyond(now, then, -sign):
        found = strongest(now, DISTANCES, -sign, 1 if is_steady else SUDDEN + 1, calm)
    return found


@step
def _is_far_worse(now: Moment, then: Seen) -> bool:
    course, error = now.sensor.course, then.value - then.forecast
    is_worse = abs(error) > now.rules.tuning[0].worse * course.worst
    course.worst = max(course.worst, abs(error))
    has_set_in = course.age > 2 and not course.muted
    return is_worse and has_set_in and _is_beyond(now, then, 1 if error > 0 else -1)


@step
def _leaves_range(now: Moment, then: Seen) -> bool:
    """The range grows with a fault that grows steadily. A surge far outside it is news."""
    course, level, tuning = now.sensor.course, now.seen.inputs[LEVEL], now.rules.tuning[0]
    side, width = UP if level > 0 else DOWN, course.range[UP] + course.range[DOWN]
    steadily = course.distance / recovery.RAMP_MEAN + 2 * course.stride
    if course.age <= SUDDEN or abs(then.value - then.forecast) <= steadily:
        course.range[side] = max(course.range[side], abs(level))
    margin = range_margin(now.sensor.onset, tuning, width, tuning.beyond_range)
    return bool(abs(level) > course.range[side] + margin)


@step
def _strengthen(now: Moment) -> None:
    """Notes a clearer window, and moves to the view that best tells when the fault is over."""
    course, incident = now.sensor.course, now.sensor.course.incident
    views = NOISE if course.in_view == ROUGHNESS else DISTANCES | 1 << course.in_view
    found = strongest(now, views, incident.sign, 1, EVER)
    if not found.length:
        return
    if found.in_view == ROUGHNESS and found.length > incident.window:
        incident.score = 0.0  # a longer window measures noise better, whatever its score
    _note(now, found)
    is_better = found.in_view <= FORECAST and course.in_view not in (FORECAST, found.in_view)
    if is_better and incident.calm_readings < found.length:
        incidents.extend(incident, now.reading.time)
        incident.faulty_readings = incident.first_window = found.length
        incident.faulty_sum = abs(_follow_in_view(now, found))
    elif strongest(now, views & ~JUMPS, incident.sign, 1, incident.calm_readings).length:
        incidents.extend(incident, now.reading.time)


@step
def _ending(now: Moment, is_over: bool) -> int:
    """Ends the open incident if it is due. Returns how, or OPENED if it goes on."""
    sensor, rules, reading, _, _ = now
    course, incident, policy = sensor.course, sensor.course.incident, rules.policy[0]
    if not course.continued:
        _strengthen(now)
    has_lasted = reading.time - incident.opened_at >= policy.relearn_time
    has_lasted &= course.age >= policy.relearn_readings
    if incident.opened_at == incidents.LONG_AGO:
        has_lasted = course.age >= rules.tuning[0].steady  # enough to measure the level
    calm = incident.calm_readings
    if (is_over and calm) or (has_lasted and calm > SUDDEN + course.age // 4):
        sensor.own.stage = ACCEPTED if course.continued else CALM
        if course.continued:
            erase(sensor, rules, course.span, 0, EXPECTED)
            course.age = 0
        else:
            recovery.forget_fault(sensor, rules)
        return scanner.RESOLVED
    if has_lasted:
        recovery.accept(sensor, rules)
        course.has_moved = True
    elif policy.relearn_readings and not course.is_real and recovery.is_ordinary(now):
        erase(sensor, rules, course.span, 0, EXPECTED)
    else:
        return scanner.OPENED
    sensor.own.stage, course.span, course.age = ACCEPTED, course.age, 0
    return scanner.ACCEPTED


@step
def _after_acceptance(now: Moment, then: Seen, is_over: bool) -> Finding:
    """A new fault, if there is one. A repair is none, and nor is more of the same drift."""
    sensor, rules, reading, _, _ = now
    own, course, incident = sensor.own, sensor.course, sensor.course.incident
    found, calm = strongest(now, ALL, 0, 1, EVER), incident.calm_readings
    course.returning &= calm > 0
    course.age -= stays_frozen(sensor)
    if found.length:
        is_spread = course.in_view == ROUGHNESS
        overshoots = _is_beyond(now, then, found.sign if is_spread else -incident.sign)
        if overshoots and not (is_spread and found.in_view == ROUGHNESS):
            return found
        leads_back = found.sign != incident.sign or is_spread or found.in_view >= ROUGHNESS
        if course.returning or (leads_back and 2 * calm >= found.length):
            course.returning = True
        elif _is_same_drift(now, found):
            own.stage, course.muted, course.continued = OPEN, True, True
            incident.opened_at, course.span, course.age = reading.time, found.length, 0
            course.steady = EVER
            return nothing()
        else:
            return found
    if is_over and course.returning:
        recovery.return_to_onset(sensor, rules)
    if is_over or course.age > rules.paces[reading.pace].memory:
        own.stage = CALM
    return nothing()


@step
def _is_same_drift(now: Moment, found: Finding) -> bool:
    """It goes the same way, gradually, and came about as quickly as what was accepted."""
    course = now.sensor.course
    waited = course.span - course.age
    if found.sign != course.incident.sign or course.age > found.length + 2 * waited:
        return False
    limit = now.sensor.levels[0].inverse_limits[UP if found.sign > 0 else DOWN, LEVEL]
    if now.seen.inputs[LEVEL] * found.sign * limit > 1 and not course.has_moved:
        return False
    is_jump = abs(now.seen.change) > now.rules.tuning[0].bound * now.seen.change_scale
    return not is_jump and not strongest(now, JUMPS, 0, 1, SUDDEN).length
