"""The loop over readings."""

import math

from scanmon.detect.learned import views
from scanmon.detect.learned.findings import Moment, assess
from scanmon.detect.learned.forecast import own_cycle, profiles
from scanmon.detect.learned.forecast.local_time import QUARTER, local_quarter
from scanmon.detect.learned.incidents import decide
from scanmon.detect.learned.limits import set_limits
from scanmon.detect.learned.maxima import close_block
from scanmon.detect.learned.readings import fix_origin, take
from scanmon.detect.learned.rules import Rules
from scanmon.detect.learned.scan import EVER, erase, slide
from scanmon.detect.learned.state import (
    BASELINE,
    CALM,
    FIRST,
    LEVEL,
    LEVEL_STATE,
    OPEN,
    ROUGHNESS,
    SENSOR,
    WARM_UP,
    Sensor,
)
from scanmon.detect.learned.value_range import widen_range
from scanmon.detect.prefetch import prefetch, slot_ahead
from scanmon.detect.scanner import Admitted
from scanmon.stats.jit import Record, loop, step

# The bytes that every reading touches.
_OWN = SENSOR.fields["quarter"][1]  # type: ignore[index]
_BASELINE = BASELINE.fields["hours"][1]  # type: ignore[index]
_LEVELS = 4 * LEVEL_STATE.itemsize


@loop
def scan(
    state: Sensor,
    rules: Rules,
    readings: Admitted,
    assessments: Record,
    changes: Record,
    ranked: Record,
) -> int:
    written = 0
    for row in range(len(readings.slot)):
        slot, coming = readings.slot[row], slot_ahead(readings.slot, row)
        if coming != slot:
            prefetch(state.own, coming, 0, _OWN)
            prefetch(state.baseline, coming, 0, _BASELINE)
            prefetch(state.levels, coming, 0, _LEVELS)
        own, baseline, course = state.own[slot], state.baseline[slot], state.course[slot]
        levels, maxima = state.levels[slot], state.maxima[slot]
        sensor = Sensor(own, baseline, state.onset[slot], course, levels, maxima)
        time, value, pace = readings.time[row], readings.value[row], readings.pace[row]
        assessment, usual = assessments[row], rules.paces[pace]
        assessment.expected = assessment.low = assessment.high = assessment.standard = math.nan
        assessment.ratio, assessment.firing = 0.0, False
        own.count += 1
        if own.count <= FIRST:
            fix_origin(own, baseline, value, rules.policy[0].wraps_at)
            own.time, own.value, own.gap = time, value, max(usual.gap, 1.0)
            continue

        if not own.until - QUARTER <= time < own.until:
            _turn_quarter(sensor, rules, time)
        if own.stamp != usual.stamp:
            own.pace, own.stamp = pace, usual.stamp
            for number in range(len(rules.shapes)):
                set_limits(sensor, rules, number, ranked)
        reading = take(own, baseline, rules, time, value, pace)
        if reading.is_apart:
            erase(sensor, rules, EVER, LEVEL, LEVEL + 1)
            own_cycle.bridge(baseline, time)
        seen = views.see(own, baseline, rules, reading)
        ratio, full = slide(sensor, rules, seen, usual.memory)

        was_open = own.stage == OPEN
        if own.count > WARM_UP:
            assess(assessment, sensor, baseline, seen)
            assessment.ratio = ratio
            if ratio > 1 or own.stage != CALM:
                now = Moment(sensor, rules, reading, seen, ratio)
                written += decide(now, assessment, row, changes[written:])
                is_paged = own.stage == OPEN and not course.muted
                full *= not (own.stage == OPEN and course.is_real)
                assessment.firing = is_paged and course.in_view != ROUGHNESS

        if not own.restarted:
            views.teach(own, baseline, rules, reading, seen)
        own.overspend = max(own.overspend - usual.rate, -rules.tuning[0].faults)
        if full & 1:
            widen_range(sensor, usual.memory)
        for number in range(len(rules.shapes) if full else 0):
            if full >> number & 1:
                close_block(levels[number], maxima[number], rules.shapes[number], usual.memory)
                set_limits(sensor, rules, number, ranked)
        if was_open and own.stage != OPEN:
            own.stamp = 0.0
    return written


@step
def _turn_quarter(sensor: Sensor, rules: Rules, time: int) -> None:
    own, quarter = sensor.own, local_quarter(rules.offsets, time)
    profiles.close_quarter(own, sensor.baseline, rules, quarter)
    own.quarter, own.until = quarter, (time // QUARTER + 1) * QUARTER
    for baseline in range(1 if own.stage == CALM else 2):
        is_live = baseline == 0
        profiles.open_quarter(own, sensor.baseline if is_live else sensor.onset, rules, is_live)
