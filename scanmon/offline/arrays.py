"""A program's arrays and lists, as readings."""

from collections import defaultdict
from datetime import UTC, datetime
from itertools import count
from typing import Any

import numpy as np
from numpy.ma import MaskedArray
from numpy.typing import ArrayLike, NDArray

from scanmon.errors import InputError
from scanmon.readings import Readings
from scanmon.stats.jit import Record, loop, step

NOT_A_TIME = np.iinfo(np.int64).min
GREATEST_SECONDS = 9e9


class ArrayReader:
    """Numbers sensors' names from batch to batch, remembering at most about `limit`."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._forget()

    def readings(
        self, sensors: Any, times: Any, values: ArrayLike | None, exposures: ArrayLike | None
    ) -> Readings:
        time = _nanoseconds(times)
        value = np.ones(len(time)) if values is None else _numbers(values, "values")
        exposure = None if exposures is None else _numbers(exposures, "exposures")
        sensor = self._codes(sensors, len(time))
        for name, column in (("sensors", sensor), ("values", value), ("exposures", exposure)):
            if column is not None and column.shape != time.shape:
                raise InputError(f"there are {len(time):,} times but {column.size:,} {name}")
        return Readings(self._names, sensor, time, value, exposure)

    def _forget(self) -> None:
        self._names: list[str] = []
        self._code_of: defaultdict[str, int] = defaultdict(count().__next__)

    def _codes(self, sensors: Any, size: int) -> NDArray[np.int32]:
        if len(self._names) > self._limit:
            self._forget()
        if isinstance(sensors, str | int | np.integer):
            return self._named([str(sensors)]).repeat(size)
        if not isinstance(sensors, list | tuple):
            sensors = np.ascontiguousarray(sensors)
            if sensors.ndim != 1:
                raise InputError(
                    "sensors must be one name, or a column with a name for each reading"
                )
            if sensors.dtype.kind in "Uiu" and sensors.itemsize % 4 == 0 and len(sensors):
                names, groups = _distinct(sensors, len(self._names))
                return self._named(names.tolist()).take(groups)
            sensors = sensors.tolist()
        return self._named(sensors)

    def _named(self, sensors: Any) -> NDArray[np.int32]:
        if set(map(type, sensors)) - {str}:
            sensors = [
                s.decode(errors="replace") if isinstance(s, bytes) else str(s) for s in sensors
            ]
        codes = np.fromiter(map(self._code_of.__getitem__, sensors), np.int32, len(sensors))
        if len(self._code_of) > len(self._names):
            self._names += list(self._code_of)[len(self._names) :]
        return codes


def interleaved(readings: Readings) -> Readings:
    """The sensors take turns in order of time, each keeping the order of its own readings."""
    if np.all(readings.time[1:] >= readings.time[:-1]):
        return readings
    turns = readings.sensor[readings.time.argsort(kind="stable")]
    rows = np.empty(len(turns), np.intp)
    rows[turns.argsort(kind="stable")] = readings.sensor.argsort(kind="stable")
    return readings[rows]


def _distinct(column: NDArray[Any], expected: int) -> tuple[NDArray[Any], NDArray[np.int32]]:
    """As np.unique with its inverse, in order of appearance and many times faster."""
    words = np.require(column, None, "W").view(np.uint32).reshape(len(column), -1)
    groups, first_rows = np.empty(len(column), np.int32), np.empty(len(column), np.int32)
    bits = (4 * min(expected + 64, len(column))).bit_length()
    while (found := _group_rows(words, np.zeros(2**bits, np.int32), groups, first_rows)) < 0:
        bits += 3
    return column[first_rows[:found]], groups


@loop
def _group_rows(words: Record, table: Record, groups: Record, first_rows: Record) -> int:
    """Numbers the distinct rows through a hash table. Returns their count, or -1 if it is full."""
    mask, distinct = np.uint64(len(table) - 1), 0
    for row in range(np.uint64(len(words))):
        hashed = np.uint64(0)
        for word in words[row]:
            hashed = hashed * np.uint64(1025) + np.uint64(word) + (hashed >> np.uint64(40))
        place = (hashed * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32) & mask
        while table[place] and _differ(words[row], words[np.uint64(first_rows[table[place] - 1])]):
            place = (place + np.uint64(1)) & mask
        if not table[place]:
            if 2 * distinct >= len(table):
                return -1
            first_rows[distinct] = row
            distinct += 1
            table[place] = distinct
        groups[row] = table[place] - 1
    return distinct


@step
def _differ(one: Record, other: Record) -> bool:
    for index in range(np.uint64(len(one))):  # noqa: SIM110 (numba has no generators)
        if one[index] != other[index]:
            return True
    return False


def _numbers(column: ArrayLike, name: str) -> NDArray[np.float64]:
    try:
        numbers = np.atleast_1d(np.asarray(column, np.float64))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if numbers.ndim != 1:
        raise InputError(f"{name} must be one column, not an array of shape {numbers.shape}")
    return np.where(column.mask, np.nan, numbers) if isinstance(column, MaskedArray) else numbers


def _naive_utc(time: object) -> datetime | None:
    if time is None or time != time:  # NaN, or the NaT of pandas
        return None
    if not isinstance(time, datetime):
        raise InputError(f"times must be all datetimes or all numbers, but one is {time!r}")
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


def _nanoseconds(times: Any) -> NDArray[np.int64]:
    """A time that is missing or out of range becomes NOT_A_TIME, which the detector drops."""
    column = np.atleast_1d(np.asarray(times))
    if column.ndim != 1:
        raise InputError("times must be a column with one time for each reading")
    if column.dtype.kind == "O" and any(isinstance(time, datetime) for time in column):
        column = np.array(list(map(_naive_utc, column)), "datetime64[us]")
    if column.dtype == "datetime64[ns]":
        return column.view(np.int64)
    if column.dtype.kind == "M":
        in_range = np.abs(column.astype("datetime64[s]").view(np.int64) / 1) < GREATEST_SECONDS
        return np.where(in_range, column.astype("datetime64[ns]").view(np.int64), NOT_A_TIME)
    seconds = _numbers(column, "times, unless they are datetime64,")
    in_range = np.abs(seconds) < GREATEST_SECONDS
    if not in_range.any() and np.isfinite(seconds).any():
        raise InputError(f"times are seconds since the epoch, which {seconds[0]:g} cannot be")
    # A float holds today's epoch seconds to a quarter of a microsecond.
    microseconds = np.rint(np.where(in_range, seconds, 0) * 1e6).astype(np.int64)
    return np.where(in_range, microseconds * 1000, NOT_A_TIME)
