"""A sensor's daily and weekly profile, and whether either predicts it better than none.

The daily profile has a bin for each quarter of an hour on the local clock. The weekly one has a
bin for each hour, and takes its shape within the hour from the daily one. Bins learn when their
hour is over, so every reading is compared with a true forecast.
"""

import math

import numpy as np

from scanmon.detect.learned.clock import QUARTER, local_quarter
from scanmon.stats.jit import Record, loop, step

NONE, DAILY, WEEKLY, AUTO = 0, 1, 2, 3
QUARTERS_A_DAY = 96
HOURS_A_WEEK = 168
BINS = QUARTERS_A_DAY + HOURS_A_WEEK
STRIKE = 64  # a bin's count holds its visits, plus this for each faulty visit in a row
STRIKES = 3  # after so many, the fault is the new habit

# Whose scales a bin's own is pooled with, as distances in bins.
_NEIGHBOURS = np.array([[-4, -3, -2, -1, 0, 1, 2, 3, 4], [-72, -48, -24, -1, 0, 1, 24, 48, 72]])

SEASONS = np.dtype(
    [
        ("until", "i8"),  # the end of the present quarter of an hour
        ("hour", "i8"),  # on the local clock, since the epoch
        ("quarter", "i8"),
        ("model", "i8"),  # the one in use
        ("active", "?"),
        ("faulty", "?"),  # an incident was open in this hour
        ("level", "f4"),  # what it expects now
        ("weight", "f4"),  # its usual scale over its scale now
        ("expected", "f4", 3),  # this and the next three: by model
        ("usual", "f4", 3),  # the scale over all hours
        ("lead", "f4", 3),  # how much better it has predicted than the next simpler model
        ("scored", "f4", 3),  # the hours behind those
        ("readings", "f4", 4),  # this and the next two: by quarter of the present hour
        ("sums", "f4", 4),
        ("errors", "f4", (4, 3)),
        ("means", "f4", BINS),
        ("scales", "f4", BINS),  # mean absolute errors
        ("counts", "u1", BINS),
    ],
    align=True,
)


@step
def note(seasons: Record, value: float, faulty: bool) -> None:
    quarter = np.uint64(seasons.quarter)
    seasons.faulty |= faulty
    seasons.readings[quarter] += 1
    seasons.sums[quarter] += value
    for model in range(3):
        seasons.errors[quarter, model] += abs(value - seasons.expected[model])


@step
def _bin(seasons: Record, model: int, quarter: int, shift: int) -> int:
    if model == DAILY:
        return (seasons.hour * 4 + quarter + shift) % QUARTERS_A_DAY
    return QUARTERS_A_DAY + (seasons.hour + shift) % HOURS_A_WEEK


@step
def _visits(seasons: Record, place: int) -> int:
    return seasons.counts[place] % STRIKE


@loop
def _scale(seasons: Record, model: int, quarter: int, floor: float, tuning: Record) -> float:
    """A bin's own scale is noisy, so it is pooled with its neighbours' and with the usual one."""
    usual = seasons.usual[model]
    total, count = usual, 1
    for shift in _NEIGHBOURS[model - DAILY]:
        near = _bin(seasons, model, quarter, shift)
        if _visits(seasons, near) > 1:
            total += seasons.scales[near]
            count += 1
    place = _bin(seasons, model, quarter, 0)
    errors = max(0, _visits(seasons, place) - 1)
    pooled = (errors * seasons.scales[place] + tuning.pool * total / count) / (errors + tuning.pool)
    return (pooled + tuning.base * usual) / (1 + tuning.base) + floor


@loop
def _learn(
    seasons: Record, model: int, quarter: int, floor: float, lasting: bool, tuning: Record
) -> None:
    """Teaches a bin the visit that has just ended."""
    readings = total = error = flat_error = 0.0
    for part in range(4):
        if model == WEEKLY or part == quarter:
            readings += seasons.readings[part]
            total += seasons.sums[part]
            error += seasons.errors[part, model]
            flat_error += seasons.errors[part, NONE]
    if readings == 0:
        return
    mean, error, flat_error = total / readings, error / readings, flat_error / readings
    place = _bin(seasons, model, quarter, 0)
    visits, strikes = _visits(seasons, place), seasons.counts[place] // STRIKE + 1
    bound = (
        tuning.huber * _scale(seasons, model, quarter, floor, tuning) if visits > 1 else math.inf
    )
    faulty = error > bound or (
        visits > 1 and seasons.faulty and model == seasons.model and error > bound * tuning.b
    )
    if faulty and lasting and seasons.model != NONE:  # `relearn_after` decides about those
        return
    spoiled = error > 10 * (flat_error + seasons.usual[NONE] + floor)
    if visits == 0 or spoiled or (faulty and strikes == STRIKES):
        seasons.means[place] = mean
        seasons.counts[place] = 1
    elif faulty:
        seasons.scales[place] += (min(error, bound) - seasons.scales[place]) / visits * tuning.c
        seasons.counts[place] += STRIKE
    else:
        visits = min(visits + 1, int(tuning.visits))
        seasons.means[place] += (mean - seasons.means[place]) / visits
        seasons.scales[place] += (error - seasons.scales[place]) / (visits - 1)
        seasons.counts[place] = visits


@step
def _score(seasons: Record, readings: float, floor: float, tuning: Record) -> None:
    """Scores each model's forecasts of the last hour by their likelihood under Laplace noise."""
    rival = 0.0
    for model in range(3):
        error = loss = 0.0
        for quarter in range(4):
            if seasons.readings[quarter] == 0:
                continue
            scale = seasons.usual[NONE] + floor
            if model != NONE:
                visits = _visits(seasons, _bin(seasons, model, quarter, 0))
                if visits == 0:
                    return
                scale = _scale(seasons, model if visits > 1 else DAILY, quarter, floor, tuning)
            part = seasons.errors[quarter, model]
            error += part / readings
            loss += (seasons.readings[quarter] * math.log(scale) + part / scale) / readings
        hours = seasons.scored[model] = min(seasons.scored[model] + 1, 2 * HOURS_A_WEEK)
        if seasons.scored[NONE] > 1:
            error = min(error, 10 * (max(seasons.usual[model], seasons.usual[NONE]) + floor))
        seasons.usual[model] += (error - seasons.usual[model]) / hours
        gain = min(max(rival - loss, -tuning.cap), tuning.best) if hours > 3 else 0.0
        seasons.lead[model] += (gain - seasons.lead[model]) / hours
        rival = loss


@loop
def turn(
    seasons: Record, time: int, clock: Record, floor: float, lasting: bool, tuning: Record
) -> None:
    """Moves on to the quarter of an hour that holds `time`."""
    hour, seasons.quarter = divmod(local_quarter(clock, time), 4)
    seasons.until = (time // QUARTER + 1) * QUARTER
    readings = seasons.readings[0] + seasons.readings[1] + seasons.readings[2] + seasons.readings[3]
    if hour != seasons.hour and readings:
        _score(seasons, readings, floor, tuning)
        for part in range(5):
            _learn(seasons, DAILY if part < 4 else WEEKLY, part, floor, lasting, tuning)
        _clear_hour(seasons)
    seasons.hour = hour


@step
def _clear_hour(seasons: Record) -> None:
    seasons.faulty = False
    for quarter in range(4):
        seasons.readings[quarter] = seasons.sums[quarter] = 0.0
        for model in range(3):
            seasons.errors[quarter, model] = 0.0


@step
def choose(seasons: Record, wanted: int, tuning: Record) -> int:
    best, most, lead = NONE, 0.0, 0.0
    for model in (DAILY, WEEKLY):
        if seasons.scored[model] < (12 if model == DAILY else 24) or model > wanted:
            break
        lead += seasons.lead[model] - tuning.lead
        merit = lead + tuning.lead * 0.7 * (
            (model == seasons.model and seasons.active) - (not seasons.active)
        )
        if merit > most or wanted != AUTO:
            best, most = model, merit
    return best


@step
def predict(seasons: Record, centre: float, floor: float, tuning: Record) -> None:
    daily, shape = centre, 0.0
    place = _bin(seasons, DAILY, seasons.quarter, 0)
    if _visits(seasons, place):
        daily = seasons.means[place]
        total = count = 0.0
        for near in range(place - seasons.quarter, place - seasons.quarter + 4):
            total += seasons.means[near] * _visits(seasons, near)
            count += _visits(seasons, near)
        shape = daily - total / count
    place = _bin(seasons, WEEKLY, 0, 0)
    seasons.expected[NONE] = centre
    seasons.expected[DAILY] = daily
    seasons.expected[WEEKLY] = seasons.means[place] + shape if _visits(seasons, place) else daily
    if seasons.model != NONE:
        model = seasons.model
        seasons.level = seasons.expected[model]
        scale = _scale(seasons, model, seasons.quarter, floor, tuning)
        known = _visits(seasons, _bin(seasons, model, seasons.quarter, 0)) > 0
        seasons.weight = (seasons.usual[model] + floor) / (
            scale if known else max(scale, 2 * seasons.usual[NONE])
        )


@step
def move(seasons: Record, distance: float) -> None:
    """Lifts the profiles to a level that has been accepted."""
    for place in range(BINS):
        seasons.means[place] += distance
        seasons.counts[place] %= STRIKE
    _clear_hour(seasons)
    seasons.until -= QUARTER
