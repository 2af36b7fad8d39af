"""The loop over readings."""

import math

from scanmon.config.values import DAY
from scanmon.detect.learned import lanes
from scanmon.detect.learned import seasons as seasonal
from scanmon.detect.learned.clock import QUARTER, local_quarter
from scanmon.detect.learned.findings import size_of
from scanmon.detect.learned.judge import judge
from scanmon.detect.learned.profiles import NONE
from scanmon.detect.learned.review import restart, review
from scanmon.detect.learned.rules import REVIEW, Rules
from scanmon.detect.learned.state import (
    CHANGE,
    DOWN,
    FIRST,
    FLAT,
    LANES,
    SEASONAL,
    UP,
    WARM_UP,
    State,
)
from scanmon.detect.learned.windows import slide
from scanmon.detect.prefetch import prefetch, slot_ahead
from scanmon.detect.scanner import SHIFT, SPREAD, Admitted
from scanmon.stats.jit import Record, loop, step

MOST_STANDARD = 6.0


@step
def _is_firing(state: State, slot: int) -> bool:
    return state.incidents[slot, SHIFT].sign != 0 or state.incidents[slot, SPREAD].sign != 0


@step
def _has_limit(state: State, slot: int) -> bool:
    """Whether a single reading could fire."""
    tails = state.tails[slot, 0]
    if tails[FLAT].limit[UP] < math.inf:
        return True
    return tails[CHANGE].limit[UP] < math.inf and state.sensor[slot].settled > lanes.SETTLING


@step
def _fetch(state: State, slot: int) -> None:
    """Asks for what every reading needs: all but the profiles and the longer levels."""
    prefetch(state.sensor, slot, 0, 256)
    prefetch(state.seasons, slot, 0, 160)
    prefetch(state.incidents, slot, 0, 1)
    prefetch(state.incidents, slot, state.incidents.strides[1], 1)
    prefetch(state.phases, slot, 0, state.phases.strides[0])
    prefetch(state.pending, slot, 0, state.pending.strides[0])
    prefetch(state.sums, slot, 0, 320)
    prefetch(state.tails, slot, 0, 4 * state.tails.strides[1])


@step
def _draw_band(assessment: Record, state: State, slot: int) -> None:
    sensor, seasons = state.sensor[slot], state.seasons[slot]
    tails, size = state.tails[slot, 0, sensor.main], size_of(sensor, seasons, sensor.main)
    centre = sensor.centre[sensor.main]
    base = seasons.level if sensor.main == SEASONAL else 0.0
    expected = lanes.from_units(sensor, base) + lanes.clip(size * centre, lanes.LARGEST)
    assessment.expected = expected = lanes.clip(expected, lanes.LARGEST)
    if tails.limit[UP] < math.inf:
        assessment.high = lanes.clip(expected + size * tails.limit[UP], lanes.LARGEST)
        assessment.low = lanes.clip(expected - size * tails.limit[DOWN], lanes.LARGEST)
    if tails.samples:
        standard = sensor.input[sensor.main] / (math.sqrt(tails.variance) + 1e-6)
        assessment.standard = lanes.clip(standard, MOST_STANDARD)


@loop
def _turn_quarter(state: State, rules: Rules, slot: int, time: int) -> None:
    sensor, seasons, incident = (
        state.sensor[slot],
        state.seasons[slot],
        state.incidents[slot, SHIFT],
    )
    floor = sensor.resolution / 2 + 1e-3  # of any scale
    quarter = local_quarter(rules.clock, time)
    if quarter // 4 != seasons.time // 4:
        seasonal.close_hour(seasons, floor, incident.sign != 0 and time - incident.opened_at > DAY)
        if not (incident.sign and state.findings[slot, SHIFT].lane == SEASONAL):
            model, seasons.trusted = seasonal.choose(seasons, rules.policy[0].seasonality)
            if model != seasons.model:
                seasons.model = model
                sensor.centre[SEASONAL] = 0.0
                restart(state, rules, slot, SEASONAL)
    seasons.time, seasons.until = quarter, (time // QUARTER + 1) * QUARTER
    seasonal.forecast(seasons, sensor.centre[FLAT], floor)


@loop
def scan(
    state: State, rules: Rules, readings: Admitted, assessments: Record, changes: Record
) -> int:
    has_seasons = rules.policy[0].seasonality != NONE
    written = 0
    for row in range(len(readings.slot)):
        _fetch(state, slot_ahead(readings.slot, row))
        slot, pace, time = readings.slot[row], readings.pace[row], readings.time[row]
        sensor, seasons, assessment = state.sensor[slot], state.seasons[slot], assessments[row]
        assessment.expected = assessment.low = assessment.high = assessment.standard = math.nan
        assessment.ratio = 0.0
        assessment.firing = False
        sensor.count += 1
        if sensor.count <= FIRST:
            lanes.fix_origin(sensor, readings.value[row])
            seasons.until = time
            if sensor.count == FIRST:
                for lane in range(LANES):
                    restart(state, rules, slot, lane)
            continue
        if has_seasons and not seasons.until - QUARTER <= time < seasons.until:
            _turn_quarter(state, rules, slot, time)

        firing = _is_firing(state, slot)
        lanes.take(sensor, seasons, lanes.in_units(sensor, readings.value[row], firing), firing)
        if not _has_limit(state, slot):
            lanes.screen(sensor)
        ratio = slide(state, rules, slot)
        if sensor.count > WARM_UP:
            _draw_band(assessment, state, slot)
            assessment.ratio = ratio
        if ratio > 1 or firing:
            written += judge(state, rules, readings, row, changes[written:])
            firing = _is_firing(state, slot)
            muted = state.findings[slot, SHIFT].muted
            assessment.firing = state.incidents[slot, SHIFT].sign != 0 and not muted

        if sensor.clean or sensor.count > WARM_UP:
            lanes.track(sensor, seasons)
            if has_seasons:
                seasonal.note(seasons, sensor.value, state.incidents[slot, SHIFT].sign != 0)
        if sensor.clean and not firing:
            lanes.learn(sensor, rules.paces[pace].memory)
        if sensor.count % REVIEW == 0 or sensor.rate != rules.paces[pace].rate:
            review(state, rules, slot, pace)
    return written
