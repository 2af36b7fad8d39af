"""The columns of numbers that only say again what time it is."""

import numpy as np

from scanmon.config.values import SECOND
from scanmon.formats.tables.cells.times import NO_TIME
from scanmon.formats.tables.roles.calendar_columns import Parts
from scanmon.formats.tables.roles.sample import Sample
from scanmon.formats.tables.roles.time_columns import (
    RECENT_EPOCH,
    TIME_WORDS,
    is_compact,
    is_ordered,
)
from scanmon.formats.tables.words import PART_NAMES, TIME_NAMES

_WHOLE_PARTS = ("year", "month", "day", "hour", "minute", "second", "week", "weekday", "dayofweek")
_SPAN_WORDS = {"sec", "secs", "seconds", "minutes", "hr", "hour", "hours", "day", "days", "year"}


def tells_the_time(sample: Sample, column: int, time: Parts) -> bool:
    name, words = sample.plain_name(column), set(sample.words(column))
    if not time:
        return name in TIME_NAMES[:-1]
    if name in _WHOLE_PARTS or _is_second_calendar(sample, column, time):
        return sample.is_whole(column)
    if name in (*PART_NAMES["day_of_year"], "yyyy", "yr", "hh", "dow", "decimalyear"):
        return sample.lies_within(column, 0, 2200)
    if is_compact(sample, column) or (name != "ts" and name in TIME_NAMES[:-1]):
        return True
    if "elapsed" in words:
        return is_ordered(sample, column)
    if name in ("sec", "msec", "ms", "milliseconds") and column - 1 in time:
        return name == "sec" or sample.distinct(column) == 1
    if words & TIME_WORDS or name in ("ns", "nanos", "nanoseconds"):
        if sample.mostly(column, rf"{RECENT_EPOCH}|\d{{7,}}.*"):
            return True
        if words <= {*TIME_WORDS, "ms", "s", "decimal"} and is_ordered(sample, column):
            return True
    return bool(words & (TIME_WORDS | _SPAN_WORDS)) and _keeps_pace(sample, column, time)


def _is_second_calendar(sample: Sample, column: int, time: Parts) -> bool:
    """The same parts again, for another zone."""
    return "year" in time.values() and any(
        sample.words(column)[:1] == sample.words(part)[:1] != [] for part in time
    )


def _keeps_pace(sample: Sample, column: int, time: Parts) -> bool:
    """Whether it grows just as time does, or is the hour of the day in some zone."""
    times, numbers = sample.times(time), sample.numbers(column)
    rows = (times != NO_TIME) & ~np.isnan(numbers)
    if len(np.unique(numbers[rows])) < 5 or len(np.unique(times[rows])) < 5:
        return False
    hours, numbers = (times[rows] // SECOND) / 3600, numbers[rows]
    if numbers.max() <= 25 and len(np.unique((numbers - np.floor(hours)) % 24)) <= 2:
        return True
    with np.errstate(all="ignore"):
        return bool(np.corrcoef(hours, numbers)[0, 1] > 0.999_999)
