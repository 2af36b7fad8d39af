"""Wall-clock times to UTC, and the hour that the clocks show twice."""

from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from scanmon.config.values import DAY, SECOND

_QUARTER = 900 * SECOND  # clocks change on the quarter hour


def to_utc(wall: NDArray[np.int64], zone: tzinfo) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """When the clocks first showed each time, and how much later they did again (mostly 0).

    A time that the clocks skipped is read as if they had not yet changed.
    """
    if isinstance(zone, timezone):
        return wall - zone.utcoffset(None) // timedelta(seconds=1) * SECOND, np.zeros_like(wall)
    quarters, rows = np.unique(wall // _QUARTER, return_inverse=True)
    offsets = np.empty((2, len(quarters)), np.int64)
    for column, quarter in enumerate(quarters.tolist()):
        moment = datetime(1970, 1, 1) + timedelta(minutes=15 * quarter)
        for fold in (0, 1):
            offset = zone.utcoffset(moment.replace(fold=fold)) or timedelta()
            offsets[fold, column] = int(offset.total_seconds()) * SECOND
    return wall - offsets[0][rows], np.maximum(offsets[0] - offsets[1], 0)[rows]


def second_showing(
    time: NDArray[np.int64], sensor: NDArray[np.int64], newest_first: bool
) -> NDArray[np.bool_]:
    """Which rows of repeated hours, in the file's order, belong after the clocks went back."""
    second = np.zeros(len(time), bool)
    nights = np.unique(time)
    nights = nights[np.diff(nights, prepend=nights[:1] - 2**50) > DAY]
    for night in _groups(np.searchsorted(nights, time, "right")):
        rows = night[::-1] if newest_first else night
        if (after := _after_step_back(time[rows])) is not None and _shares_sensors(
            sensor[rows], after
        ):
            second[rows] = after
            continue
        for group in _groups(sensor[rows]):
            own = rows[group]
            after = _after_step_back(time[own])
            second[own] = _seen_before(time[own]) if after is None else after
    return second


def _after_step_back(time: NDArray[np.int64]) -> NDArray[np.bool_] | None:
    back = np.flatnonzero(np.diff(time) < 0)
    return np.arange(len(time)) > back[0] if len(back) == 1 else None


def _shares_sensors(sensor: NDArray[np.int64], after: NDArray[np.bool_]) -> bool:
    """Whether the step back is the clocks', and not just where the next sensor's rows begin."""
    return bool(np.isin(sensor[after], sensor[~after]).any())


def _seen_before(time: NDArray[np.int64]) -> NDArray[np.bool_]:
    seen = np.ones(len(time), bool)
    seen[np.unique(time, return_index=True)[1]] = False
    return seen


def _groups(keys: NDArray[np.int64]) -> list[NDArray[np.intp]]:
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
