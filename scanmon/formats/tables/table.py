"""A small table, whole and in memory, for the readers that need every row to be right."""

from collections.abc import Collection, Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scanmon.config.input import InputSettings
from scanmon.config.patterns import normal
from scanmon.errors import InputError
from scanmon.formats.tables.cells.numbers import NumberReader, as_mask, as_text, mostly_numbers
from scanmon.formats.tables.cells.times import NO_TIME, TimeReader
from scanmon.formats.tables.cells.zones import to_utc
from scanmon.formats.tables.files.content import open_content
from scanmon.formats.tables.files.opening import open_table
from scanmon.formats.tables.raw import Chunk, RawTable, quoted

MAX_CELLS = 20_000_000


class Table(RawTable):
    """A column is given by its position, or by its name in any letter case."""

    def __init__(self, raw: RawTable, settings: InputSettings) -> None:
        super().__init__(raw.name)
        self.has_header, self.delimiter = raw.has_header, raw.delimiter
        self.row_word, self.notes, self._settings = raw.row_word, raw.notes, settings
        self.preamble = raw.preamble
        whole = _whole(raw)
        filled = [as_mask(pc.not_equal(as_text(cells), "")) for cells in whole.columns]
        kept = [
            i for i, name in enumerate(raw.names) if (name and raw.has_header) or filled[i].any()
        ]
        rows = np.logical_or.reduce(filled)
        if not rows.any():
            raise InputError(f"{self.name} has no rows below its header")
        self.names = [raw.names[i] for i in kept]
        self.legends = [raw.legends[i] for i in kept]
        self.lines = whole.lines[rows]
        self._columns = [whole.columns[i].filter(rows) for i in kept]

    def __len__(self) -> int:
        return len(self.lines)

    def chunks(self) -> Iterator[Chunk]:
        yield Chunk(self._columns, self.lines)

    def where(self, row: int) -> str:
        """`stations.csv, line 7`, to begin a message with."""
        return self.place(self.lines[row])

    def text(self, column: str | int) -> list[str]:
        """Trimmed, and as written: `001001` and `NA` stay so. An empty cell is ``."""
        cells = as_text(self._columns[self._index(column)]).fill_null("")
        return list(map(normal, cells.to_pylist()))

    def numbers(self, column: str | int) -> NDArray[np.float64]:
        """An empty cell, or a word such as `NA`, is NaN. Other text is refused with its line."""
        index = self._index(column)
        values, unreadable = NumberReader(self, self._settings.decimal).read([self._columns[index]])
        self._refuse(unreadable, index, "a number")
        return values[:, 0]

    def times(self, column: str | int, zone: str = "UTC") -> NDArray[np.int64]:
        """Nanoseconds since the epoch. A cell that holds no time is refused with its line."""
        index = self._index(column)
        time, local = TimeReader(self, {index: "stamp"}, self._settings).read(next(self.chunks()))
        self._refuse(time == NO_TIME, index, "a time")
        time[local] = to_utc(time[local], ZoneInfo(zone))[0]
        return time

    def is_numeric(self, column: str | int) -> bool:
        """Whether most of the column's filled cells are numbers."""
        return mostly_numbers(self._columns[self._index(column)])

    def _refuse(self, rows: NDArray[np.bool_], column: int, wanted: str) -> None:
        if rows.any():
            row = int(rows.argmax())
            raise InputError(
                f"{self.where(row)}: {quoted(self.text(column)[row])} in column "
                f"{quoted(self.names[column])} is not {wanted}"
            )

    def _index(self, column: str | int) -> int:
        return self.require(column) if isinstance(column, str) else column


def read_table(
    path: Path | str, settings: InputSettings | None = None, expected: Collection[str] = ()
) -> Table:
    """Reads a file, or `-`. `expected` are names that help to find the header."""
    settings = settings or InputSettings()
    with open_content(path) as content:
        return Table(open_table(content, settings, expected), settings)


def _whole(raw: RawTable) -> Chunk:
    chunks, cells = [], 0
    for chunk in raw.chunks():
        if chunk.misshapen:
            raise InputError(f"{raw.place(chunk.misshapen[0])}: {raw.misshapen}")
        cells += len(chunk.lines) * len(raw.names)
        if cells > MAX_CELLS:
            raise InputError(f"{raw.name} holds more than {MAX_CELLS:,} cells, which is the limit")
        chunks.append(chunk)
    if not chunks:
        raise InputError(f"{raw.name} has no rows below its header")
    columns = zip(*(chunk.columns for chunk in chunks), strict=True)
    lines = np.concatenate([chunk.lines for chunk in chunks])
    return Chunk([pa.concat_arrays(parts) for parts in columns], lines)
