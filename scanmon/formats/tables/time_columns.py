"""Which columns of a table hold its times, where the settings do not say."""

import re
from itertools import takewhile

from scanmon.formats.tables.cells.numbers import mostly_numbers
from scanmon.formats.tables.first_rows import Sample
from scanmon.formats.tables.grid import folded
from scanmon.formats.tables.words import CALENDAR_NAMES, TIME_NAMES

_TIME_WORD = re.compile(
    r"^t$|(^|[ _.])(time|timestamp|ts|date|datum|epoch)([ _.]|$)", re.IGNORECASE
)
_RECENT_EPOCH = r"1\d{9}(\d{3}){0,3}(\.\d*)?"  # 2001 to 2033, in any unit


def find_time(sample: Sample) -> list[int]:
    """One column; a date's and a clock's; the year's, month's and so on; or none."""
    named = [c for c in sample.named(TIME_NAMES) if folded(sample.names[c]) != "t"]
    dated = [column for column in dict.fromkeys([*named, *sample.free]) if sample.is_dated(column)]
    clocks = [
        column for column in dated if _is_clock(sample, column, beside_another=len(dated) > 1)
    ]
    dates = [column for column in dated if column not in clocks]
    if dates and sample.mostly(dates[0], r".*(:|\dT\d).*"):
        return dates[:1]
    if dates and clocks:
        return [dates[0], clocks[0]]
    counted = [c for c in named if c not in dated and mostly_numbers(sample.columns[c])]
    if dates:  # an epoch time says more than a day
        return [c for c in counted if sample.mostly(c, _RECENT_EPOCH)][:1] or dates[:1]
    return counted[:1] + clocks[:1] or _calendar(sample) or _rising(sample) or named[:1]


def is_only_a_clock(sample: Sample, columns: list[int]) -> bool:
    return len(columns) == 1 and _is_clock(sample, columns[0], beside_another=False)


def _is_clock(sample: Sample, column: int, beside_another: bool) -> bool:
    dotted = beside_another and folded(sample.names[column]) in ("time", "zeit", "uhrzeit")
    return sample.mostly(column, r"\d\d?:.*" + r"|\d\d?\.\d\d\.\d\d" * dotted)


def _calendar(sample: Sample) -> list[int]:
    parts = list(takewhile(bool, (sample.named((name,)) for name in CALENDAR_NAMES)))
    return [columns[0] for columns in parts] if len(parts) >= 3 else []


def _rising(sample: Sample) -> list[int]:
    """`t` may be a temperature, and `response_time` a value; but a time runs one way."""
    likely = [column for column in sample.free if _TIME_WORD.search(sample.names[column])]
    likely += [column for column in list(sample.free)[:1] if sample.mostly(column, _RECENT_EPOCH)]
    for column in likely:
        numbers = [float(n) for n in sample.some(column, 100) if re.fullmatch(r"\d+\.?\d*", n)]
        ordered = len(numbers) > 2 and sorted(numbers) in (numbers, numbers[::-1])
        if ordered and (numbers[0] != numbers[-1] or sample.mostly(column, _RECENT_EPOCH)):
            return [column]
    return []
