"""Forecasts each quarter of an hour by each profile, and chooses the one that forecasts best.

Profiles learn only when an hour is over, so every reading is compared with a true forecast.
"""

import math

import numpy as np

from scanmon.detect.learned import profiles
from scanmon.detect.learned.profiles import AUTO, DAILY, NONE, WEEKLY
from scanmon.stats.jit import Record, loop, step

MODELS = 3
SCORED_HOURS = 2 * profiles.HOURS_A_WEEK
LEAST_HOURS = 12  # of forecasts before the daily profile is judged; twice that for the weekly
MOST_AN_HOUR = 4.0  # what one hour can add to a lead, in log likelihood a reading
LEAD = 0.12  # what a profile needs over the next simpler one: errors smaller by about that share
LOYALTY = 0.7 * LEAD  # to the choice that stands
PROMISE = 0.02  # the lead from which a profile's lane starts to learn
WILD = 3.0  # scales; an hour with a greater error is a fault, and is not learned
SPOILED = 10.0  # a bin that does so many times worse than no profile holds an outlier

SEASONS = np.dtype(
    [
        ("until", "i8"),  # the end of the present quarter of an hour
        ("time", "i8"),  # that quarter, on the local clock
        ("model", "i8"),  # the profile that the seasonal lane follows
        ("level", "f4"),  # what it expects now
        ("weight", "f4"),  # its usual scale over its scale now
        ("trusted", "?"),  # it forecasts well enough to raise alerts
        ("faulty", "?"),  # an incident was open in this hour
        ("expected", "f4", MODELS),  # this and the next three: by model
        ("usual", "f4", MODELS),  # the scale over all hours
        ("lead", "f4", MODELS),  # how much better it has forecast than the next simpler model
        ("scored", "f4", MODELS),  # the hours behind those
        ("readings", "f4", 4),  # this and the next three: by quarter of the present hour
        ("sums", "f4", 4),
        ("errors", "f4", (4, MODELS)),
        ("forecast_scales", "f4", (4, MODELS)),
        *profiles.PROFILES,
    ],
    align=True,
)


@step
def note(seasons: Record, value: float, faulty: bool) -> None:
    quarter = seasons.time & 3
    seasons.faulty |= faulty
    seasons.readings[quarter] += 1
    seasons.sums[quarter] += value
    for model in range(MODELS):
        seasons.errors[quarter, model] += abs(value - seasons.expected[model])


@step
def _score(seasons: Record, readings: float, floor: float) -> None:
    """Scores each model's forecasts of the last hour by their likelihood under Laplace noise."""
    rival = 0.0
    for model in range(MODELS):
        error = loss = 0.0
        for quarter in range(4):
            if seasons.readings[quarter] == 0:
                continue
            time = seasons.time // 4 * 4 + quarter
            count = profiles.visits(seasons, model, time) if model != NONE else 2
            if count == 0:
                return
            scale = seasons.forecast_scales[quarter, model if count > 1 else DAILY]
            part = seasons.errors[quarter, model]
            error += part / readings
            loss += (seasons.readings[quarter] * math.log(scale) + part / scale) / readings
        hours = seasons.scored[model] = min(seasons.scored[model] + 1, SCORED_HOURS)
        if seasons.scored[NONE] > 1:
            error = min(error, 10 * (max(seasons.usual[model], seasons.usual[NONE]) + floor))
        seasons.usual[model] += (error - seasons.usual[model]) / hours
        gain = min(max(rival - loss, -MOST_AN_HOUR), MOST_AN_HOUR) if hours > 3 else 0.0
        seasons.lead[model] += (gain - seasons.lead[model]) / hours
        rival = loss


@step
def _was_faulty(seasons: Record) -> bool:
    """One assessment for the whole hour and both profiles, which keeps the shape within it true."""
    model = WEEKLY if profiles.visits(seasons, WEEKLY, seasons.time) > 1 else DAILY
    error = scale = 0.0
    for quarter in range(4):
        error += seasons.errors[quarter, model]
        scale += seasons.readings[quarter] * seasons.forecast_scales[quarter, model]
    return error > WILD * scale or (seasons.faulty and seasons.model != NONE)


@loop
def _teach(seasons: Record, model: int, first: int, end: int, faulty: bool, lasting: bool) -> None:
    """Teaches a profile these quarters of the last hour, which are one visit to one bin."""
    readings = total = error = flat_error = 0.0
    for quarter in range(first, end):
        readings += seasons.readings[quarter]
        total += seasons.sums[quarter]
        error += seasons.errors[quarter, model]
        flat_error += seasons.errors[quarter, NONE]
        flat_error += seasons.readings[quarter] * seasons.forecast_scales[quarter, NONE]
    time = seasons.time // 4 * 4 + first
    # Whether a lasting fault becomes the habit is for `relearn_after` to say.
    if readings == 0 or (faulty and lasting and profiles.visits(seasons, model, time) > 1):
        return
    if error > SPOILED * flat_error:
        profiles.drop(seasons, model, time)
    profiles.teach(seasons, model, time, total / readings, error / readings, faulty)


@step
def _clear_hour(seasons: Record) -> None:
    seasons.faulty = False
    for quarter in range(4):
        seasons.readings[quarter] = seasons.sums[quarter] = 0.0
        for model in range(MODELS):
            seasons.errors[quarter, model] = 0.0


@loop
def close_hour(seasons: Record, floor: float, lasting: bool) -> None:
    readings = seasons.readings[0] + seasons.readings[1] + seasons.readings[2] + seasons.readings[3]
    if readings:
        _score(seasons, readings, floor)
        faulty = _was_faulty(seasons)
        for visit in range(5):
            model, first, end = (DAILY, visit, visit + 1) if visit < 4 else (WEEKLY, 0, 4)
            _teach(seasons, model, first, end, faulty, lasting)
        _clear_hour(seasons)


@step
def choose(seasons: Record, wanted: int) -> tuple[int, bool]:
    """The profile to follow, and whether to trust it."""
    standing = seasons.model if seasons.trusted else NONE
    best, most, lead = NONE, LOYALTY * (standing == NONE), 0.0
    for model in range(DAILY, min(wanted, WEEKLY) + 1):
        if seasons.scored[model] < LEAST_HOURS * model:
            break
        lead += seasons.lead[model] - LEAD
        merit = lead + LOYALTY * (standing == model)
        if merit > most or wanted != AUTO:
            best, most = model, merit
    if best != NONE:
        return best, True
    if seasons.model == NONE and (seasons.lead[DAILY] > PROMISE or wanted != AUTO):
        return DAILY if seasons.scored[DAILY] else NONE, False
    return seasons.model, False


@step
def forecast(seasons: Record, centre: float, floor: float) -> None:
    time, scales = seasons.time, seasons.forecast_scales[seasons.time & 3]
    seasons.expected[NONE] = centre
    scales[NONE] = seasons.usual[NONE] + floor
    for model in range(DAILY, MODELS):
        seasons.expected[model] = profiles.mean_at(seasons, model, time, centre)
        scales[model] = profiles.scale_at(seasons, model, time, seasons.usual[model]) + floor
    if seasons.model != NONE:
        scale = scales[seasons.model]
        if profiles.visits(seasons, seasons.model, time) == 0:
            scale = max(scale, 2 * scales[NONE])
        seasons.level = seasons.expected[seasons.model]
        seasons.weight = (seasons.usual[seasons.model] + floor) / scale


@step
def recent_level(seasons: Record, quarters: float, centre: float) -> float:
    """What the profile expects on average over so many quarters, back from now."""
    points = min(int(quarters) + 1, 61)  # a prime, so that they fall at all times of the day
    total = 0.0
    for point in range(points):
        time = seasons.time - int(quarters * (point + 0.5) / points)
        total += profiles.mean_at(seasons, seasons.model, time, centre)
    return total / points


@step
def accept(seasons: Record, distance: float) -> None:
    """Lifts the profiles, and the forecasts in hand, to a new level."""
    profiles.lift(seasons, distance)
    _clear_hour(seasons)
    seasons.level += distance
    for model in range(MODELS):
        seasons.expected[model] += distance
