"""Runs the compiled kernels over a batch, chunk by chunk."""

import threading
from collections.abc import Callable
from datetime import UTC
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanmon.config.input import InputSettings
from scanmon.formats.messages.extracted import Extracted
from scanmon.formats.messages.fast.candidates import Chunk
from scanmon.formats.messages.fast.field_tree import build_tree
from scanmon.formats.messages.fast.fields import NOWHERE
from scanmon.formats.messages.fast.gathering import gather
from scanmon.formats.messages.fast.json_scanner import scan_json
from scanmon.formats.messages.fast.key_meanings import KeyMeanings
from scanmon.formats.messages.fast.key_table import KeyTable
from scanmon.formats.messages.fast.line_scanner import scan_lines
from scanmon.formats.messages.fast.local_times import move_to_utc
from scanmon.formats.messages.fast.wrappings import Wrappings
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
        self._tree = build_tree(settings, general)
        self._wrappings = Wrappings(settings, general) if settings.format == "json" else None
        self._zone = general.zone
        self._by_pattern = bool(self._tree.control["pattern"] != NOWHERE)
        self._meaning_of = KeyMeanings(general, code_of, lines)
        self._table = KeyTable(max(most_names, _LEAST_KEYS))
        self._items = 0

    def forget_codes(self) -> None:
        self._table.clear()

    def read(self, records: Records) -> tuple[list[Extracted], int, list[int]]:
        """The readings, how many were skipped, and the rows that are handed over."""
        if not self._wrappings:
            return self._read_plain(records)
        found, skipped, handed = self._read_plain(self._wrappings.unwrapped(records))
        if handed and self._wrappings.learn(records, handed):
            return self._read_plain(self._wrappings.unwrapped(records))
        return found, skipped, handed

    def _read_plain(self, records: Records) -> tuple[list[Extracted], int, list[int]]:
        buffer, rows = _frozen(records.buffer), _frozen(records.rows)
        handed = np.zeros(len(rows), np.bool_)
        control = self._tree.control[0]
        chunk = _scratch.chunk
        found = []
        row = skipped = 0
        while row < len(rows):
            control["candidates"] = control["words"] = 0
            row = self._scan(buffer, rows, row, self._tree, chunk, handed)
            count = int(control["candidates"])
            self._table.look_up(chunk, count, self._meaning_of)
            candidates, columns = chunk.candidates[:count], Extracted.empty(count)
            if self._zone is not UTC:
                move_to_utc(candidates, rows["timestamp"], self._zone)
            read, more = gather(
                candidates, self._table.entries, self._by_pattern, self._items, columns, handed
            )
            found.append(columns.taken(slice(read)))
            skipped += more
            self._items += count
        return found, skipped, handed.nonzero()[0].tolist()


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    """One type for numba, whoever made the array."""
    frozen = np.ascontiguousarray(array).view()
    frozen.flags.writeable = False
    return frozen
