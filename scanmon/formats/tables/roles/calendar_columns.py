"""A time that is spread over columns of numbers: the year, month and day, the hour, and so on."""

import re

import numpy as np

from scanmon.formats.tables.cells.times import COUNTED, PERIODS, Part
from scanmon.formats.tables.cells.zone_names import ABBREVIATIONS
from scanmon.formats.tables.raw import folded
from scanmon.formats.tables.roles.sample import Sample
from scanmon.formats.tables.words import CLOCK_NAMES, PART_NAMES

Parts = dict[int, Part]

_PERIOD_WORDS = {"period", "periode", "periodo", "interval", "slot", "isp", "ptu"}
_IN_ORDER: tuple[Part, ...] = ("year", "month", "day", "hour", "minute", "second", "millisecond")
_HALF = r"(?i)[ap]\.?m\.?"
_TWELVE_HOURS = r"(0?[1-9]|1[0-2]):[\d:.]+|\D*"
_GREATEST: dict[Part, int] = {"month": 12, "day": 31, "day_of_year": 366}
# By their places to the right of the year. The day of the year may stand before the month.
_AFTER_YEAR: tuple[Parts, ...] = (
    {1: "month", 2: "day"},
    {2: "month", 3: "day"},
    {1: "day_of_year"},
)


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
        elif part == "millisecond" and sample.mostly(column, _HALF):
            part = "half"
        elif part == "hour":
            part = _period(sample, column) or _digits_of_clock(sample, column) or "clock"
            rest = rest if part == "hour" else ["millisecond"]
        parts[column] = part
    return parts


def find_calendar(sample: Sample) -> Parts:
    return _calendar_by_names(sample) or _calendar_by_cells(sample)


def with_time_of_day(sample: Sample, date: Parts, clocks: list[int]) -> Parts:
    parts = dict(date)
    if clocks:
        parts[clocks[0]] = "clock"
        for half in [c for c in list(sample.free)[:20] if sample.mostly(c, _HALF)][:1]:
            # Not a shift's name, beside a clock of 24 hours.
            if all(re.fullmatch(_TWELVE_HOURS, cell) for cell in sample.some(clocks[0], 2000)):
                parts[half] = "half"
    elif sample.distinct(*date) < len(sample) or sample.named(("hour",)):
        parts |= _counted_time_of_day(sample, parts) or _period_of_day(sample)
    if len(parts) > len(date):
        # Only between the time and the values: `ms` may as well be a latency.
        column = _part(sample, "millisecond", parts, 0, 999)
        if column is not None and column - 1 in parts and column + 1 in sample.free:
            parts[column] = "millisecond"
    return parts


def with_milliseconds(sample: Sample, stamp: int) -> Parts:
    """A logger's are round and few, as a latency's are not."""
    column = _part(sample, "millisecond", {}, 0, 999)
    if column == stamp + 1 and column + 1 in sample.free and sample.distinct(column) <= 20:
        is_round = not (sample.numbers(column) % 50 > 0).any()
        return {stamp: "stamp", column: "millisecond"} if is_round else {stamp: "stamp"}
    return {stamp: "stamp"}


def _part(sample: Sample, part: str, taken: Parts, least: int, greatest: int) -> int | None:
    """The legend may name the part better than the header does."""
    names, legends = PART_NAMES[part], sample.table.legends
    found = [*sample.named(names), *(c for c in sample.free if folded(legends[c]) in names[:3])]
    for column in (column for column in found if column not in taken):
        is_word = part == "month" and sample.mostly(column, r"[^\W\d]{3,9}")
        if is_word or sample.lies_within(column, least, greatest):
            return column
    return None


def _calendar_by_names(sample: Sample) -> Parts:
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


def _calendar_by_cells(sample: Sample) -> Parts:
    """Under any names, or none: a year, and beside it days that follow one another."""

    def fits(column: int, least: int, greatest: int) -> bool:
        is_free = column in sample.free
        return is_free and sample.lies_within(column, least, greatest) and sample.is_whole(column)

    for year in (column for column in list(sample.free)[:20] if fits(column, 1900, 2100)):
        shapes = ({year + place: part for place, part in each.items()} for each in _AFTER_YEAR)
        fitting = [
            days
            for days in shapes
            if all(fits(column, 1, _GREATEST[part]) for column, part in days.items())
            and _follow_one_another(sample, days)
        ]
        if fitting:
            days = max(fitting, key=lambda d: sample.distinct(*with_time_of_day(sample, d, [])))
            return {year: "year", **days}
    return {}


def _follow_one_another(sample: Sample, days: Parts) -> bool:
    """Not so for months, or for a month beside a small count."""
    steps = [np.abs(np.diff(sample.numbers(column))) for column in days]
    if len(sample) < 5 or np.mean(steps[-1] <= 1) < 0.9:
        return False
    if len(days) == 1:
        return bool(steps[0].any()) and not sample.lies_within(max(days), 1, 12)
    if steps[1].any():
        return bool((steps[0] > 0).sum() < (steps[1] > 0).sum())
    return sample.distinct(*_counted_time_of_day(sample, days)) > 1


def _counted_time_of_day(sample: Sample, date: Parts) -> Parts:
    """An hour, perhaps with its minute and second; or all of them in one number."""
    beside = [
        column
        for column in sample.free
        if column == max(date) + 1
        and (
            sample.names[column] in (*ABBREVIATIONS, str(column + 1)) or _fills(sample, column, 24)
        )
    ]
    near = range(min(date) - 1, max(date) + 2)
    names = (*PART_NAMES["hour"], *CLOCK_NAMES)
    for column in [*sample.named(names), *beside]:
        is_sure = sample.plain_name(column) not in ("h", "hr", "he")  # or humidity, or heart rate
        part = None if column in date else _digits_of_clock(sample, column)
        if part and (is_sure or (part == "hour" and sample.is_whole(column) and column in near)):
            break
    else:
        return {}
    parts: Parts = {column: part}
    for smaller in ("minute", "second") if part == "hour" else ():
        found = _part(sample, smaller, date | parts, *COUNTED[smaller][1:])
        if found is not None and sample.plain_name(found) == "min" and sample.named(("max",)):
            found = None
        is_plain = found is not None and sample.plain_name(found) == smaller
        if found is None or not (is_plain or (found - 1 in parts and sample.is_whole(found))):
            found = max(parts) + 1
            is_needed = sample.distinct(*date, *parts) < len(sample)
            if not (is_needed and found in sample.free and _fills(sample, found, 60)):
                break
        parts[found] = smaller
    return parts


def _fills(sample: Sample, column: int, span: int) -> bool:
    """Whether its numbers cut a day or an hour into equal steps from 0."""
    numbers = np.unique(sample.numbers(column))
    numbers = numbers[~np.isnan(numbers)]
    return len(numbers) > 1 and np.array_equal(numbers, np.linspace(0, span, len(numbers), False))


def _period_of_day(sample: Sample) -> Parts:
    return next(({c: part} for c in sample.free if (part := _period(sample, c))), {})


def _period(sample: Sample, column: int) -> Part | None:
    """Markets and meters number a day's periods from 1. How many there are shows their length."""
    for part in PERIODS if _PERIOD_WORDS & set(sample.words(column)) else ():
        seconds, _, greatest = COUNTED[part]
        if sample.lies_within(column, 1, greatest) and sample.is_whole(column):
            return part if sample.distinct(column) >= 23 * 3600 / seconds else None
    return None


def _digits_of_clock(sample: Sample, column: int) -> Part | None:
    if sample.is_dated(column):
        return None
    if sample.lies_within(column, 0, 1) and sample.has_fractions(column):
        return "share_of_day"
    if sample.mostly(column, r"\d{6}") or not sample.lies_within(column, 0, 2400):
        return "hhmmss" if sample.lies_within(column, 0, 240000) else None
    is_long = sample.mostly(column, r"\d{4}") or not sample.lies_within(column, 0, 24)
    return "hhmm" if is_long or "mm" in sample.plain_name(column) else "hour"
