"""Whether a fault is over, by the baseline of its onset; and what the baseline is after it."""

import math

from scanmon.detect import incidents
from scanmon.detect.learned.findings import Moment
from scanmon.detect.learned.forecast import own_cycle
from scanmon.detect.learned.forecast.profiles import clear_visit
from scanmon.detect.learned.readings import BOUND, clip
from scanmon.detect.learned.rules import Rules
from scanmon.detect.learned.scan import EVER, erase
from scanmon.detect.learned.state import (
    CHANGE,
    CYCLE_BINS,
    DOWN,
    EXPECTED,
    FIRST_BIN,
    FORECAST,
    LENGTHS,
    LEVEL,
    QUARTERS_A_DAY,
    ROUGHNESS,
    SLOPE,
    TREND,
    UP,
    VALUE_BINS,
    Sensor,
)
from scanmon.detect.learned.value_range import centre_range
from scanmon.detect.learned.views import Seen, forget_values, see, wander
from scanmon.stats.jit import Record, copy_record, step, subroutine
from scanmon.stats.simd import load, store, vector

# An incident's means weigh each reading by the cube of its age.
POWER = 3
RAMP_MEAN = (POWER + 1) / (POWER + 2)  # such a mean of a ramp, over its end


@step
def follow(now: Moment) -> Seen:
    """Returns the reading as the onset's baseline sees it, and adds it to the incident's means."""
    (own, _, onset, course, _, _), rules, reading, _, _ = now
    then = see(own, onset, rules, reading)
    left = then.value - onset.mean - onset.trend - onset.calendar
    own_cycle.follow(onset, rules.tuning[0], reading.time, own.gap, left)
    course.age += 1
    course.span += 1
    rate = (POWER + 1) / (course.age + POWER)
    value, forecast = then.value - course.value, then.forecast - course.forecast
    course.value += value * rate
    course.forecast += forecast * rate
    course.covariance = (1 - rate) * (course.covariance + value * forecast * rate)
    course.forecast_variance = (1 - rate) * (course.forecast_variance + forecast**2 * rate)
    course.stride += (min(abs(reading.moved) / onset.unit, BOUND) - course.stride) * rate
    course.roughness += (then.inputs[ROUGHNESS] - course.roughness) * rate
    course.distance += (abs(then.value - then.forecast) - course.distance) * rate
    return then


@step
def is_over(now: Moment, then: Seen) -> bool:
    own, course, incident = now.sensor.own, now.sensor.course, now.sensor.course.incident
    standard = clip(then.inputs[course.in_view] / course.gauge, now.rules.tuning[0].clip)
    is_back = incidents.is_over(incident, now.reading.time, standard, 0.0, _slack(now, then))
    is_frozen = own.repeats > 0 and now.reading.value == course.faulty_value
    is_noisy = course.in_view == ROUGHNESS and incident.sign > 0
    if is_frozen and incident.calm_readings == 1 and not is_noisy:
        incidents.extend(incident, now.reading.time)
    if incident.calm_readings == 0:
        course.faulty_value = now.reading.value
    # The first two steps are those of the return itself.
    course.unrest = course.unrest + then.inputs[ROUGHNESS] if incident.calm_readings > 2 else 0.0
    return is_back and incident.calm_readings > 0 and not is_restless(now)


@step
def is_restless(now: Moment) -> bool:
    """The readings are back on average, but noisier, which will soon be an incident of its own."""
    tuning, course = now.rules.tuning[0], now.sensor.course
    calm = course.incident.calm_readings
    return bool(calm < 2 * tuning.short and course.unrest > tuning.restless * calm)


@step
def _slack(now: Moment, then: Seen) -> float:
    """What may be left of a fault that is over: the sensor's own wander, or `min_deviation`."""
    course, incident, tuning = now.sensor.course, now.sensor.course.incident, now.rules.tuning[0]
    view, gauge = course.in_view, abs(course.gauge)
    length = course.age + 1 if view == CHANGE else 8 * max(incident.first_window, 8)
    number = min(int(math.log2(length)), len(now.rules.shapes) - 1)
    while number and now.sensor.levels[number].filled < 4:
        number -= 1
    variance = now.sensor.levels[number].variance[view]
    if view != CHANGE:
        variance = max(variance - 1.5 * now.sensor.levels[0].variance[view], 0.0)
    usual = tuning.slack * math.sqrt(variance) / gauge
    if view == CHANGE:  # changes add up
        course.slack = usual * math.sqrt(length) * tuning.recent
    else:
        course.slack = min(course.slack, usual / math.sqrt(now.rules.shapes[number].shortest))
    if view >= ROUGHNESS:
        return float(course.slack)
    scale = 1.0 if view == LEVEL else then.scale if view == FORECAST else then.change_scale
    least = now.rules.policy[0].min_deviation / (now.sensor.onset.unit * scale * gauge)
    return float(
        max(course.slack, min(least, 0.8 * incident.faulty_sum / incident.faulty_readings))
    )


@step
def is_ordinary(now: Moment) -> bool:
    """The sensor has settled on a level to which it might have wandered by itself."""
    course, tuning = now.sensor.course, now.rules.tuning[0]
    calm, wait = course.incident.calm_readings, 2 * tuning.steady
    if now.ratio > 1 or course.age < max(wait, course.incident.first_window) or 0 < calm < wait:
        return False
    if course.in_view == ROUGHNESS or now.sensor.own.repeats >= course.age // 2:
        return False
    usual = tuning.ordinary * wander(now.sensor.onset)
    return bool(abs(course.value - course.forecast) < usual)


@subroutine
def forget_fault(sensor: Sensor, rules: Rules) -> None:
    """The profiles and the histogram keep what it taught them, so that what recurs is learned.

    Nothing keeps what the operator has called real.
    """
    live, onset = sensor.baseline, sensor.onset
    erase(sensor, rules, sensor.course.span, 0, EXPECTED)
    if sensor.course.is_real:
        copy_record(live, onset)
        sensor.own.restarted = True
        for level in sensor.levels:
            level.within = 0
            for side in range(2):
                store(level.peaks[side], vector((0, 0, 0, 0, 0, 0, 0, 0)))
    live.mean, live.deviation, live.spread = onset.mean, onset.deviation, onset.spread
    live.stride, live.step = onset.stride, onset.step
    for place in range(VALUE_BINS + 1):
        live.roughness[place] = onset.roughness[place]
    store(live.centres, load(onset.centres))
    for profile in (TREND, SLOPE):
        live.profiles[FIRST_BIN[profile]] = onset.profiles[FIRST_BIN[profile]]
        copy_record(live.blends[profile], onset.blends[profile])
    _leave_visits(sensor.own)


@step
def _leave_visits(own: Record) -> None:
    """Those under way were measured against a baseline that is gone."""
    own.until = own.quarter_sum = own.quarter_count = own.quarter_errors = own.surge = 0
    for visit in own.visits:
        clear_visit(visit)


@subroutine
def return_to_onset(sensor: Sensor, rules: Rules) -> None:
    own = sensor.own
    copy_record(sensor.baseline, sensor.onset)
    erase(sensor, rules, EVER, 0, EXPECTED)
    _leave_visits(own)
    own.restarted = True
    for number in range(len(rules.shapes)):
        for place in range(LENGTHS):
            length = (place + 1) * rules.shapes[number].spacing
            sensor.levels[number].sums[place, EXPECTED] = sensor.baseline.mean * length


@subroutine
def accept(sensor: Sensor, rules: Rules) -> None:
    """Moves the onset's baseline to the new level and unit, so that all its limits still hold."""
    return_to_onset(sensor, rules)
    baseline, course, rescale = sensor.baseline, sensor.course, rules.tuning[0].rescale
    growth = course.stride / baseline.stride if baseline.stride and course.stride else 1.0
    factor = 1.0 if 1 / rescale <= growth <= rescale else growth
    forecast = course.forecast
    has_cycles = course.forecast_variance > (baseline.spread / 2) ** 2
    if has_cycles and course.covariance < factor * course.forecast_variance / 2:
        forecast = baseline.mean + baseline.trend  # the readings no longer follow them
        for place in range(FIRST_BIN[-1]):
            if not FIRST_BIN[TREND] <= place <= FIRST_BIN[SLOPE]:
                baseline.profiles[place] = baseline.mean if place < QUARTERS_A_DAY else 0.0
        for place in range(CYCLE_BINS):
            baseline.cycle[place] = 0.0
    elif has_cycles and factor != 1:
        factor = course.covariance / course.forecast_variance  # which is surer than the steps
    baseline.origin += (course.value - forecast * factor) * baseline.unit
    baseline.unit *= factor
    sensor.own.resolution *= min(factor, 1.0)
    if factor == 1:
        growth = max(growth, 1.0)
        baseline.centres[ROUGHNESS] += course.roughness - math.log(growth)
        baseline.spread += (growth - 1) * min(baseline.change, baseline.spread)
        baseline.change *= growth
        baseline.stride *= growth
        baseline.step *= growth
    centre_range(baseline, baseline.mean + baseline.trend)
    for level in sensor.levels:
        level.peaks[UP, LEVEL] = level.peaks[DOWN, LEVEL] = 0.0
    baseline.count = min(baseline.count, course.age)
    baseline.steps = min(baseline.steps, course.age)
    forget_values(baseline, min(1.0, VALUE_BINS / baseline.values))
