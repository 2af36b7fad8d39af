"""A table's columns of values as numbers: with their units off, and their marks for no reading."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.detect.intake.families import POSSIBLE
from scanmon.formats.tables.cells.numbers import (
    NumberReader,
    as_mask,
    as_text,
    is_text,
    split_units,
)
from scanmon.formats.tables.cells.units import factors
from scanmon.formats.tables.raw import Chunk, RawTable, quoted

Series = tuple[int, int]  # a row's key, and a place among the columns of values

# As `%.10g` writes them. No sensor reads the first kind; one might read the second.
_NO_READING = re.compile(r"-9{3,}(\.9+)?")
_SUSPECT = re.compile(
    r"-?9{2,}(\.9+)?|-?[678]999|-99\d\d|-(?:7777|8888)|-?3276[78]|65535|-?\d(\.\d+)?e\+3\d"
)


class ValueReader:
    def __init__(
        self,
        table: RawTable,
        columns: list[int],
        settings: MonitorSettings,
        keys_of: Callable[[Chunk], NDArray[np.int64]],
    ) -> None:
        self._table, self._columns, self._keys_of = table, columns, keys_of
        self._numbers = NumberReader(table, settings.input.decimal)
        self._finds_sentinels = settings.valid_range == (None, None)
        self._skips_sentinels = settings.family not in POSSIBLE

    def read(
        self, chunk: Chunk, keys: NDArray[np.int64]
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """As `NumberReader.read`."""
        value, unreadable = self._numbers.read([chunk.columns[c] for c in self._columns])
        for place in np.flatnonzero(unreadable.any(axis=0)).tolist():
            rows = np.flatnonzero(unreadable[:, place])
            cells = chunk.columns[self._columns[place]].take(rows)
            value[rows, place] = self._without_units(cells, keys[rows], place)
            unreadable[rows, place] = np.isnan(value[rows, place])
        if self._finds_sentinels:
            least, greatest = np.fmin.reduce(value), np.fmax.reduce(value)
            for place in np.flatnonzero(least <= -99).tolist():
                column = value[:, place]
                for low in np.unique(column[column <= -99])[:4].tolist():
                    self._check_extreme(column, low)
            for place in np.flatnonzero(greatest >= 99).tolist():
                self._check_extreme(value[:, place], greatest[place])
        return value, unreadable

    def plain(self, cells: pa.Array) -> NDArray[np.float64]:
        return self._numbers.read([cells])[0]

    def _without_units(
        self, cells: pa.Array, keys: NDArray[np.int64], place: int
    ) -> NDArray[np.float64]:
        numbers, units = split_units(cells)
        if units.null_count == len(units):
            return np.full(len(cells), np.nan)
        pairs, rows = _distinct_pairs(keys, units)
        scale = np.array([self._factors.get((k, place), {}).get(u, np.nan) for k, u in pairs])
        return self.plain(numbers)[:, 0] * scale[rows]

    @cached_property
    def _factors(self) -> dict[Series, dict[str | None, float]]:
        """Looks through the whole file, since a series may change to `kW` in its last row."""
        counts: defaultdict[Series, Counter[str]] = defaultdict(Counter)
        for chunk in self._table.chunks():
            keys = self._keys_of(chunk)
            for place, cells in enumerate(chunk.columns[c] for c in self._columns):
                if is_text(cells):
                    bare = pc.match_substring_regex(as_text(cells), r"^[-+\d.,]*[1-9][\d.,]*$")
                    units = pc.if_else(as_mask(bare), "", split_units(cells)[1])
                    pairs, rows = _distinct_pairs(keys, units)
                    for (key, unit), count in zip(pairs, np.bincount(rows), strict=True):
                        if unit is not None:
                            counts[key, place][unit] += count
        found = {series: factors(units) for series, units in counts.items()}
        self._mention_units(found)
        return {series: dict(scales.items()) for series, scales in found.items()}

    def _mention_units(self, found: dict[Series, dict[str, float]]) -> None:
        if units := sorted({unit for scales in found.values() for unit in scales if unit}):
            self._table.note(f"units such as {quoted(units[0])} are left off the numbers")
        for (_, place), scales in found.items():
            if len(scales) > 1 and len(self._table.notes) < 30:
                name = quoted(self._table.names[self._columns[place]])
                common = next(unit for unit in scales if scales[unit] == 1) or "ones"
                self._table.note(f"column {name} mixes multiples of a unit: read in {common}")

    @cached_property
    def _declared(self) -> set[float]:
        """The marks for no reading that the lines above the table name."""
        lines = (" ".join(row)[:500] for row in self._table.preamble)
        about = (line for line in lines if re.search("(?i)missing|no.?data|fill.?value", line))
        return {float(number) for line in about for number in re.findall(r"-?\d+\.?\d*", line)}

    def _check_extreme(self, column: NDArray[np.float64], extreme: float) -> None:
        """A mark for no reading lies far from every true one."""
        written = f"{extreme:.10g}"
        if not _SUSPECT.fullmatch(written):
            return
        is_mark = column == extreme
        if (np.abs(column[~is_mark] / extreme - 1) < 0.4).any():
            return
        if self._skips_sentinels and (_NO_READING.fullmatch(written) or extreme in self._declared):
            column[is_mark] = np.nan
            self._table.note(f"{written} stands for no reading (`valid_range`, which `run` needs)")
        else:
            self._table.note(
                f"{written} is read as a value; if it stands for none, set `valid_range`"
            )


def _distinct_pairs(
    keys: NDArray[np.int64], units: pa.Array
) -> tuple[list[tuple[int, str | None]], NDArray[np.intp]]:
    """Each key with each of its units, and every row's place among those."""
    coded = units.dictionary_encode(null_encoding="encode")
    names = coded.dictionary.to_pylist()
    pairs, rows = np.unique(keys * len(names) + coded.indices.to_numpy(), return_inverse=True)
    return [(pair // len(names), names[pair % len(names)]) for pair in pairs.tolist()], rows
