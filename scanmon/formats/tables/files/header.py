"""Finds the row of column names among a file's first rows."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Literal

from scanmon.formats.tables.raw import folded
from scanmon.formats.tables.words import MISSING, USUAL_NAMES

FIRST_ROWS = 200
FIRST_CELLS = 40_000
Row = Sequence[str]
Kind = Literal["empty", "number", "date", "text"]

_NUMBER = re.compile(r"[-+−(]?[.,]?\d[\d.,'\s]*(e[-+]?\d+)?[-)%]?", re.IGNORECASE)
_DATE = re.compile(
    r"([a-z]+,? )?(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?![\d,]|\.\d)|\d{4}-\d\d$|"
    r"\d\d?[-. ]+[a-z]{3,9}[-., ]+\d\d"
    r"|[a-z]{3,9}\.? \d\d?,? \d{4}|\d{8}T\d{4}|\d\d?:\d\d)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[(\[].*[)\]]|.{0,3}|.*[°%/µ].*|units?|text|[ymdhs:\-. ]+", re.IGNORECASE)


def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    if cell.lower() in MISSING:
        return "empty"
    if len(cell) > 60:
        return "text"
    if _DATE.match(cell):
        return "date"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def find_header(rows: Sequence[Row], expected: Collection[str] = ()) -> tuple[int, bool]:
    """The index of the table's first row, and whether that row holds names.

    The lower rows show what each column holds. The header is the likeliest of the rows above the
    first that holds the same; titles, an export's details and units are the unlikely ones.
    """
    kinds = _column_kinds(rows[len(rows) // 2 :])
    used = [column for column, kind in enumerate(kinds) if kind != "empty"]
    data = [_is_data(row, kinds) for row in rows]
    known = USUAL_NAMES | {folded(name) for name in expected}

    def likelihood(index: int) -> tuple[int, ...]:
        cells = [cell.strip() for cell in rows[index] if cell.strip()]
        words = {cell for cell in cells if kind_of(cell) != "date"}
        return (
            len(cells) >= len(used) - 1 and len(cells) > (len(used) > 1),
            any(folded(cell) in known for cell in cells),
            min(len(words), len(used)),
            not any(data[:index]),
            not all(_UNIT.fullmatch(cell) for cell in cells),
            index if {"number", "date"} & set(kinds) else -index,
        )

    if not {"number", "date"} & set(kinds):
        return max(range(min(len(rows), 20)), key=likelihood), True
    first = next((i for i in range(len(rows)) if all(data[i : i + 2])), len(rows) // 2)
    above = [i for i in range(first) if not data[i]]
    best = max(above, key=likelihood, default=None)
    if best is not None and (likelihood(best)[0] or likelihood(best)[1]):
        return best, True
    first = next((i for i in range(first) if data[i]), first)
    return first, _are_identifiers(rows[first], rows[first + 1 :])


def _column_kinds(rows: Sequence[Row]) -> list[Kind]:
    tallies: list[Counter[Kind]] = [Counter() for _ in range(max(map(len, rows)))]
    for row in rows:
        for tally, cell in zip(tallies, row, strict=False):
            if (kind := kind_of(cell)) != "empty":
                tally[kind] += 1
    return [tally.most_common(1)[0][0] if tally else "empty" for tally in tallies]


def _is_data(row: Row, kinds: list[Kind]) -> bool:
    pairs = {(kind, kind_of(cell)) for kind, cell in zip(kinds, row, strict=False)}
    if "date" in kinds:
        return ("date", "date") in pairs
    return ("number", "number") in pairs and ("number", "text") not in pairs


def _are_identifiers(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row of numbers names sensors: distinct, whole, and unlike the numbers below."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if len(cells) < 2 or len(set(cells)) < len(cells) or not all(map(str.isdecimal, cells)):
        return False
    numbers = [cell.strip() for row in below[:20] for cell in row if kind_of(cell) == "number"]
    whole = [number for number in numbers if number.lstrip("-").isdecimal()]
    if len(whole) < len(numbers) / 3:
        return True
    return bool(whole) and min(map(len, cells)) > max(map(len, whole))
