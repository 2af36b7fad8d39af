"""Which columns of a table hold its times, where the settings do not say."""

import re
from itertools import takewhile

from scanmon.formats.tables.cells.numbers import mostly_numbers
from scanmon.formats.tables.first_rows import FirstRows
from scanmon.formats.tables.raw import folded
from scanmon.formats.tables.words import CALENDAR_NAMES, TIME_NAMES

_TIME_WORD = re.compile(
    r"^t$|(^|[ _.])(time|timestamp|ts|date|datum|epoch)([ _.]|$)", re.IGNORECASE
)
_RECENT_EPOCH = r"1\d{9}(\d{3}){0,3}(\.\d*)?"  # 2001 to 2033, in any unit


def find_time(rows: FirstRows) -> list[int]:
    """One column; the date's and the time of day's; the year's, month's and so on; or none."""
    named = [c for c in rows.named(TIME_NAMES) if folded(rows.names[c]) != "t"]
    dated = [column for column in dict.fromkeys([*named, *rows.free]) if rows.is_dated(column)]
    times_of_day = [
        column for column in dated if _is_time_of_day(rows, column, beside_another=len(dated) > 1)
    ]
    dates = [column for column in dated if column not in times_of_day]
    if dates and rows.mostly(dates[0], r".*(:|\dT\d).*"):
        return dates[:1]
    if dates and times_of_day:
        return [dates[0], times_of_day[0]]
    counted = [c for c in named if c not in dated and mostly_numbers(rows.columns[c])]
    if dates:  # an epoch time says more than a day
        return [c for c in counted if rows.mostly(c, _RECENT_EPOCH)][:1] or dates[:1]
    return counted[:1] + times_of_day[:1] or _calendar(rows) or _rising(rows) or named[:1]


def is_only_a_time_of_day(rows: FirstRows, columns: list[int]) -> bool:
    return len(columns) == 1 and _is_time_of_day(rows, columns[0], beside_another=False)


def _is_time_of_day(rows: FirstRows, column: int, beside_another: bool) -> bool:
    dotted = beside_another and folded(rows.names[column]) in ("time", "zeit", "uhrzeit")
    return rows.mostly(column, r"\d\d?:.*" + r"|\d\d?\.\d\d\.\d\d" * dotted)


def _calendar(rows: FirstRows) -> list[int]:
    parts = list(takewhile(bool, (rows.named((name,)) for name in CALENDAR_NAMES)))
    return [columns[0] for columns in parts] if len(parts) >= 3 else []


def _rising(rows: FirstRows) -> list[int]:
    """`t` may be a temperature, and `response_time` a value; but a time runs one way."""
    likely = [column for column in rows.free if _TIME_WORD.search(rows.names[column])]
    likely += [column for column in list(rows.free)[:1] if rows.mostly(column, _RECENT_EPOCH)]
    for column in likely:
        numbers = [float(n) for n in rows.some(column, 100) if re.fullmatch(r"\d+\.?\d*", n)]
        ordered = len(numbers) > 2 and sorted(numbers) in (numbers, numbers[::-1])
        if ordered and (numbers[0] != numbers[-1] or rows.mostly(column, _RECENT_EPOCH)):
            return [column]
    return []
