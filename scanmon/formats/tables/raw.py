"""What every kind of file becomes: named columns, read a chunk of rows at a time."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scanmon.errors import InputError

MAX_COLUMNS = 20_000
CHUNK_CELLS = 2**18


@dataclass(frozen=True, slots=True)
class Chunk:
    """Cells are text, except in Parquet. An empty cell is null."""

    columns: list[pa.Array]
    lines: NDArray[np.int64]  # where each row begins in the file
    misshapen: list[int] = field(default_factory=list)  # lines left out: their cells do not fit

    def only(self, rows: NDArray[np.bool_]) -> "Chunk":
        if rows.all():
            return self
        return Chunk([cells.filter(rows) for cells in self.columns], self.lines[rows])


class RawTable(ABC):
    name: str  # of the file
    names: list[str]  # of the columns; where there is no header, 1, 2, 3...
    legends: list[str]  # for each column, what the rows between its name and its cells say
    preamble: Sequence[Sequence[str]] = ()  # the rows above the header
    has_header = True
    is_alone = True  # otherwise a column that stays the same here may change in another file
    delimiter: str | None = None
    row_word = "line"
    misshapen = "the row has more cells than the table has columns"

    def __init__(self, name: str) -> None:
        self.name = name
        self.notes: list[str] = []  # what had to be assumed

    @abstractmethod
    def chunks(self) -> Iterator[Chunk]:
        """Reads the rows from the start, each time that it is called."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def place(self, line: int) -> str:
        return f"{self.name}, {self.row_word} {line}"

    def find(self, *wanted: str) -> int | None:
        """The first of these columns that is there, whatever its letter case and spacing."""
        for name in wanted:
            found = [i for i, here in enumerate(self.names) if here == name] or [
                i for i, here in enumerate(self.names) if folded(here) == folded(name) != ""
            ]
            if len(found) > 1:
                raise InputError(f"{self.name}: {len(found)} columns are named {quoted(name)}")
            if found:
                return found[0]
        return None

    def require(self, *wanted: str) -> int:
        found = self.find(*wanted)
        if found is None:
            near = get_close_matches(wanted[0], self.names[:1000], n=1)
            hint = (
                f"did you mean {quoted(near[0])}?" if near else f"it has {quoted_list(self.names)}"
            )
            raise InputError(
                f"{self.name} has no column {' or '.join(map(quoted, wanted))}; {hint}"
            )
        return found

    def _set_names(self, header: Sequence[str] | None, width: int) -> None:
        if width > MAX_COLUMNS:
            raise InputError(
                f"{self.name} has {width:,} columns; the most is {MAX_COLUMNS:,}. "
                "Write one reading a row instead"
            )
        self.has_header = header is not None
        names = [str(i + 1) for i in range(width)] if header is None else header
        self.names = [name.strip() for name in names[:width]] + [""] * (width - len(names))
        self.legends = [""] * width


def text_chunks(
    rows: Iterator[tuple[int, Sequence[str]]], width: int, exact: bool = False
) -> Iterator[Chunk]:
    """Chunks of numbered rows. A long row is misshapen; with `exact`, so is a short one."""
    while batch := list(islice(rows, max(1, CHUNK_CELLS // width))):
        misshapen = [
            line
            for line, row in batch
            if len(row) != width and (any(row[width:]) or (exact and len(row) < width))
        ]
        left_out = set(misshapen)
        kept = [(line, row) for line, row in batch if line not in left_out]
        columns = list(islice(zip_longest(*(row for _, row in kept)), width))
        columns += [(None,) * len(kept)] * (width - len(columns))
        arrays = [pa.array([cell or None for cell in column], pa.string()) for column in columns]
        yield Chunk(arrays, np.array([line for line, _ in kept], np.int64), misshapen)


def folded(name: str) -> str:
    """A header that is a comment has the comment's mark before its first name."""
    return re.sub(r"[\s_\-]+|^[#%;](?=\s*\w)", "", unicodedata.normalize("NFC", name).casefold())


def quoted(text: object) -> str:
    """A user's text, safe and short enough for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def quoted_list(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more
