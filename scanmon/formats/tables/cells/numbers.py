"""Columns of cells as numbers, however their decimals and thousands are marked."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scanmon.errors import InputError
from scanmon.formats.messages.scalars import STATES
from scanmon.formats.tables.raw import RawTable, quoted
from scanmon.formats.tables.words import MISSING

_PLAIN = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_GAP = "[ '\u2019\u00a0\u202f]"
_AFTER = r"[-)]? ?([\pL%°][^\s,.]{0,11})?$"
_WITH_UNIT = (
    rf"^(?P<before>[$€£¥]?) ?(?P<number>[-+−]?[.,]?\d(?:[.,]?\d|{_GAP}\d)*(?:[eE][-+]?\d+)?)"
    r"[ \x{a0}\x{202f}]?"
    r"(?P<after>(?:(?:deg|°|%|in) \w{1,3}|[\pL%°‰$€£/][^\s,.:]{0,11})?)$"
)
_OTHER = {".": ",", ",": "."}


def _either_way(mark: str) -> str:
    return rf"^[-+−(]?[1-9]\d{{0,2}}[{mark}]\d{{3}}{_AFTER}"


def _shows_decimal(mark: str) -> str:
    """Matches numbers that can be read only with this decimal mark."""
    other = _OTHER[mark]
    return (
        rf"^[-+−(]?((\d{{4,}}|0?)[{mark}]\d+|\d+[{mark}](\d\d?|\d{{4,}})|\d+[{mark}]\d+[eE][-+]?\d+"
        rf"|\d{{1,3}}(([{other}]|{_GAP})\d{{3}})+[{mark}]\d+|\d{{1,3}}([{other}]\d{{3}}){{2,}}){_AFTER}"
    )


def as_text(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(cells.cast(pa.string()))


def is_text(cells: pa.Array) -> bool:
    return pa.types.is_string(cells.type)


def as_mask(truths: pa.Array) -> NDArray[np.bool_]:
    return truths.fill_null(False).to_numpy(zero_copy_only=False)


def filled_rows(columns: Sequence[pa.Array]) -> NDArray[np.bool_]:
    """An empty row is no row, and so is not counted as skipped."""
    filled = np.zeros(len(columns[0]), bool)
    for cells in columns:
        blank = pc.utf8_is_space(cells) if pa.types.is_string(cells.type) else cells.is_null()
        filled |= as_mask(pc.invert(blank))
        if filled.all():
            break
    return filled


def without_missing(cells: pa.Array) -> pa.Array:
    """Trimmed and in lower case, with null for the words that stand for no value."""
    text = pc.utf8_lower(as_text(cells))
    return pc.if_else(pc.is_in(text, pa.array(sorted(MISSING))), None, text)


def parse_numbers(cells: pa.Array, decimal: str) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The numbers, with NaN for a cell that has none; and which of those hold something else."""
    if decimal == "." or not is_text(cells):
        try:
            return _floats(cells), np.zeros(len(cells), bool)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            if not is_text(cells):
                return np.full(len(cells), np.nan), as_mask(cells.is_valid())
    text = without_missing(cells)
    thousands = f"[{_OTHER[decimal]}]|{_GAP}"
    plain = _PLAIN.replace(r"\.", f"[{decimal}]")
    readable = as_mask(pc.match_substring_regex(text, plain))
    odd = as_mask(text.is_valid()) & ~readable
    if odd.any():
        mended = pc.replace_substring(pc.utf8_normalize(text.filter(odd), "NFKC"), "−", "-")
        mended = pc.replace_substring_regex(mended, "^([-+]) +", r"\1")
        mended = pc.replace_substring_regex(mended, " ?(%|°[cf]?|[*#])$", "")
        mended = pc.replace_substring_regex(mended, r"^\((.*)\)$|^(.*\d)-$", r"-\1\2")
        grouped = rf"^[-+]?[1-9]\d{{0,2}}(({thousands})\d{{3}})+([{decimal}]\d*)?$"
        ungrouped = pc.replace_substring_regex(mended, thousands, "")
        mended = pc.if_else(pc.match_substring_regex(mended, grouped), ungrouped, mended)
        switch = pc.index_in(mended, pa.array(STATES))
        mended = pc.coalesce(pa.array(f"{n:g}" for n in STATES.values()).take(switch), mended)
        text = pc.replace_with_mask(text, odd, mended)
        readable[odd] = as_mask(pc.match_substring_regex(mended, plain))
    text = pc.if_else(readable, text, None)
    return _floats(pc.replace_substring(text, ",", ".")), odd & ~readable


def split_units(cells: pa.Array) -> tuple[pa.Array, pa.Array]:
    """`1.25` and `kW` for `1.25 kW`. Both are null where a cell is no number with a unit."""
    parts = pc.extract_regex(as_text(cells), _WITH_UNIT)
    number, before, after = (pc.struct_field(parts, name) for name in ("number", "before", "after"))
    unit = pc.binary_join_element_wise(before, after, "")
    has_unit = pc.not_equal(unit, "")
    return pc.if_else(has_unit, number, None), pc.if_else(has_unit, unit, None)


def mostly_numbers(cells: pa.Array) -> bool:
    cells = cells.drop_null()[:500]
    parsed = (parse_numbers(cells, mark) for mark in ".,")
    return any((~np.isnan(values)).sum() > unreadable.sum() for values, unreadable in parsed)


def _floats(cells: pa.Array) -> NDArray[np.float64]:
    if pa.types.is_float32(cells.type) or pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.string())  # 20.1 stays 20.1, as it would in a message
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True)


class NumberReader:
    """Reads a file's numbers with one decimal mark, which the file has to show if none is set."""

    def __init__(self, table: RawTable, decimal: str | None) -> None:
        self._table, self._decimal, self._is_set = table, decimal, decimal is not None

    def read(self, columns: Sequence[pa.Array]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """As `parse_numbers`, with a row for each row and a column for each of `columns`."""
        # One call of each kernel, however wide the table.
        parts = [pa.concat_arrays(columns)] if all(map(is_text, columns)) else list(columns)
        for cells in filter(is_text, parts):
            self._decimal = self._decimal or self._settle(cells)
        parsed = [parse_numbers(cells, self._decimal or ".") for cells in parts]
        values, unreadable = (
            np.concatenate(arrays).reshape(len(columns), -1).T
            for arrays in zip(*parsed, strict=True)
        )
        for place in () if self._is_set else np.flatnonzero(unreadable.any(axis=0)).tolist():
            if is_text(columns[place]):
                self._read_other_mark(columns[place], values[:, place], unreadable[:, place])
        return values, unreadable

    def _read_other_mark(
        self, cells: pa.Array, values: NDArray[np.float64], unreadable: NDArray[np.bool_]
    ) -> None:
        """A file that was joined from two sources may have both `12.5` and `12,5`."""
        usual = self._decimal or "."
        other, text = _OTHER[usual], as_text(cells)
        rows = as_mask(pc.match_substring_regex(text, _shows_decimal(other)))
        if not rows.any():
            return
        doubtful = as_mask(pc.match_substring_regex(text, _either_way(other)))
        if not (as_mask(pc.match_substring(text, usual)) & ~rows).any():
            rows = rows | doubtful
        elif doubtful.sum() >= rows.sum():
            return  # among thousands, `1,23` has lost a digit
        elif doubtful.any():
            raise self._ambiguity(text.filter(doubtful)[0].as_py())
        values[rows], unreadable[rows] = parse_numbers(text.filter(rows), other)
        self._table.note("both . and , are decimal marks in this file (`input.decimal`)")

    def _settle(self, cells: pa.Array) -> str | None:
        marked = as_text(cells.filter(pc.match_substring_regex(cells, "[.,]")))
        if shown := _shown_decimal(marked):
            if shown == self._table.delimiter:
                example = quoted(marked.filter(pc.match_substring(marked, shown))[0].as_py())
                self._table.note(f"the comma in {example} is a decimal mark (`input.decimal`)")
            return shown
        doubtful = marked.filter(pc.match_substring_regex(marked, _either_way(".,")))
        if not len(doubtful):
            return None
        commas = doubtful.filter(pc.match_substring(doubtful, ","))
        if not len(commas) and self._table.delimiter in (",", None):
            return "."
        for chunk in self._table.chunks():
            text = pa.concat_arrays(list(filter(is_text, chunk.columns)))
            if shown := _shown_decimal(as_text(text)):
                return shown
        whole = pc.any(pc.match_substring_regex(cells, r"^\s*-?[1-9]\d{1,2}\s*$")).as_py()
        example = (commas if len(commas) else doubtful)[0].as_py()
        if not len(commas) and not whole:
            self._table.note(f"the point in {example} is a decimal point (`input.decimal`)")
            return "."
        raise self._ambiguity(example)

    def _ambiguity(self, example: str) -> InputError:
        return InputError(
            f"{self._table.name} is ambiguous: {quoted(example)} may be "
            f"{example.replace(',', '.')} or {example.replace(',', '').replace('.', '')}. "
            "Name the decimal mark with `input.decimal`: . or ,"
        )


def _shown_decimal(text: pa.Array) -> str | None:
    votes = {m: as_mask(pc.match_substring_regex(text, _shows_decimal(m))).sum() for m in ".,"}
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None
