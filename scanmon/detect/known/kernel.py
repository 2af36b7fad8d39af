"""The loop that tests every window that ends at each reading."""

import math
from typing import NamedTuple

import numpy as np

from scanmon.detect import incidents, windows
from scanmon.detect.known import jumps
from scanmon.detect.known import model as family
from scanmon.detect.known.model import GAUSSIAN, POISSON, RANK, SYMMETRIC, VARIANCE, Model
from scanmon.detect.prefetch import prefetch, slot_ahead
from scanmon.detect.scanner import ACCEPTED, OPENED, REPLACED, RESOLVED, SHIFT, SPREAD, Admitted
from scanmon.stats.jit import Record, loop, step

SENSOR = np.dtype(
    [
        ("readings", "i8"),
        ("reach", "i8"),  # readings since the last incident ended: no window may be longer
        ("total", "f8"),
        ("companion_total", "f8"),
        *family.MEMORY_FIELDS,
        ("incident", incidents.INCIDENT),
        ("jump", jumps.JUMP),
    ]
)


class Tables(NamedTuple):
    levels: Record
    lengths: Record
    inverse_limits: Record  # by pace, length and side; the lower side's are negative
    thresholds: Record  # on the normal scale, by pace, length and side: for unequal exposures


class State(NamedTuple):
    sensors: Record
    phases: Record
    rings: Record
    companion_rings: Record  # of no width where the family needs none, as is the next
    pasts: Record


@loop
def scan(
    model: Model,
    tables: Tables,
    state: State,
    readings: Admitted,
    assessments: Record,
    changes: Record,
) -> int:
    written = 0
    has_companion = state.companion_rings.shape[1] > 0
    for row in range(len(readings.slot)):
        coming = slot_ahead(readings.slot, row)
        prefetch(state.sensors, coming, 0, 80)
        prefetch(state.phases, coming, 0, state.phases.strides[0])
        prefetch(state.rings, coming, 0, 256)  # the levels that are due most often
        slot, pace = np.uint64(readings.slot[row]), readings.pace[row]
        sensor, ring, phases = state.sensors[slot], state.rings[slot], state.phases[slot]
        companions, incident = state.companion_rings[slot], sensor.incident
        value, firing = readings.value[row], incident.sign != 0
        exposure = family.exposure_of(model, sensor, readings.exposure[row])
        term, companion = family.terms(model, sensor, state.pasts[slot], value, exposure, firing)
        standard = term if exposure == 1 else term / math.sqrt(exposure)
        sensor.readings += 1
        sensor.reach += 1
        sensor.total += term
        sensor.companion_total += companion
        if firing:
            time = readings.time[row]
            written += _follow(model, sensor, standard, exposure, time, row, changes[written])

        total, ratio, best_score = sensor.total, 0.0, 0.0
        for index in range(len(tables.levels)):
            level = tables.levels[index]
            if not windows.is_due(phases, index, level):
                continue
            level_ratio = _level_ratio(tables, level, pace, ring, total, sensor.reach)
            if level_ratio >= 1 or has_companion:
                level_ratio, best_score = _examine(
                    model, tables, level, sensor, ring, companions, readings, row, best_score
                )
            ratio = max(ratio, level_ratio)
            windows.remember(ring, level, total)
            if has_companion:
                windows.remember(companions, level, sensor.companion_total)
        if incident.sign != 0 and best_score > 0:
            incidents.report(changes[written], incident, row, _kind(model), OPENED)
            written += 1
        if sensor.readings % windows.REBASE_EVERY == 0:
            windows.rebase(ring, total)
            windows.rebase(companions, sensor.companion_total)
            sensor.total = sensor.companion_total = 0.0

        assessment, single = assessments[row], tables.inverse_limits[pace, 0]
        assessment.expected = model.mean * exposure + sensor.offset
        low, high = family.band(model, sensor, 1 / single[0], 1 / abs(single[1]))
        assessment.low, assessment.high = (low, high) if exposure == 1 else (np.nan, np.nan)
        assessment.standard, assessment.ratio, assessment.firing = (
            standard,
            ratio,
            incident.sign != 0,
        )
        if not firing and incident.sign == 0:
            family.refine(model, sensor, standard, exposure)
    return written


@step
def _kind(model: Model) -> int:
    return SPREAD if model.family == VARIANCE else SHIFT


@step
def _level_ratio(
    tables: Tables, level: Record, pace: int, ring: Record, total: float, reach: int
) -> float:
    """The greatest of the level's window sums, each over its limit."""
    ratio = 0.0
    for index in range(level.size):
        length = np.uint64(level.first + index)
        if tables.lengths[length] > reach:
            break
        window = windows.window_sum(ring, level, index, total)
        up, down = tables.inverse_limits[pace, length, 0], tables.inverse_limits[pace, length, 1]
        ratio = max(ratio, max(window * up, window * down))
    return ratio


@step
def _examine(
    model: Model,
    tables: Tables,
    level: Record,
    sensor: Record,
    ring: Record,
    companions: Record,
    readings: Admitted,
    row: int,
    best_score: float,
) -> tuple[float, float]:
    """Opens or updates the incident from the level's windows that exceed.

    `best_score` is that of the window with which this reading has opened one so far, or 0.
    """
    incident, pace, time = sensor.incident, readings.pace[row], readings.time[row]
    greatest = 0.0
    for index in range(level.size):
        length = tables.lengths[level.first + index]
        if length > sensor.reach:
            break
        total = windows.window_sum(ring, level, index, sensor.total)
        companion = float(length)
        if len(companions):
            companion = windows.window_sum(companions, level, index, sensor.companion_total)
        side = int(total < 0)
        limit = 1 / tables.inverse_limits[pace, level.first + index, side]
        if model.family == SYMMETRIC:
            limit *= math.sqrt(max(companion, 1e-6) / length)
        ratio, threshold = total / limit, math.nan
        if model.family == POISSON and companion != length:
            threshold = tables.thresholds[pace, level.first + index, side]
            ratio = abs(family.score(model, total, length, companion)) / threshold
        greatest = max(greatest, ratio)
        if not ratio >= 1:
            continue

        observed, expected = family.means(model, sensor, total, length, companion)
        if length == 1 and model.family != VARIANCE:
            observed = readings.value[row]  # as it was, though its term is bounded
        if abs(observed - expected) < model.min_deviation:
            continue
        score = abs(family.score(model, total, length, companion))
        if incident.sign == 0 or 0 < best_score < score:
            exposure = companion / length if model.family == POISSON else 1.0
            incidents.begin(incident, time, length, total / math.sqrt(exposure))
            best_score = score
        if incident.sign * total > 0:
            if length <= incident.calm_readings:
                incidents.extend(incident, time)
            if math.isnan(threshold):
                threshold = abs(family.score(model, limit, length, companion))
            incidents.note_window(incident, length, observed, expected, score, threshold)
    return greatest, best_score


@step
def _follow(
    model: Model, sensor: Record, term: float, exposure: float, time: int, row: int, change: Record
) -> int:
    """Resolves the open incident if its time has come. Returns the number of changes written."""
    incident, unit = sensor.incident, family.unit(model, sensor) * math.sqrt(exposure)
    slack = 0.0 if model.family == RANK else 0.75 * model.min_deviation / unit
    if incidents.is_over(incident, time, term, model.skewness / math.sqrt(exposure), slack):
        incidents.report(change, incident, row, _kind(model), RESOLVED)
        sensor.reach = incident.calm_readings
    elif model.family == GAUSSIAN and _has_jumped(model, sensor, term):
        incidents.report(change, incident, row, SHIFT, REPLACED)
        sensor.reach = sensor.jump.run
    elif time - incident.opened_at >= model.relearn_after and incident.calm_readings == 0:
        incidents.report(change, incident, row, _kind(model), ACCEPTED)
        sensor.reach = 0
        shift = incident.sign * incident.faulty_sum / incident.faulty_readings
        family.accept(model, sensor, shift, incident.faulty_readings, exposure)
    else:
        return 0
    incident.sign = sensor.jump.age = 0
    return 1


@step
def _has_jumped(model: Model, sensor: Record, term: float) -> bool:
    rise = sensor.incident.sign * term
    jumped = jumps.has_jumped(sensor.jump, rise)
    return jumped and (rise - sensor.jump.level) * model.sd >= model.min_deviation
