"""Which columns of a table hold its times, and what part of the time each holds."""

import re

import numpy as np

from scanmon.formats.tables.cells.numbers import mostly_numbers
from scanmon.formats.tables.cells.times import COMPACT, COUNTED, PERIODS, Part
from scanmon.formats.tables.cells.zone_names import ABBREVIATIONS, SPELLED_OUT, abbreviations_within
from scanmon.formats.tables.raw import folded
from scanmon.formats.tables.roles.sample import Sample
from scanmon.formats.tables.words import CLOCK_NAMES, PART_NAMES, TIME_NAMES

Parts = dict[int, Part]

_TIME_WORDS = {"time", "timestamp", "ts", "date", "datum", "epoch", "stamp", "datetime", "clock"}
_PERIOD_WORDS = {"period", "periode", "periodo", "interval", "slot", "isp", "ptu"}
_RECENT_EPOCH = r"1\d{9}(\d{3}){0,3}(\.\d*)?"  # 2001 to 2033, in any unit
_WITH_CLOCK = r".*(:|\dT\d|\d \d\d?$|\d \d{4}$).*"
_WITH_OFFSET = r".*\d:\d\d.*(Z|UTC|[-+]\d\d:?\d\d)"
_ZONE = rf"{'|'.join(ABBREVIATIONS)}|[A-Z][a-z]+/[\w/-]+|(UTC|GMT) ?[-+][\d:]+|[-+]\d\d:\d\d"
_ZONE += f"|{SPELLED_OUT.pattern}"
_IN_ORDER: tuple[Part, ...] = ("year", "month", "day", "hour", "minute", "second", "millisecond")


def find_time(sample: Sample) -> Parts:
    """One column; the date's and the time of day's; the year's, month's and so on; or none."""
    named = [c for c in sample.named(TIME_NAMES) if folded(sample.names[c]) != "t"]
    dated = [column for column in dict.fromkeys([*named, *sample.free]) if sample.is_dated(column)]
    clocks = [c for c in dated if _is_time_of_day(sample, c, beside_another=len(dated) > 1)]
    clocks = _zoned_first(sample, clocks)
    dates = [column for column in dated if column not in clocks]
    dates = _zoned_first(sample, dates or [c for c in sample.free if _is_compact(sample, c)])
    counted = [c for c in named if c not in dated and mostly_numbers(sample.columns[c])]
    epochs = [column for column in counted if sample.mostly(column, _RECENT_EPOCH)]
    # The bounds of an export are dates too, but the same in every row.
    varying = [column for column in dates if sample.distinct(column) > 1]
    if dates and dates[0] not in named and varying:
        dates = varying
    if dates and _has_time_of_day(sample, dates[0]):
        is_local = not _states_zone(sample, dates[0])
        same = [c for c in epochs if is_local and _is_same_time(sample, c, dates[0])]
        return {same[0]: "stamp"} if same else _with_milliseconds(sample, dates[0])
    if dates:
        parts = _with_time_of_day(sample, {dates[0]: "stamp"}, clocks)
        fuller = epochs + [column for column in varying if _has_time_of_day(sample, column)]
        is_coarse = len(parts) == 1 and (epochs or sample.distinct(dates[0]) < len(sample) / 2)
        return {fuller[0]: "stamp"} if fuller and is_coarse else parts
    if not epochs and (calendar := _calendar(sample)):
        return _with_time_of_day(sample, calendar, clocks) if len(calendar) > 1 else calendar
    columns = counted[:1] + clocks[:1] or _rising(sample) or named[:1]
    return dict(zip(columns, ("stamp", "clock"), strict=False))


def parts_of(sample: Sample, columns: list[int]) -> Parts:
    """For the columns that `input.time` lists, from the largest part to the smallest."""
    if len(columns) < 2:
        return dict.fromkeys(columns, "stamp")
    is_year = sample.lies_within(columns[0], 0, 2200)
    parts: Parts = {columns[0]: "year" if is_year else "stamp"}
    rest = list(_IN_ORDER[1 if is_year else 3 :])
    for column in columns[1:]:
        if not rest:
            break
        part = rest.pop(0)
        is_day_of_year = sample.plain_name(column) in PART_NAMES["day_of_year"]
        if part == "month" and (is_day_of_year or sample.lies_within(column, 13, 367)):
            part, rest = "day_of_year", rest[1:]
        elif part == "hour":
            is_period = _PERIOD_WORDS & set(sample.words(column))
            period = _period(sample, column) if is_period else None
            part = period or _digits_of_clock(sample, column) or "clock"
            rest = rest if part == "hour" else ["millisecond"]
        parts[column] = part
    return parts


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


def tells_the_time(sample: Sample, column: int, time: Parts) -> bool:
    """Whether a column of numbers only repeats the time, or a part of it."""
    name, words = sample.plain_name(column), set(sample.words(column))
    if not time:
        return name in TIME_NAMES[:-1]
    if name in ("year", "month", "day", "hour", "minute", "second", "week", "weekday", "dayofweek"):
        return sample.is_whole(column)
    if name in (*PART_NAMES["day_of_year"], "yyyy", "yr", "hh", "dow", "decimalyear"):
        return sample.lies_within(column, 0, 2200)
    if _is_compact(sample, column):
        return True
    if name != "ts" and name in TIME_NAMES[:-1]:
        return True
    if "elapsed" in words:
        return is_ordered(sample, column)
    if not (words & _TIME_WORDS or name in ("ns", "nanos")):
        return False
    if sample.mostly(column, rf"{_RECENT_EPOCH}|\d{{7,}}.*"):
        return True
    return words <= {*_TIME_WORDS, "ms", "s", "decimal"} and is_ordered(sample, column)


def _is_time_of_day(sample: Sample, column: int, beside_another: bool) -> bool:
    dotted = beside_another and folded(sample.names[column]) in ("time", "zeit", "uhrzeit")
    return sample.mostly(column, r"\d\d?:[^/]*" + r"|\d\d?\.\d\d\.\d\d" * dotted) and (
        not sample.mostly(column, r".* \d+[-.]\w+[-.]\d+")
    )


def _has_time_of_day(sample: Sample, column: int) -> bool:
    """Not so for days that a spreadsheet has given a time of midnight."""
    if not sample.mostly(column, rf"{_WITH_CLOCK}|\d{{10,14}}"):
        return False
    cells = sample.some(column, 2000)
    return not all(re.search(r"[ T]0?0:00(:00(\.0+)?)?$", cell) for cell in cells) or (
        sample.distinct(column) == len(sample)
    )


def _is_compact(sample: Sample, column: int) -> bool:
    """Such as 2024013113. A serial number can look like that, but has no such name or order."""
    if not sample.mostly(column, COMPACT, 9):
        return False
    is_named = _TIME_WORDS & set(sample.words(column)) or "yymm" in sample.plain_name(column)
    return bool(is_named) or (is_ordered(sample, column) and sample.distinct(column) > 3)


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


def _part(sample: Sample, part: str, taken: Parts, least: int, greatest: int) -> int | None:
    """The legend may name the part better than the header does."""
    names, legends = PART_NAMES[part], sample.table.legends
    found = [*sample.named(names), *(c for c in sample.free if folded(legends[c]) in names[:3])]
    for column in (column for column in found if column not in taken):
        is_word = part == "month" and sample.mostly(column, r"[^\W\d]{3,9}")
        if is_word or sample.lies_within(column, least, greatest):
            return column
    return None


def _calendar(sample: Sample) -> Parts:
    year = _part(sample, "year", {}, 0, 2200)
    if year is None:
        return {}
    parts: Parts = {year: "year"}
    month = _part(sample, "month", parts, 1, 12)
    day = None if month is None else _part(sample, "day", parts, 1, 31)
    if month is not None and day is not None:
        return parts | {month: "month", day: "day"}
    if (day := _part(sample, "day_of_year", parts, 1, 367)) is not None:
        return parts | {day: "day_of_year"}
    return {} if month is None else parts | {month: "month"}


def _with_time_of_day(sample: Sample, date: Parts, clocks: list[int]) -> Parts:
    parts = dict(date)
    if clocks:
        parts[clocks[0]] = "clock"
    elif sample.distinct(*date) < len(sample) or sample.named(("hour",)):
        parts |= _counted_time_of_day(sample, parts) or _period_of_day(sample)
    if len(parts) > len(date):
        # Only between the time and the values: `ms` may as well be a latency.
        column = _part(sample, "millisecond", parts, 0, 999)
        if column is not None and column - 1 in parts and column + 1 in sample.free:
            parts[column] = "millisecond"
    return parts


def _with_milliseconds(sample: Sample, stamp: int) -> Parts:
    """A logger's are round and few, as a latency's are not."""
    column = _part(sample, "millisecond", {}, 0, 999)
    if column == stamp + 1 and column + 1 in sample.free and sample.distinct(column) <= 20:
        is_round = not (sample.numbers(column) % 50 > 0).any()
        return {stamp: "stamp", column: "millisecond"} if is_round else {stamp: "stamp"}
    return {stamp: "stamp"}


def _counted_time_of_day(sample: Sample, date: Parts) -> Parts:
    """An hour, perhaps with its minute and second; or all of them in one number."""
    beside = [column for column in sample.free if column - 1 in date]
    beside = [
        c for c in beside if sample.names[c] in ABBREVIATIONS or sample.names[c] == str(c + 1)
    ]
    names = (*PART_NAMES["hour"], *CLOCK_NAMES)
    for column in [*sample.named(names), *beside]:
        is_sure = sample.plain_name(column) not in ("h", "hr", "he")  # or humidity, or heart rate
        part = None if column in date else _digits_of_clock(sample, column)
        if part and (is_sure or (part == "hour" and sample.is_whole(column))):
            break
    else:
        return {}
    parts: Parts = {column: part}
    for smaller in ("minute", "second") if part == "hour" else ():
        found = _part(sample, smaller, date | parts, *COUNTED[smaller][1:])
        is_plain = found is not None and sample.plain_name(found) == smaller
        if found is None or not (is_plain or (found - 1 in parts and sample.is_whole(found))):
            break
        parts[found] = smaller
    return parts


def _period_of_day(sample: Sample) -> Parts:
    """Markets and meters number a day's periods from 1. How many there are shows their length."""
    for column in sample.free:
        if _PERIOD_WORDS & set(sample.words(column)) and (part := _period(sample, column)):
            return {column: part}
    return {}


def _period(sample: Sample, column: int) -> Part | None:
    for part in PERIODS:
        seconds, _, greatest = COUNTED[part]
        if sample.lies_within(column, 1, greatest) and sample.is_whole(column):
            return part if sample.distinct(column) >= 23 * 3600 / seconds else None
    return None


def _digits_of_clock(sample: Sample, column: int) -> Part | None:
    if sample.is_dated(column):
        return None
    if sample.mostly(column, r"\d{6}") or not sample.lies_within(column, 0, 2400):
        return "hhmmss" if sample.lies_within(column, 0, 240000) else None
    is_long = sample.mostly(column, r"\d{4}") or not sample.lies_within(column, 0, 24)
    return "hhmm" if is_long or "mm" in sample.plain_name(column) else "hour"


def _rising(sample: Sample) -> list[int]:
    """`t` may be a temperature, and `response_time` a value; but a time runs one way."""
    likely = [
        column
        for column in sample.free
        if _TIME_WORDS & set(sample.words(column)) or sample.names[column].lower() == "t"
    ]
    for column in likely:
        if sample.mostly(column, _RECENT_EPOCH) or is_ordered(sample, column):
            return [column]
    unnamed = [column for column in list(sample.free)[:1] if not sample.names[column]]
    for column in unnamed:  # a spreadsheet's days, as the index of a frame
        if sample.mostly(column, r"[2-6]\d{4}[.,]\d+") and is_ordered(sample, column):
            return [column]
    epochs = [c for c in list(sample.free)[:20] if sample.mostly(c, _RECENT_EPOCH)]
    is_first = [column for column in epochs if column == next(iter(sample.free))]
    return [column for column in epochs if is_ordered(sample, column)][:1] or is_first
