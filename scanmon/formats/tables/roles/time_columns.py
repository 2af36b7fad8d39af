"""Which columns of a table hold its times, and what part of the time each holds."""

import re

import numpy as np

from scanmon.formats.tables.cells.numbers import mostly_numbers
from scanmon.formats.tables.cells.times import COMPACT, NO_DAY
from scanmon.formats.tables.cells.zone_names import ABBREVIATIONS, SPELLED_OUT, abbreviations_within
from scanmon.formats.tables.raw import folded
from scanmon.formats.tables.roles.calendar_columns import (
    Parts,
    find_calendar,
    with_milliseconds,
    with_time_of_day,
)
from scanmon.formats.tables.roles.sample import Sample
from scanmon.formats.tables.words import CLOCK_NAMES, TIME_NAMES

TIME_WORDS = {"time", "timestamp", "ts", "date", "datum", "epoch", "stamp", "datetime", "clock"}
_ELAPSED_NAMES = ("xvalue", "elapsed", "seconds")
RECENT_EPOCH = r"1\d{9}(\d{3}){0,3}(\.\d*)?"  # 2001 to 2033, in any unit
_EVENT_WORDS = {"max", "maximum", "min", "minimum", "peak", "gust", "sunrise", "sunset", "duration"}
_ARRIVAL_WORDS = {"received", "inserted", "ingested", "uploaded", "updated", "modified", "issue"}
_TIME_OF_DAY = rf"({NO_DAY})?\d\d?:[^/]*|\d{{4}} ?(UTC|GMT|Z)|\d\d(h| - )\d\d"
_WITH_CLOCK = r".*(:|\dT\d|\d \d\d?$|\d \d{4}$).*"
_WITH_OFFSET = r".*\d:\d\d.*(Z|UTC|[-+]\d\d:?\d\d)"
_ZONE = rf"{'|'.join(ABBREVIATIONS)}|([A-Z][a-z]+|US)/[\w/+-]+|(UTC|GMT) ?[-+][\d:]+|[-+]\d\d:\d\d"
_ZONE += f"|{SPELLED_OUT.pattern}"


def find_time(sample: Sample) -> Parts:
    """One column; the date's and the time of day's; the year's, month's and so on; or none."""
    named = [c for c in sample.named(TIME_NAMES) if folded(sample.names[c]) != "t"]
    dated = [column for column in dict.fromkeys([*named, *sample.free]) if sample.is_dated(column)]
    clocks = [c for c in dated if _is_time_of_day(sample, c, beside_another=len(dated) > 1)]
    clocks = _zoned_first(sample, clocks)
    dates = [column for column in dated if column not in clocks]
    dates = _zoned_first(sample, dates or [c for c in sample.free if is_compact(sample, c)])
    counted = [c for c in named if c not in dated and mostly_numbers(sample.columns[c])]
    epochs = [column for column in counted if sample.mostly(column, RECENT_EPOCH)]
    # The bounds of an export are dates too, but the same in every row.
    varying = [column for column in dates if sample.distinct(column) > 1]
    if dates and dates[0] not in named and varying:
        dates = [c for c in varying if not _ARRIVAL_WORDS & set(sample.words(c))] or varying
    if dates and _has_time_of_day(sample, dates[0]):
        is_local = not _states_zone(sample, dates[0])
        same = [c for c in epochs if is_local and _is_same_time(sample, c, dates[0])]
        return {same[0]: "stamp"} if same else with_milliseconds(sample, dates[0])
    if dates:
        parts = _with_own_clock(sample, {dates[0]: "stamp"}, clocks)
        fuller = epochs + _zoned_first(sample, [c for c in varying if _has_time_of_day(sample, c)])
        is_coarse = len(parts) == 1 and (epochs or sample.distinct(dates[0]) < len(sample) / 2)
        is_clearer = fuller and len(parts) > 1 and _states_zone(sample, fuller[0])
        is_clearer = is_clearer and sample.distinct(fuller[0]) >= sample.distinct(*parts)
        return {fuller[0]: "stamp"} if fuller and (is_coarse or is_clearer) else parts
    if not epochs and (calendar := find_calendar(sample)):
        return _with_own_clock(sample, calendar, clocks) if len(calendar) > 1 else calendar
    columns = counted[:1] + clocks[:1] or _rising(sample) or named[:1]
    return dict(zip(columns, ("stamp", "clock"), strict=False))


def is_only_a_time_of_day(sample: Sample, columns: list[int]) -> bool:
    return len(columns) == 1 and _is_time_of_day(sample, columns[0], beside_another=False)


def find_zone(sample: Sample, time: Parts) -> int | None:
    """The column that names each row's zone."""
    for column in sample.free if time else ():
        is_named = re.search("^tz|tz$|timezone|zeitzone|(utc|gmt)offset", sample.plain_name(column))
        if is_named and sample.mostly(column, rf"{_ZONE}|[-+]?\d+(\.\d+)?"):
            return column
        if column - 1 in time and sample.mostly(column, _ZONE) and sample.distinct(column) < 4:
            return column
    return None


def _with_own_clock(sample: Sample, date: Parts, clocks: list[int]) -> Parts:
    """A day's summary may say when the strongest gust came, which is not the time of its row."""
    repeats = sample.distinct(*date) < len(sample)
    clocks = [column for column in clocks if not _EVENT_WORDS & set(sample.words(column))]
    near = {column + step for column in date for step in (-1, 1)} | {*sample.named(CLOCK_NAMES)}
    return with_time_of_day(sample, date, [c for c in clocks if repeats or c in near])


def _is_time_of_day(sample: Sample, column: int, beside_another: bool) -> bool:
    dotted = beside_another and folded(sample.names[column]) in ("time", "zeit", "uhrzeit")
    clock = _TIME_OF_DAY + r"|\d\d?\.\d\d\.\d\d" * dotted
    return sample.mostly(column, clock) and not sample.mostly(column, r".* \d+[-.]\w+[-.]\d+")


def _has_time_of_day(sample: Sample, column: int) -> bool:
    """Not so for days that a spreadsheet has given a time of midnight."""
    if not sample.mostly(column, rf"{_WITH_CLOCK}|\d{{10,14}}"):
        return False
    cells = sample.some(column, 2000)
    return not all(re.search(r"[ T]0?0:00(:00(\.0+)?)?$", cell) for cell in cells) or (
        sample.distinct(column) == len(sample)
    )


def is_compact(sample: Sample, column: int) -> bool:
    """Such as 2024013113. A serial number can look like that, but has no such name or order."""
    if not sample.mostly(column, COMPACT, 9):
        return False
    name = sample.plain_name(column)
    if TIME_WORDS & set(sample.words(column)) or re.search("(yy|aa|jj)mm", name):
        return True
    steps = np.diff(sample.numbers(column))  # which start again with each series
    forwards, backwards = (steps > 0).sum(), (steps < 0).sum()
    is_varied = sample.distinct(column) > (3 if sample.table.has_header else 1)
    return is_varied and max(forwards, backwards) > 4 * min(forwards, backwards)


def is_ordered(sample: Sample, column: int) -> bool:
    numbers = sample.numbers(column)[:100]
    steps = np.diff(numbers[~np.isnan(numbers)])
    return bool(len(steps) > 1 and steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _states_zone(sample: Sample, column: int) -> bool:
    return bool(abbreviations_within(sample.names[column])) or sample.mostly(column, _WITH_OFFSET)


def _zoned_first(sample: Sample, columns: list[int]) -> list[int]:
    """Of `Date Local` and `Date GMT`, the second needs no `timezone`."""

    def stem(column: int) -> list[str]:
        return [w for w in sample.words(column) if w not in ("local", "lst", "utc", "gmt")]

    twins = [c for c in columns if stem(c) == stem(columns[0]) and _states_zone(sample, c)]
    return list(dict.fromkeys([*twins[:1], *columns]))


def _is_same_time(sample: Sample, epoch: int, written: int) -> bool:
    """Zones differ by quarters of an hour. The epoch time needs no zone and no order of dates."""
    pairs = list(zip(sample.some(epoch), sample.some(written), strict=False))
    clocks = [re.search(r"\d:(\d\d)(?::(\d\d))?", text) for _, text in pairs]
    return all(
        clock and count[:10].isdecimal()
        and int(count[:10]) % 900 == (int(clock[1]) * 60 + int(clock[2] or 0)) % 900
        for (count, _), clock in zip(pairs, clocks, strict=True)
    )  # fmt: skip


def _rising(sample: Sample) -> list[int]:
    """`t` may be a temperature, and `response_time` a value; but a time runs one way."""
    likely = [
        column
        for column in sample.free
        if TIME_WORDS & set(sample.words(column)) or sample.names[column].lower() == "t"
    ]
    for column in likely:
        if sample.mostly(column, RECENT_EPOCH) or is_ordered(sample, column):
            return [column]
    first = list(sample.free)[:1]
    if first and sample.plain_name(first[0]) in _ELAPSED_NAMES and is_ordered(sample, first[0]):
        return first
    unnamed = [column for column in first if not sample.names[column]]
    for column in unnamed:  # a spreadsheet's days, as the index of a frame
        if sample.mostly(column, r"[2-6]\d{4}[.,]\d+") and is_ordered(sample, column):
            return [column]
    epochs = [c for c in list(sample.free)[:20] if sample.mostly(c, RECENT_EPOCH)]
    is_first = [column for column in epochs if column == next(iter(sample.free))]
    return [column for column in epochs if is_ordered(sample, column)][:1] or is_first
