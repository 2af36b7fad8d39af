"""The names of a table's sensors, and which of them a monitor wants."""

from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.config.patterns import normal
from scanmon.formats.messages.problems import MAX_NAME
from scanmon.formats.messages.selection import SEPARATOR, Selection
from scanmon.formats.tables.cells.numbers import as_text
from scanmon.formats.tables.raw import Chunk
from scanmon.formats.tables.roles.finding import Roles
from scanmon.readings import Names

UNNAMED, TOO_LONG, UNWANTED = -1, -2, -3


class SensorReader:
    """A row has a key, from its sensor columns. With each column of values, that names a sensor."""

    def __init__(self, roles: Roles, settings: MonitorSettings, names: Names) -> None:
        self.names = names
        self._columns, self._default = roles.sensor, settings.name
        self._labels = [value.label for value in roles.values] or [""]
        self._wants = Selection(settings.input).wants
        self._keys: dict[str, int] = {}
        # A chunk's cells and their keys. The next chunk mostly has the same.
        self._last = pa.array([], pa.string()), np.zeros(0, np.int64)
        self._codes = np.empty((0, len(self._labels)), np.int32)

    def keys(self, chunk: Chunk) -> NDArray[np.int64]:
        """A number for each row, which is the same for the same sensor columns."""
        parts = [chunk.columns[column] for column in self._columns]
        if not parts:
            return self._numbered([""])[np.zeros(len(chunk.lines), int)]
        cells = parts[0]
        if len(parts) > 1:
            filled = [pc.if_else(pc.equal(text, ""), None, text) for text in map(as_text, parts)]
            # A series need not have every tag, but it needs one.
            cells = reduce(_joined, filled)
        cells = cells.cast(pa.string()).fill_null("")
        written, keys = self._last
        if len(written) < len(cells) / 2 and not (places := pc.index_in(cells, written)).null_count:
            return keys[places.to_numpy()]
        distinct = cells.dictionary_encode()
        keys = self._numbered(as_text(distinct.dictionary).to_pylist())
        self._last = distinct.dictionary, keys
        return keys[distinct.indices.to_numpy()]

    def codes(self, keys: NDArray[np.int64]) -> NDArray[np.int32]:
        """For each row and column of values, an index into `names` or the reason for none."""
        return self._codes[keys]

    def _numbered(self, keys: list[str]) -> NDArray[np.int64]:
        if new := [key for key in dict.fromkeys(keys) if key not in self._keys]:
            self._keys.update(zip(new, range(len(self._keys), 2**63 - 1), strict=False))
            codes = [[self._code(key, label) for label in self._labels] for key in new]
            self._codes = np.concatenate([self._codes, np.array(codes, np.int32)])
        return np.fromiter(map(self._keys.__getitem__, keys), np.int64, len(keys))

    def _code(self, key: str, label: str) -> int:
        if self._columns and not key:
            return UNNAMED
        name = normal(SEPARATOR.join(filter(None, (key, label))) or self._default)
        if len(name) > MAX_NAME:
            return TOO_LONG
        if not self._wants(name):
            return UNWANTED
        return self.names.code_of(name)


def _joined(first: pa.Array, second: pa.Array) -> pa.Array:
    return pc.coalesce(pc.binary_join_element_wise(first, second, SEPARATOR), first, second)
