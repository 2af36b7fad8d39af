"""Format 2 replaces the learned baseline's arrays. Profiles, limits and open incidents carry over.

Format 1 scanned four lanes in the sensor's units. Its flat lane is now the level; its seasonal and
change lanes are now divided by their scales; and its noise lane is close to a multiple of the
roughness. Rarity is new, and is tested once it has a past of its own.
"""

import numpy as np

from scanmon.detect.status import DetectorState
from scanmon.state.migrations.format_2_network import network_to_format_2
from scanmon.state.migrations.records import Array, packed, records

FLAT, SEASONAL, CHANGE, NOISE = range(4)  # format 1's lanes
LEVEL, FORECAST, ROUGHNESS, VIEWS = 0, 1, 3, 5  # CHANGE keeps its place
EVEN_ERROR, EXPECTED, WIDTH = 5, 7, 8
DAILY, WEEKLY, CYCLES_CHANGE, PREDICTORS = 0, 1, 6, 9
QUARTERS, CALENDAR_BINS, BINS, BLOCKS, PEAKS = 96, 264, 297, 20, 8
CHANGE_LEVELS = 4  # from here on, the last column of format 1 is the noise lane
UNWATCHED = np.inf

ROUGHNESS_A_NOISE = 9.6  # the slope of the line through white noise and a repeated value
REPEAT_NOISE, REPEAT_ROUGHNESS = -0.2, -5.3
CHANGE_A_STRIDE, STEP_A_STRIDE = 0.82, 0.85  # in white noise
GUESSED_STEPS = 16  # the weight of those guesses, in readings
ERROR_A_SD = 0.8
SWAY = 0.1  # of a weekly cycle, in a mean over ten days

_OLD = ("sensor", "seasons", "incidents", "findings", "phases", "pending", "sums", "tails")
_NEW = ("own", "baseline", "onset", "course", "levels", "maxima")


def to_format_2(state: DetectorState) -> DetectorState:
    if state.network:
        state = state.with_parts(network_to_format_2(state.network))
    if "scanner.tails" not in state.arrays:
        return state
    arrays = dict(state.arrays)
    old = {name: arrays.pop(f"scanner.{name}") for name in _OLD}
    sensor, seasons, tails = old["sensor"], old["seasons"], old["tails"]
    model = np.where(seasons["trusted"] & (sensor["main"] == SEASONAL), seasons["model"], 0)
    baseline = _baseline(sensor, seasons, tails, model)
    # By view: what makes its inputs of the old lane's.
    spread, change = (1 / np.maximum(baseline[name], 1e-4) for name in ("spread", "change"))
    factors = np.stack(np.broadcast_arrays(1.0, spread, change, ROUGHNESS_A_NOISE), axis=1)
    levels, maxima = _channels(tails, model, factors, baseline)
    course = _course(old["incidents"], old["findings"], sensor, baseline, factors)
    onset = baseline.copy()
    jumped = (course["incident"]["sign"] != 0) & (course["in_view"] == CHANGE)
    before = (course["incident"]["expected"] - baseline["origin"]) / baseline["unit"]
    onset["recent"][jumped] = before[jumped]
    own = _own(sensor, arrays["gate"], course)
    for name, array in zip(_NEW, (own, baseline, onset, course, levels, maxima), strict=True):
        arrays[f"scanner.{name}"] = array
    return state._replace(arrays=arrays)


def _own(sensor: Array, timing: Array, course: Array) -> Array:
    with np.errstate(over="ignore"):
        value = np.nan_to_num(sensor["origin"] + sensor["value"] * sensor["unit"])
    return records(
        sensor.shape,
        count=sensor["count"],
        first=sensor["first"],
        time=timing["last_time"],
        value=value,
        gap=np.maximum(timing["usual_gap"], 1.0),
        resolution=sensor["resolution"] * sensor["unit"],
        moves=np.where(sensor["resolution"] > 0, 4.0, 0.0),
        overspend=np.clip(sensor["debt"], 0, 3),
        stage=course["incident"]["sign"] != 0,
        restarted=np.full(len(sensor), True),
    )


def _baseline(sensor: Array, seasons: Array, tails: Array, model: Array) -> Array:
    count, rows = len(sensor), np.arange(len(sensor))
    mean, stride = sensor["centre"][:, FLAT], sensor["usual_stride"]
    deviation = np.maximum(ERROR_A_SD * np.sqrt(tails["variance"][:, 0, FLAT]), stride / 2)
    spread = np.where(model > 0, seasons["usual"][rows, model], deviation)

    profiles, visits = np.zeros((count, BINS), "f4"), np.zeros((count, BINS), "u1")
    visits[:, :CALENDAR_BINS] = seasons["counts"] % 64
    profiles[:, :CALENDAR_BINS] = seasons["means"]
    profiles[:, QUARTERS:CALENDAR_BINS] -= mean[:, None]
    scales = (seasons["scales"][:, :QUARTERS].astype("u4") << 16).view("f4")
    hours = np.clip(scales / np.maximum(seasons["usual"][:, [1]], 1e-4) - 1, -1, 10)

    # A profile that was trusted starts as one that has forecast well, for as long as it was scored.
    weight = np.zeros((count, PREDICTORS), "f4")
    weight[:, DAILY], weight[:, WEEKLY] = model >= 1, model == 2
    weight[:, CYCLES_CHANGE] = model >= 1
    squares = weight * deviation[:, None] ** 2
    squares[:, CYCLES_CHANGE] = 0.1 * weight[:, DAILY]
    blends = records(
        weight.shape,
        **dict.fromkeys(("xx", "xy", "yy"), squares),
        count=weight * seasons["scored"][:, [1]],
        miss=weight * spread[:, None],
        weight=weight,
    )
    centres = np.zeros((count, WIDTH))
    centres[:, LEVEL] = mean
    noise = sensor["centre"][:, NOISE] - REPEAT_NOISE
    centres[:, ROUGHNESS] = REPEAT_ROUGHNESS + ROUGHNESS_A_NOISE * noise
    furthest = _peaks(tails[:, 0, FLAT])[..., 0] + np.c_[mean, -mean]
    return records(
        sensor.shape,
        origin=sensor["origin"],
        unit=np.where(sensor["unit"] > 0, sensor["unit"], 1.0),
        count=sensor["learned"][:, FLAT],
        mean=mean,
        deviation=deviation,
        spread=spread,
        steps=np.full(count, GUESSED_STEPS),
        change=CHANGE_A_STRIDE * stride,
        stride=stride,
        step=STEP_A_STRIDE * stride,
        recent=sensor["local"],
        hour=np.ones(count),
        centres=centres,
        blends=blends,
        hours=np.where(visits[:, :QUARTERS] > 1, hours, 0),
        range=np.stack([furthest, furthest], axis=1),
        profiles=profiles,
        visits=visits,
    )


def _channels(tails: Array, model: Array, factors: Array, baseline: Array) -> tuple[Array, Array]:
    """With one more level, since the new grid may end a level later. The detector cuts the rest."""
    count, old_levels = tails.shape[:2]
    shape, lengths = (count, old_levels + 1), 2 ** np.arange(old_levels + 1)
    covered = np.zeros(shape)
    covered[:, :-1] = tails["history"][:, :, FLAT]
    blocks = covered / np.maximum(8, lengths // 2)
    filled = np.minimum(blocks, BLOCKS).astype(int)
    variance, samples = np.zeros((*shape, WIDTH), "f4"), covered / np.maximum(1, lengths // 4)
    maxima = np.full((*shape, BLOCKS, 2, VIEWS), packed(np.array(UNWATCHED)))
    # The mean now follows the week a little, which the weekly profile has yet to learn.
    weekly = baseline["profiles"][:, QUARTERS:CALENDAR_BINS].reshape(count, 7, 24)
    sway = SWAY * np.sqrt(weekly.var(axis=1).mean(axis=1)) * (model == 2) * factors[:, FORECAST]
    for level in range(old_levels):
        columns = tails[:, level]
        last = CHANGE if level < CHANGE_LEVELS else ROUGHNESS
        forecast = np.where(model > 0, columns[:, SEASONAL], columns[:, FLAT])
        for view, old in ((LEVEL, columns[:, FLAT]), (FORECAST, forecast), (last, columns[:, 2])):
            heights = _block_maxima(old, filled[:, level]) * factors[:, view, None, None]
            allowance = sway * np.sqrt(lengths[level]) * (view == FORECAST)
            heights = np.hypot(heights, 2 * allowance[:, None, None])
            is_tested = np.isfinite(old["limit"]).all(axis=1) | (level == 0)
            maxima[is_tested, level, :, :, view] = packed(heights[is_tested])
            variance[:, level, view] = old["variance"] * factors[:, view] ** 2 + allowance**2
    variance[..., EVEN_ERROR] = variance[..., FORECAST] / factors[:, [FORECAST]] ** 2
    sums = np.zeros((*shape, 7, WIDTH), "f4")
    sums[..., EXPECTED] = np.multiply.outer(
        baseline["mean"], np.outer(np.maximum(1, lengths // 4), range(1, 8))
    )
    doublings = np.log2(np.maximum(blocks / BLOCKS, 1)).astype(int)
    levels = records(
        shape,
        variance=variance,
        sums=sums,
        covered=covered,
        filled=filled,
        doublings=doublings,
        samples=samples,
    )
    return levels, maxima.reshape(*shape, BLOCKS, 2 * VIEWS)[..., :-1].copy()


def _peaks(tails: Array) -> Array:
    """By side, the greatest first."""
    steps = tails["peaks"] // 8
    return np.where(steps > 0, np.exp(steps / 160 - 16), 0)


def _block_maxima(tails: Array, filled: Array) -> Array:
    """By block and side. The k-th greatest peak is passed about k times in the history."""
    peaks, blocks = _peaks(tails), np.maximum(filled, 1)[:, None]
    rank = np.arange(BLOCKS) * 7919 % blocks  # a prime shuffles them, since their times are lost
    passed = -blocks * np.log1p(-(rank + 0.56) / (blocks + 0.12))
    place = np.clip(passed - 0.56, 0, PEAKS - 1)[:, None]
    below, above = (
        np.take_along_axis(peaks, at(place).astype(int), 2) for at in (np.floor, np.ceil)
    )
    slope = (peaks[..., [2]] - peaks[..., [-1]]) / np.log(PEAKS / 3)
    beyond = np.log(np.maximum(passed / PEAKS, 1))[:, None]
    return np.maximum(below + (above - below) * (place % 1) - slope * beyond, 0).swapaxes(1, 2)


def _course(
    incidents: Array, findings: Array, sensor: Array, baseline: Array, factors: Array
) -> Array:
    """Of two open incidents the shift is followed, and the other ends with it."""
    rows = np.arange(len(incidents))
    kind = np.argmax((incidents["sign"] != 0) * (2 - findings["muted"]), axis=1)
    finding, view = findings[rows, kind], findings["lane"][rows, kind]
    value = sensor["value"]
    offset = value - baseline["mean"]
    return records(
        rows.shape,
        incident=incidents[rows, kind],
        in_view=view,
        gauge=finding["gauge"] * factors[rows, view],
        slack=np.full(len(rows), np.inf),
        age=finding["age"],
        span=finding["age"],
        muted=finding["muted"],
        range=np.maximum(np.c_[offset, -offset], 0),
        worst=np.abs(offset) + np.abs(sensor["drift"]),
        value=value,
        forecast=value - sensor["drift"],
        stride=sensor["recent_stride"],
        distance=np.abs(sensor["drift"]),
    )
