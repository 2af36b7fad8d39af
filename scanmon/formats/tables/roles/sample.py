"""What some of a table's rows show of each column."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import cache, lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scanmon.config.input import InputSettings
from scanmon.errors import InputError, NoReadings
from scanmon.formats.tables.cells.numbers import (
    as_mask,
    as_text,
    filled_rows,
    is_text,
    mostly_numbers,
    parse_numbers,
    split_units,
    without_missing,
)
from scanmon.formats.tables.cells.times import Part, TimeReader
from scanmon.formats.tables.files.header import kind_of
from scanmon.formats.tables.raw import MAX_COLUMNS, Chunk, RawTable, folded
from scanmon.formats.tables.words import MISSING

_AROUND = 30  # rows on either side of a label that the first rows lack
_MOST_LABELS = 200


class Sample:
    """At first the table's first chunk."""

    def __init__(self, table: RawTable, given: InputSettings, zone: str) -> None:
        self.table, self.names = table, table.names
        self._given, self._zone = given, zone
        self.free = dict.fromkeys(range(len(table.names)))  # the columns with no role yet, in order
        misshapen: list[int] = []
        for chunk in table.chunks():
            if (filled := filled_rows(chunk.columns)).any():
                self._use(chunk.only(filled))
                self._last_line = chunk.lines[-1]
                return
            misshapen = misshapen or chunk.misshapen
        if misshapen:
            raise InputError(
                f"{table.place(misshapen[0])}: {table.misshapen}, like every other; check "
                "`input.delimiter` and `input.header`"
            )
        raise NoReadings(f"{table.name} has no rows below its header")

    def __len__(self) -> int:
        return len(self.chunk.lines)

    def take(self, columns: Iterable[int]) -> list[int]:
        taken = list(columns)
        for column in taken:
            self.free.pop(column, None)
        return taken

    def widen(self, columns: Collection[int]) -> None:
        """Adds the rows, anywhere in the file, around new labels in these columns.

        A file of one series after another shows only the first in its first rows.
        """
        seen = {c: as_text(self.columns[c]).unique() for c in columns}
        parts, before, last = [self.chunk], None, self._last_line
        for chunk in self.table.chunks() if seen else ():
            if not len(chunk.lines) or chunk.lines[-1] <= last:
                continue
            near = np.zeros(len(chunk.lines), bool)
            for column, labels in list(seen.items()):
                text = as_text(chunk.columns[column])
                new = text.filter(pc.invert(pc.is_in(text, labels))).unique()[:_MOST_LABELS]
                for row in pc.index_in(new, text).to_pylist():
                    near[max(row - _AROUND, 0) : row + _AROUND] = True
                seen[column] = pa.concat_arrays([labels, new])
                if len(seen[column]) >= _MOST_LABELS:
                    del seen[column]
            if near[0] and before:
                parts.append(before.only(before.lines > max(last, *before.lines[-_AROUND:][:1])))
            if near.any():
                parts.append(chunk.only(near & filled_rows(chunk.columns)))
                last = chunk.lines[near][-1]
            if not seen:
                break
            before = chunk
        if len(parts) > 1:
            cells = zip(*(part.columns for part in parts), strict=True)
            lines = np.concatenate([part.lines for part in parts])
            self._use(Chunk(list(map(pa.concat_arrays, cells)), lines))

    def named(self, words: tuple[str, ...]) -> list[int]:
        """The free columns with one of these names, the likeliest first."""
        names = {c: self.plain_name(c) for c in self.free}
        found = (column for column in names if names[column] in words)
        # Of `Value` and `value`, the one that is mostly empty is a slip.
        return sorted(found, key=lambda c: (words.index(names[c]), self._is_sparse(c)))

    def plain_name(self, column: int) -> str:
        """Folded, and without a unit in brackets or a zone."""
        return _plain_name(self.names[column][:200])

    def words(self, column: int) -> list[str]:
        """`stations`, `id` for `STATIONS_ID`; `var`, `name` for `VarName`."""
        return _words(self.names[column][:200])

    def some(self, column: int, count: int = 20) -> list[str]:
        return self._some(column, count)

    def mostly(self, column: int, pattern: str, count: int = 50) -> bool:
        some = self.some(column, count)
        return sum(bool(re.fullmatch(pattern, cell)) for cell in some) > len(some) / 2

    def is_dated(self, column: int) -> bool:
        """Whether it holds dates or times of day."""
        some = self.some(column, 9)
        return sum(kind_of(cell) == "date" for cell in some) > len(some) / 2

    def is_blank(self, column: int) -> bool:
        return without_missing(self.columns[column]).null_count == len(self)

    def has_fractions(self, column: int) -> bool:
        return bool((self.numbers(column) % 1 > 0).any())

    def is_whole(self, column: int) -> bool:
        return not (self.has_fractions(column) or np.isnan(self.numbers(column)).all())

    def lies_within(self, column: int, least: float, greatest: float) -> bool:
        """Nearly all of the cells, since a footer is among them."""
        numbers = self.numbers(column)
        filled = len(self) - without_missing(self.columns[column]).null_count
        inside = ((numbers >= least) & (numbers <= greatest)).sum()
        return bool(inside > 0.7 * filled and inside >= 0.99 * np.isfinite(numbers).sum())

    def codes(self, *columns: int) -> NDArray[np.int64]:
        """A number for each row, from 0, which is the same for the same cells."""
        key = np.zeros(len(self), np.int64)
        for column in columns:
            key = key * len(key) + self._codes(column)
            key = np.unique(key, return_inverse=True)[1] if len(columns) > 1 else key
        return key

    def distinct(self, *columns: int) -> int:
        return int(self.codes(*columns).max()) + 1

    def times(self, parts: Mapping[int, Part]) -> NDArray[np.int64]:
        """Those with no offset as if in UTC."""
        return self._times(tuple(parts.items()))

    def _is_sparse(self, column: int) -> bool:
        return bool(self.columns[column].null_count > len(self) / 2)

    def _use(self, chunk: Chunk) -> None:
        self.chunk, self.columns = chunk, chunk.columns
        self._codes = cache(self._find_codes)
        self._some = cache(self._find_some)
        self._times = cache(self._find_times)
        self.numbers = cache(self._find_numbers)
        self.holds_numbers = cache(self._holds_numbers)

    def _find_some(self, column: int, count: int) -> list[str]:
        cells = as_text(self.columns[column].drop_null()[:count]).to_pylist()
        return [cell[:100] for cell in cells if cell.lower() not in MISSING]

    def _find_times(self, parts: tuple[tuple[int, Part], ...]) -> NDArray[np.int64]:
        return TimeReader(self.table, dict(parts), self._given, self._zone).read(self.chunk).time

    def _find_codes(self, column: int) -> NDArray[np.int64]:
        text = as_text(self.columns[column]).fill_null("")
        if not pc.all(pc.string_is_ascii(text)).as_py():
            text = pc.utf8_normalize(text, "NFKC")
        return pc.dictionary_encode(text).indices.to_numpy().astype(np.int64)

    def _find_numbers(self, column: int) -> NDArray[np.float64]:
        """Roughly: NaN for any other cell."""
        cells = self.columns[column]
        if is_text(cells):
            cells = pc.replace_substring(as_text(cells), ",", ".")
        numbers = parse_numbers(cells, ".")[0]
        return np.where(np.isfinite(numbers), numbers, np.nan)

    def _holds_numbers(self, column: int) -> bool:
        """With or without units, and however often a word such as `Bad` stands in for one."""
        cells = self.columns[column]
        if (is_plain := mostly_numbers(cells)) or not is_text(cells):
            return is_plain
        distinct = without_missing(cells).drop_null().unique()[:500]
        numbers, units = split_units(distinct)
        is_spaced = as_mask(pc.match_substring_regex(distinct, r"^\S+ |[.,]")).any()
        if is_spaced or len(units.drop_null().unique()) == 1:  # and so no name such as `3A`
            distinct = pc.coalesce(numbers, distinct)
        return mostly_numbers(distinct.filter(pc.match_substring_regex(distinct, r"\d"))) and (
            _count_numbers(distinct) >= len(distinct) / 2
        )


def _count_numbers(cells: pa.Array) -> int:
    return int(as_mask(pc.match_substring_regex(cells, r"^[-+−]?[\d.,' ]+(e[-+]?\d+)?$")).sum())


@lru_cache(MAX_COLUMNS)
def _words(name: str) -> list[str]:
    plain = re.sub(r"[(\[].*?[)\]]", " ", name)
    return re.findall(
        r"[a-zß-ž]+|[^\W\d_a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower()
    )


@lru_cache(MAX_COLUMNS)
def _plain_name(name: str) -> str:
    return folded(re.sub(r"[(\[].*|(?<=[a-z]) (UTC|GMT)$", "", name))
