"""Finds the names of the columns among a file's first rows, and where the data begins."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

from scanmon.formats.tables.raw import RawTable, folded
from scanmon.formats.tables.words import MISSING, REMARK_NAMES, TIME_NAMES, UNIT, USUAL_NAMES

FIRST_ROWS = 200  # of the data
MAX_PREAMBLE = 5000  # rows
FIRST_CELLS = 40_000
Row = Sequence[str]
Kind = Literal["empty", "number", "date", "text"]

_NUMBER = re.compile(r"([-+−] *|\()?[.,]?\d[\d.,'\s]*(e[-+]?\d+)?[-)%]?", re.IGNORECASE)
_DATE = re.compile(
    r"([a-z]+,? )?(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?![\d,]|\.\d)|\d{4}-\d\d$|"
    r"\d\d?[-. ]+[a-zäéû]{3,9}[-., ]+\d\d|\d{10}:\d\d|\d\d?:\d:\d"
    r"|[a-z]{3,9}\.? \d\d?,? \d{4}|\d{8}[T:_ ]\d\d:?\d\d|\d\d?:\d\d"
    r"|[a-z]{3} +\d\d? \d\d:\d\d|\d\d?/[a-z]{3}/\d\d|\d{4}-[a-z]{3}-\d\d|\d{4}[年년])"
    r"|[0-2]\d([0-5]\d ?(utc|gmt)|h[0-5]\d| - [0-2]\d)$",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[(\[].*[)\]]|.{0,3}|.*[°%/µ].*|units?|text|[ymdhs:\-. ]+", re.IGNORECASE)
_DATE_WITHIN = re.compile(r"\d[-/.]\w{1,3}[-/.]\d|\d:\d\d|\d{8}")
_MAY_REPEAT = {*REMARK_NAMES, "grade", "sec", "mm"}  # the last is the month, and the minute
_SYMBOL = re.compile(r"m?[VAW]|Hz|ms|(?i:no\.?)")  # names, unless they stand among units
_DAMAGED = re.compile(r"\d\d:\d\d:|\d{4}-\d|^\W*\d{3}[\W\d]*$")  # what is left of a time or a value
_COMMENT = re.compile(r'\s*"?[#*%]')


class Header(NamedTuple):
    """Rows count from the first that was given."""

    row: int  # of the names, or else of the first data
    data_row: int
    names: list[str] | None
    legends: list[str]  # for each column, what the rows between the names and the data say


class HeadedTable(RawTable):
    """A table whose names are in one of its rows, if anywhere."""

    def _find_header(
        self, rows: Sequence[tuple[int, int, Row]], given: int | None, expected: Collection[str]
    ) -> tuple[int, int]:
        """Takes rows with their first and last lines. Returns the data's first row and line."""
        cells = [row for _, _, row in rows]
        gaps = [i for i in range(1, len(rows)) if rows[i][0] > rows[i - 1][1] + 1]
        header = Header(0, 0, None, [])
        if given != 0:
            header = find_header(cells, expected, bool(given), gaps)
        widths = Counter(map(len, cells[header.row :]))
        usual = max(widths, key=lambda width: (widths[width], width))
        self._set_names(header.names, usual if header.names is None else len(header.names))
        self.preamble, self.legends = cells[: header.row], header.legends or self.legends
        if header.row:
            self.note(f"the table begins on {self.row_word} {rows[header.row][0]} (`input.header`)")
        if header.data_row > header.row + 1:
            line = rows[header.row + 1][0]
            self.note(f"not read: the units or legend from {self.row_word} {line} on")
        if header.names is None:
            return header.data_row, rows[header.row][0]
        return header.data_row, rows[header.data_row - 1][1] + 1


def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    if cell.lower() in MISSING:
        return "empty"
    if len(cell) > 60:
        return "text"
    if cell.replace(".", "", 1).isdecimal():
        return "number"
    if _DATE.match(cell):
        return "date"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def looks_like_data(line: str) -> bool:
    """Can be told before the delimiter is known."""
    start = line[:500]
    if _COMMENT.match(start):
        return False
    digits = sum(map(str.isdigit, start))
    return digits > 0 and (
        bool(_DATE_WITHIN.search(start)) or digits >= sum(map(str.isalpha, start))
    )


def longest_run(is_data: Sequence[bool]) -> range:
    """The rows that best show what the table is like. All of them, where no run stands out."""
    runs, start = [range(0)], 0
    for truth, group in groupby(is_data):
        stop = start + len(list(group))
        if truth:
            runs.append(range(start, stop))
        start = stop
    longest = max(reversed(runs), key=len)
    return longest if len(longest) >= 3 else range(len(is_data))


def find_header(
    rows: Sequence[Row], expected: Collection[str], given: bool, gaps: Sequence[int]
) -> Header:
    """With `given`, the first row holds the names. `gaps` are the rows below an empty line."""
    run = longest_run([looks_like_data(" ".join(row[:100])) for row in rows])
    body = rows[(run.start + run.stop) // 2 : run.stop]
    kinds = _column_kinds(body)
    data = [_is_data(row, kinds) for row in rows]
    index, named = (0, True) if given else _row_of_names(rows, kinds, data, expected, gaps)
    if not named:
        return Header(index, index, None, [])
    first = next((i for i in range(index + 1, len(rows)) if data[i]), index + 1)
    if given and "date" not in kinds:  # nothing then tells a legend from a row with a fault
        first = 1
    first = next((i for i in range(index + 1, first) if not _is_legend(rows[i], kinds)), first)
    below = rows[index + 1 : first]
    names = _lined_up([cell.strip() for cell in rows[index]], kinds, body)
    if index and not _cell(rows[index - 1], 0) and len(rows[index - 1]) == len(kinds):
        names += [""] * (len(kinds) - len(names))  # the others are named above
    # A title stands apart from the table, and so is no part of a name.
    top = index if given else max((gap for gap in gaps if gap <= index), default=0)
    if all(row + 1 in gaps for row in range(index, min(index + 3, len(rows) - 1))) and not given:
        top = 0  # every row does
    names = _told_apart(names, kinds, rows[top:index], below)
    legends = [" ".join(_cell(row, c) for row in below).strip() for c in range(len(names))]
    return Header(index, first, names, legends)


def _row_of_names(
    rows: Sequence[Row],
    kinds: list[Kind],
    data: list[bool],
    expected: Collection[str],
    gaps: Sequence[int],
) -> tuple[int, bool]:
    """The table's first row, and whether that row holds names.

    The header is the likeliest of the rows above the first that holds what the lower rows hold;
    titles, an export's details and units are the unlikely ones.
    """
    used = [column for column, kind in enumerate(kinds) if kind != "empty"]
    wanted = {folded(name) for name in expected if not name.isdecimal()}  # else a column's place
    known = USUAL_NAMES | wanted

    def rank(index: int) -> tuple[int, ...]:
        cells = [cell.strip() for cell in rows[index] if cell.strip()]
        words = {cell for cell in cells if kind_of(cell) != "date"}
        heads = [kind for kind, cell in zip(kinds, rows[index], strict=False) if cell.strip()]
        is_unnamed_index = (
            heads == ["number"] and len(rows[index]) > 1 and kind_of(cells[0]) == "text"
        )
        is_full = len(cells) >= len(used) - 1 and (len(cells) > (len(used) > 1) or is_unnamed_index)
        return (
            (is_full or _names_pairs(rows[index], kinds)) and not _is_setting(rows[index]),
            any(folded(re.sub(r" ?[(\[].*", "", cell)) in known for cell in cells)
            and ("date" in kinds or len(words) == len(set(cells))),
            len(wanted & set(map(folded, cells))),
            min(len(words) + (is_unnamed_index and index in gaps), len(used)),
            len(cells) <= len(kinds) + 1,
            not any(data[:index]),
            not all(_UNIT.fullmatch(cell) or UNIT.fullmatch(cell) for cell in cells),
            index if {"number", "date"} & set(kinds) else -index,
        )

    if not {"number", "date"} & set(kinds):
        return max(range(min(len(rows), 20)), key=rank), True
    # An export's details may have dates in the very column that has them below.
    sure = [is_data and _is_complete(row, kinds) for row, is_data in zip(rows, data, strict=True)]
    starts = (i for truths in (sure, data) for i in range(len(rows)) if all(truths[i : i + 2]))
    first = next(starts, len(rows) // 2)
    best = max((i for i in range(first) if not data[i]), key=rank, default=None)
    details = [
        i for i in range(first if best is None else best, first) if _is_detail(rows[i], kinds)
    ]
    if best is not None and len(details) > 1:  # so it may be one of them, as `Dimension,Time` is
        later = max(range(details[-1] + 1, first), key=rank, default=None)
        if not rank(best)[1] or ("date" not in kinds and later is not None and rank(later)[0]):
            best = later
    if best is not None and any(rank(best)[:2]):
        return best, True
    first = next((i for i in range(first) if data[i]), first)
    return first, _are_identifiers(rows[first], rows[first + 1 :])


def _lined_up(names: list[str], kinds: list[Kind], body: Sequence[Row]) -> list[str]:
    """Mends a header that has one cell more or fewer than its rows, where they show which."""
    if _names_pairs(names, kinds):
        return ["", *names[: len(kinds) - 1]]
    width, count = Counter(map(len, body)).most_common(1)[0]
    if count < 0.8 * len(body):
        return names
    if not names[-1] and kinds[width - 1] == "empty" and len(names) == width - 1 > 1:
        names, width = names[:-1], width - 1  # every line ends in a delimiter
    if names[0] in ("#", "%") and len(names) == width + 1:
        return names[1:]
    if len(names) != width - 1 or kinds[width - 1] == "empty":
        return names
    time = next((c for c, name in enumerate(names) if folded(name) in TIME_NAMES), None)
    if time is not None and kinds[time : time + 2] == ["date", "date"]:  # parted by a space
        return [*names[: time + 1], "", *names[time + 1 :]]
    firsts = [row[0].strip() for row in body]
    if time is not None:
        has_row_names = kinds[time] != "date" and kinds[time + 1] == "date"
    else:
        has_row_names = kinds[0] != "number" and len(set(firsts)) == len(firsts) > 1
    is_counted = len(firsts) > 1 and all(map(str.isdecimal, firsts))
    is_counted = is_counted and int(firsts[-1][:9]) - int(firsts[0][:9]) == len(firsts) - 1
    return ["", *names] if has_row_names or (is_counted and time != 0) else names


def _told_apart(
    names: list[str], kinds: list[Kind], above: Sequence[Row], below: Sequence[Row]
) -> list[str]:
    """Where one row does not tell the columns of numbers apart, the names span several."""
    numbers = [c for c, kind in enumerate(kinds[: len(names)]) if kind == "number"]
    first = 0 if 0 in numbers and names[0] and "date" in kinds else 1  # else the rows' own names
    numbers = [c for c in numbers if c >= first and folded(names[c]) not in _MAY_REPEAT]

    def unclear() -> set[int]:
        counts = Counter(names[c] for c in numbers)
        worded = [name for name in counts if not _SYMBOL.fullmatch(name)]
        if worded and all(UNIT.fullmatch(name) for name in worded):
            return set(numbers)
        return {c for c in numbers if counts[names[c]] > 1 or not names[c]}

    neighbours = [(row, True) for row in above[:-7:-1]] + [(row, False) for row in below]
    continued = not names[0] and kinds[0] == "date" and bool(below)
    for row, is_above in neighbours:
        is_part = 1 < len(row) <= len(names) + 1 and any(_cell(row, c) for c in numbers)
        is_part &= len(row) > max(numbers, default=0) or not _cell(row, 0)
        doubtful = unclear()
        # A part of the header leaves the cell above the time empty; a title does not.
        continued = is_part and bool(doubtful or (continued and is_above and not _cell(row, 0)))
        if not continued:
            continue
        part = ""
        for c in range(first, min(len(names), len(kinds))):
            part = _cell(row, c) or (part if c in doubtful and is_above else "")  # merged cells
            if kinds[c] != "date" and folded(names[c]) not in _MAY_REPEAT and part != names[c]:
                names[c] = (f"{part} {names[c]}" if is_above else f"{names[c]} {part}").strip()
    return names


def _cell(row: Row, column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def _is_legend(row: Row, kinds: list[Kind]) -> bool:
    """Units or types, and not a row of data that has a fault."""
    if _is_setting(row) or all(re.fullmatch(r"[-=:\s]*", cell) for cell in row):
        return True
    if not any(re.search(r"[^\W\d]|[%°]", cell) for cell in row) or any(map(_DAMAGED.search, row)):
        return False
    times = (cell for kind, cell in zip(kinds, row, strict=False) if kind == "date")
    if any(re.match(r"\d(?!\d* ?[a-z]+$)|(\D{0,2}\d){6}", cell) for cell in times):  # but `20d`
        return False
    pairs = Counter((kind, kind_of(cell)) for kind, cell in zip(kinds, row, strict=False))
    if pairs["number", "number"]:
        return False
    has_words = pairs["number", "text"] > (pairs["text", "text"] > 0)
    return has_words or ("date" in kinds and not pairs["text", "text"]) or pairs["date", "text"] > 0


def _is_setting(row: Row) -> bool:
    """Such as `Count:,60` or `Period =60`."""
    return any(
        re.match(r"=\S", cell) or (re.fullmatch(r"\D+:", key.strip()) and kind_of(cell) == "number")
        for key, cell in pairwise(row)
    )


def _is_detail(row: Row, kinds: list[Kind]) -> bool:
    """A setting; or a word where the data has a number, and then numbers."""
    is_keyed = kinds[0] == "number" and kind_of(row[0]) == "text" and "date" not in kinds
    return _is_setting(row) or (is_keyed and _is_complete(row, kinds))


def _names_pairs(row: Row, kinds: list[Kind]) -> bool:
    """Whether each series has a column of times and one of values, and its name over the first."""
    named = [column for column, cell in enumerate(row) if kind_of(cell) == "text"]
    is_paired = len(named) > 1 and kinds[: 2 * len(named)] == ["date", "number"] * len(named)
    return is_paired and named == list(range(0, len(kinds) - 1, 2)) and not any(row[1::2])


def _is_complete(row: Row, kinds: list[Kind]) -> bool:
    pairs = {(kind, kind_of(cell)) for kind, cell in zip(kinds, row, strict=False)}
    return ("date", "text") not in pairs and (
        "number" not in kinds or ("number", "number") in pairs
    )


def _column_kinds(rows: Sequence[Row]) -> list[Kind]:
    tallies: list[Counter[Kind]] = [Counter() for _ in range(max(map(len, rows)))]
    for row in rows:
        for tally, cell in zip(tallies, row, strict=False):
            if (kind := kind_of(cell)) != "empty":
                tally[kind] += 1
    return [tally.most_common(1)[0][0] if tally else "empty" for tally in tallies]


def _is_data(row: Row, kinds: list[Kind]) -> bool:
    if "date" in kinds:
        dated = (cell for kind, cell in zip(kinds, row, strict=False) if kind == "date")
        return any(kind_of(cell) == "date" for cell in dated)
    pairs = {(kind, kind_of(cell)) for kind, cell in zip(kinds, row, strict=False)}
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
