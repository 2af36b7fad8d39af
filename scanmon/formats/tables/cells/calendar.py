"""One date as people write it, and which of day and month comes first."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (
    "jan january januar jän janv ene gen", "feb february februar fev fév févr",
    "mar march mär märz mrz mars mrt", "apr april avr abr", "may mai mei maj mag",
    "jun june juni juin giu", "jul july juli juil lug", "aug august août ago",
    "sep sept september set", "oct october okt oktober ott out", "nov november",
    "dec december dez dezember déc dic",
)  # fmt: skip
_MONTH = {word: number for number, words in enumerate(_MONTHS, 1) for word in words.split()}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_START = re.compile(r"(start|trigger)[ _]?(date|time)?:?|date:?", re.IGNORECASE)
_PART = re.compile(r"([0-9]+)(?:st|nd|rd|th)?|([^\W\d]+)")


def read_date(text: str, order: str | None) -> date | None:
    """`order` counts only where the text does not show it."""
    found = _PART.findall(_WEEKDAY.sub("", text[:60].lower()))
    parts = [digits or word for digits, word in found]
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) == 2 and len(parts[0]) == 4:
        parts.append("1")  # a month
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif parts[0] in _MONTH:
        order = "mdy"
    elif parts[1] in _MONTH and order != "ymd":
        order = "dmy"
    if order is None:
        return None
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2 or not (year + day).isdecimal():
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), _MONTH.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None


def starts_among(details: Sequence[Sequence[str]]) -> Iterator[str]:
    """When an export's details say that it began: in one row, or in rows for the date and time."""
    for row, below in zip(details, [*details[1:], ()], strict=False):
        if len(row) > 1 and _START.fullmatch(row[0].strip()) and re.search(r"\d{4}", row[1]):
            clocks = [*row[2:3], *below[1:2]] if ":" not in row[1] else []
            yield " ".join([row[1], *[c for c in clocks if re.match(r"\d\d?:\d\d", c)][:1]]).strip()


def needs_order(text: str) -> bool:
    return read_date(text, None) is None and any(read_date(text, order) for order in ORDERS)


def possible_orders(dates: Iterable[str]) -> list[str]:
    """The orders that read all of these dates, each in a way of its own."""
    written = sorted(set(dates))
    readings: dict[tuple[date, ...], str] = {}
    for order in ORDERS:
        days = tuple(day for text in written if (day := read_date(text, order)))
        if len(days) == len(written):
            readings.setdefault(days, order)
    spans = {order: max(days) - min(days) for days, order in readings.items()}
    # 24/01/31 is rare. It has to bring the dates closer together to count as a rival.
    if "ymd" in spans and any(spans["ymd"] >= spans[o] for o in spans if o != "ymd"):
        del spans["ymd"]
    return list(spans)
