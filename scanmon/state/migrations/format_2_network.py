"""In format 2 a network has the clock of groups, and limits from block maxima as sensors have.

Its windows, its regions' variances and its incidents stay as they are. Each sensor's regression
becomes a blend of the same predictors, and the epochs' greatest scores become block maxima.
"""

import numpy as np

from scanmon.detect.status import DetectorState
from scanmon.state.migrations.records import Array, packed, records

UNSET = -(2**62)
COMMON, LAST, BLENDS = 0, 2, 4
BLOCKS, CHANNELS, VIEWS, WIDTH, SHORTEST_BLOCK = 20, 9, 5, 8, 8
SIZE_A_SD = 0.8
TRUSTED = 256  # ticks: what is carried over weighs as much, since the sensors' forecasts change


def network_to_format_2(state: DetectorState) -> DetectorState:
    arrays = dict(state.arrays)
    hand, sensors = arrays.pop("clock.hand"), arrays.pop("clock.sensors")
    is_heard = (sensors["tick"] != UNSET) & (sensors["age"] > 0)
    kept = {name: hand[name] for name in hand.dtype.names or ()}
    arrays["hands"] = records(hand.shape, **kept, sensors=np.array([len(sensors)]))
    latest = {name: sensors[name] * is_heard for name in ("time", "tick", "age")}
    arrays["clock"] = records(sensors.shape, **latest, is_counted=np.full(len(sensors), True))
    arrays["waiting"] = arrays.pop("clock.pending")
    if "null.predictors" in arrays:
        arrays["null.predictors"] = _predictors(arrays["null.predictors"])
        arrays["null.levels"] = records(sensors.shape, accepted=np.full(len(sensors), False))
        course = arrays.pop("null.course")
        arrays |= {f"null.{name}": course[name].copy() for name in ("crowd", "knee", "lean")}
        old = (arrays.pop(f"null.{name}") for name in ("peaks", "calendar", "stretch"))
        arrays["null.channels"], arrays["null.maxima"] = _channels(*old)
    return state._replace(arrays=arrays)


def _predictors(old: Array) -> Array:
    ticks, variance = np.minimum(old["ticks"], TRUSTED), old["level_variance"] + 1e-12
    persistence = np.clip(1 - old["step_variance"] / (2 * variance), 0, 0.99)
    xx, weight = np.zeros((2, len(old), BLENDS))
    xx[:, COMMON], xx[:, LAST] = 4 * old["common_variance"], variance
    weight[:, COMMON] = np.clip(old["covariance"] / (old["common_variance"] + 1e-3) / 2, 0, 1)
    weight[:, LAST] = persistence
    left = np.outer(variance, np.ones(BLENDS))
    left[:, LAST] *= 1 - persistence**2
    count = ticks[:, None] * (xx > 0)
    blends = records(
        xx.shape, xx=xx, xy=xx * weight, yy=xx * weight**2 + left, count=count, weight=weight
    )
    return records(
        old.shape,
        ticks=ticks,
        level_ticks=np.minimum(old["level_ticks"], TRUSTED / 8),
        unit=old["unit"],
        centre=old["average_expected"],
        mean=old["mean"] - 2 * weight[:, COMMON] * old["common_mean"],
        level=old["level"],
        spread=SIZE_A_SD * np.sqrt(variance),
        scale=SIZE_A_SD * np.sqrt(left[:, LAST]),
        restless=old["restless"],
        variance=old["variance"],
        blends=blends,
    )


def _channels(peaks: Array, calendar: Array, stretch: Array) -> tuple[Array, Array]:
    """`peaks` has the present epoch and then the past ones, the latest first."""
    epoch, epochs = int(calendar[0]["epoch"]), int(calendar[0]["past"])
    shape, lengths = peaks.shape[1:3], 2 ** np.arange(peaks.shape[2])
    shortest = np.maximum(SHORTEST_BLOCK, lengths // 2)
    is_tested = 6 * lengths <= epoch * epochs
    filled = np.where(epoch >= shortest, epochs, 0)
    maxima = np.zeros((*shape, BLOCKS, CHANNELS), "u2")
    maxima[:, :, :epochs, ::VIEWS] = packed(np.moveaxis(peaks[epochs:0:-1], 0, 2).copy())
    limits, present = np.zeros((2, *shape, 2, WIDTH), "f4")
    limits[..., 0], present[..., 0] = is_tested[:, None] * (epochs >= 8) / stretch, peaks[0]
    by_level = {
        "filled": filled,
        "covered": filled * epoch,
        "doublings": np.log2(np.maximum(epoch / shortest, 1)).astype(int),
    }
    by_channel = {name: np.broadcast_to(values, shape) for name, values in by_level.items()}
    return records(shape, inverse_limits=limits, peaks=present, **by_channel), maxima
