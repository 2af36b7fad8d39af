"""A sensor's daily and weekly profile, and whether either predicts it better than none."""

import math

import numpy as np

from scanmon.stats.jit import Record, loop, step

NONE, DAILY, WEEKLY, AUTO = 0, 1, 2, 3
QUARTER = 900 * 10**9
QUARTERS_A_DAY = 96
HOURS_A_WEEK = 168
BINS = QUARTERS_A_DAY + HOURS_A_WEEK
STRIKE = 64  # a bin's count holds its visits, plus this for each wild visit in a row

SEASONS = np.dtype(
    [
        ("until", "i8"),  # the end of the present quarter of an hour
        ("hour", "i8"),  # on the local clock, since the epoch
        ("quarter", "i4"),
        ("model", "i4"),
        ("expected", "f4", 3),  # by model, now
        ("scale", "f4", 3),  # the mean absolute error, likewise; 0 where it is unknown
        ("usual", "f4", 3),  # its mean over all hours
        ("lead", "f4", 3),  # how much better the model has predicted than none
        ("scored", "f4", 3),  # the hours behind that
        ("readings", "f4", 4),  # this and the next two: by quarter of the present hour
        ("sums", "f4", 4),
        ("errors", "f4", (4, 3)),
        ("loss", "f4", 3),
        ("means", "f4", BINS),
        ("scales", "f4", BINS),
        ("counts", "u1", BINS),
    ],
    align=True,
)


@step
def note(seasons: Record, value: float) -> None:
    quarter = seasons.quarter
    seasons.readings[quarter] += 1
    seasons.sums[quarter] += value
    for model in range(3):
        seasons.errors[quarter, model] += abs(value - seasons.expected[model])


@step
def _visits(seasons: Record, place: int) -> int:
    return seasons.counts[place] % STRIKE


@step
def _learn_bin(
    seasons: Record,
    place: int,
    mean: float,
    error: float,
    scale: float,
    first: float,
    tuning: Record,
) -> None:
    visits = _visits(seasons, place)
    strikes = seasons.counts[place] // STRIKE
    bound = tuning.huber * scale if visits > 1 else math.inf
    strikes = strikes + 1 if error > bound else 0
    if visits == 0 or strikes == 3:
        seasons.means[place] = mean
        seasons.scales[place] = first
        seasons.counts[place] = 1
        return
    visits = min(visits + 1, int(tuning.visits))
    seasons.means[place] += min(max(mean - seasons.means[place], -bound), bound) / visits
    weight = 1 / (visits - 0.75) if visits < tuning.visits else 0.7 / visits
    seasons.scales[place] += (min(error, bound) - seasons.scales[place]) * weight
    seasons.counts[place] = visits + STRIKE * strikes


@step
def _scale(seasons: Record, model: int, quarter: int, floor: float, tuning: Record) -> float:
    """A bin's own scale is noisy, so it is pooled with its neighbours'."""
    if model == DAILY:
        start, size, place = 0, QUARTERS_A_DAY, seasons.hour % 24 * 4 + quarter
    else:
        start, size, place = QUARTERS_A_DAY, HOURS_A_WEEK, seasons.hour % HOURS_A_WEEK
    visits = _visits(seasons, start + place)
    if visits == 0:
        return 0.0
    total, count = 0.0, 0
    for step_ in range(-4, 5):
        near = start + (place + step_ * (1 if model == DAILY or abs(step_) < 2 else 0)) % size
        if model == WEEKLY and abs(step_) >= 2:
            near = start + (place + 24 * (step_ - (1 if step_ > 0 else -1))) % size
        if _visits(seasons, near):
            total += seasons.scales[near]
            count += 1
    own = seasons.scales[start + place]
    pooled = (visits * own + tuning.pool * total / count) / (visits + tuning.pool)
    return max(pooled, own * tuning.a) + 0.1 * seasons.usual[model] + floor


@step
def _close_hour(seasons: Record, floor: float, tuning: Record) -> None:
    readings = total = weekly_error = daily_error = 0.0
    for quarter in range(4):
        readings += seasons.readings[quarter]
        total += seasons.sums[quarter]
        daily_error += seasons.errors[quarter, DAILY]
        weekly_error += seasons.errors[quarter, WEEKLY]
    if readings == 0:
        return
    for model in range(3):
        error = loss = 0.0
        known = True
        for quarter in range(4):
            if seasons.readings[quarter]:
                scale = seasons.usual[NONE] + floor
                if model != NONE:
                    scale = _scale(seasons, model, quarter, floor, tuning)
                    known &= scale > 0
                mean_error = seasons.errors[quarter, model] / seasons.readings[quarter]
                share = seasons.readings[quarter] / readings
                error += share * mean_error
                if known:
                    loss += share * (math.log(scale) + 3 * math.log1p(mean_error / scale / 2))
        if known:
            seasons.scored[model] = hours = min(seasons.scored[model] + 1, 2 * HOURS_A_WEEK)
            if hours > 24:
                error = min(error, 10 * (seasons.usual[model] + floor))
            seasons.usual[model] += (error - seasons.usual[model]) / hours
            seasons.loss[model] = loss
            rival = max(NONE, model - 1)
            gain = min(max(seasons.loss[rival] - loss, -3.0), 3.0)
            seasons.lead[model] += (gain - seasons.lead[model]) / hours
    place = QUARTERS_A_DAY + seasons.hour % HOURS_A_WEEK
    scale = _scale(seasons, WEEKLY, 0, floor, tuning)
    _learn_bin(
        seasons,
        place,
        total / readings,
        weekly_error / readings,
        scale,
        daily_error / readings,
        tuning,
    )
    for quarter in range(4):
        count = seasons.readings[quarter]
        if count:
            _learn_bin(
                seasons,
                seasons.hour % 24 * 4 + quarter,
                seasons.sums[quarter] / count,
                seasons.errors[quarter, DAILY] / count,
                _scale(seasons, DAILY, quarter, floor, tuning),
                seasons.errors[quarter, NONE] / count,
                tuning,
            )
        seasons.readings[quarter] = seasons.sums[quarter] = 0.0
        for model in range(3):
            seasons.errors[quarter, model] = 0.0


@step
def _choose(seasons: Record, wanted: int, tuning: Record) -> int:
    best, most = NONE, 0.0
    lead = 0.0
    for model in (DAILY, WEEKLY):
        if seasons.scored[model] < (12 if model == DAILY else 48) or model > wanted:
            break
        lead += seasons.lead[model] - tuning.lead
        merit = lead + tuning.lead * 0.7 * ((model == seasons.model) - (seasons.model == NONE))
        if merit > most or wanted != AUTO:
            best, most = model, merit
    return best


@step
def _utc_offset(clock: Record, time: int) -> int:
    low, high = 0, len(clock)
    while high - low > 1:
        middle = (low + high) // 2
        if clock[middle].since <= time:
            low = middle
        else:
            high = middle
    return clock[low].offset


@loop
def turn(
    seasons: Record,
    time: int,
    clock: Record,
    wanted: int,
    centre: float,
    floor: float,
    tuning: Record,
) -> None:
    """Moves on to the quarter of an hour that holds `time`."""
    quarters = time // QUARTER + _utc_offset(clock, time)
    seasons.until = (time // QUARTER + 1) * QUARTER
    if quarters // 4 != seasons.hour:
        _close_hour(seasons, floor, tuning)
        seasons.model = _choose(seasons, wanted, tuning)
        seasons.hour = quarters // 4
    seasons.quarter = quarter = quarters % 4
    first = seasons.hour % 24 * 4
    daily, shape = centre, 0.0
    if _visits(seasons, first + quarter):
        daily = seasons.means[first + quarter]
        total = count = 0.0
        for place in range(first, first + 4):
            total += seasons.means[place] * _visits(seasons, place)
            count += _visits(seasons, place)
        shape = daily - total / count
    place = QUARTERS_A_DAY + seasons.hour % HOURS_A_WEEK
    seasons.expected[NONE] = centre
    seasons.expected[DAILY] = daily
    seasons.expected[WEEKLY] = seasons.means[place] + shape if _visits(seasons, place) else daily
    seasons.scale[DAILY] = _scale(seasons, DAILY, quarter, floor, tuning)
    seasons.scale[WEEKLY] = _scale(seasons, WEEKLY, quarter, floor, tuning)


@step
def move(seasons: Record, distance: float) -> None:
    for place in range(BINS):
        seasons.means[place] += distance
    seasons.until = -(2**63)
