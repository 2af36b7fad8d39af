"""Runs the compiled kernels over a batch, chunk by chunk."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanmon.config.input import InputSettings
from scanmon.formats.messages.extracted import Columns
from scanmon.formats.messages.fast.candidates import Chunk
from scanmon.formats.messages.fast.field_tree import plant
from scanmon.formats.messages.fast.fields import NOWHERE
from scanmon.formats.messages.fast.gathering import gather
from scanmon.formats.messages.fast.json_scanner import scan_json
from scanmon.formats.messages.fast.key_meanings import Judge
from scanmon.formats.messages.fast.key_table import KeyTable
from scanmon.formats.messages.fast.line_scanner import scan_lines
from scanmon.formats.messages.general import GeneralReader
from scanmon.formats.records import Records

# Sensors that a monitor passes over need keys too, however few it watches.
_LEAST_KEYS = 2**18


class _Scratch(threading.local):
    """One chunk serves all the readers of a thread."""

    def __init__(self) -> None:
        self.chunk = Chunk.empty()


_scratch = _Scratch()


class FastReader:
    def __init__(
        self,
        settings: InputSettings,
        general: GeneralReader,
        code_of: Callable[[str], int],
        most_names: int,
    ) -> None:
        lines = settings.format == "line_protocol"
        self._scan = scan_lines if lines else scan_json
        self._tree = plant(settings, general)
        self._by_pattern = bool(self._tree.plan["pattern"] != NOWHERE)
        self._judge = Judge(general, code_of, lines)
        self._table = KeyTable(max(most_names, _LEAST_KEYS))
        self._items = 0

    def forget_codes(self) -> None:
        self._table.clear()

    def read(self, records: Records) -> tuple[list[Columns], int, list[int]]:
        """The readings, how many were skipped, and the rows that are handed over."""
        buffer, rows = _frozen(records.buffer), _frozen(records.rows)
        handed = np.zeros(len(rows), np.bool_)
        plan = self._tree.plan[0]
        chunk = _scratch.chunk
        found = []
        row = skipped = 0
        while row < len(rows):
            plan["candidates"] = plan["words"] = 0
            row = self._scan(buffer, rows, row, self._tree, chunk, handed)
            count = int(plan["candidates"])
            self._table.look_up(chunk, count, self._judge)
            candidates, columns = chunk.candidates[:count], Columns.empty(count)
            read, more = gather(
                candidates, self._table.entries, self._by_pattern, self._items, columns, handed
            )
            found.append(columns.taken(slice(read)))
            skipped += more
            self._items += count
        return found, skipped, handed.nonzero()[0].tolist()


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    """One type for numba, whoever made the array."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
