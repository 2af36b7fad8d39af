"""What a table's first rows show of each column."""

import re

import pyarrow as pa

from scanmon.formats.tables.cells.numbers import as_text
from scanmon.formats.tables.files.header import kind_of
from scanmon.formats.tables.raw import folded


class FirstRows:
    def __init__(self, names: list[str], columns: list[pa.Array]) -> None:
        self.names, self.columns = names, columns
        self.free = dict.fromkeys(range(len(names)))  # the columns with no role yet, in order

    def named(self, words: tuple[str, ...]) -> list[int]:
        """The free columns with one of these names, the likeliest first. Units do not count."""
        names = {c: folded(re.sub(r"[(\[].*", "", self.names[c])) for c in self.free}
        return sorted((c for c in names if names[c] in words), key=lambda c: words.index(names[c]))

    def some(self, column: int, count: int = 20) -> list[str]:
        cells = as_text(self.columns[column].drop_null()[:count]).to_pylist()
        return [cell[:100] for cell in cells if kind_of(cell) != "empty"]

    def mostly(self, column: int, pattern: str) -> bool:
        some = self.some(column, 50)
        return sum(bool(re.fullmatch(pattern, cell)) for cell in some) > len(some) / 2

    def is_dated(self, column: int) -> bool:
        """Whether it holds dates or times of day."""
        some = self.some(column, 9)
        return sum(kind_of(cell) == "date" for cell in some) > len(some) / 2
