"""Runs the compiled kernels over a batch, chunk by chunk."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.config.input import InputSettings
from scanmon.formats.messages.extracted import Extracted
from scanmon.formats.messages.fast.candidates import Chunk
from scanmon.formats.messages.fast.field_tree import build_tree
from scanmon.formats.messages.fast.fields import NOWHERE, Tree
from scanmon.formats.messages.fast.gathering import gather
from scanmon.formats.messages.fast.json_scanner import scan_json, scan_json_each
from scanmon.formats.messages.fast.key_meanings import KeyMeanings, LineMeanings
from scanmon.formats.messages.fast.key_table import KeyTable
from scanmon.formats.messages.fast.line_scanner import scan_lines
from scanmon.formats.messages.fast.local_times import move_to_utc
from scanmon.formats.messages.fast.wrappings import Wrappings
from scanmon.formats.messages.general import GeneralReader
from scanmon.formats.records import Records

# Sensors that a monitor passes over need keys too, however few it watches.
_LEAST_KEYS = 2**18
_LOOKED_AT = 8  # records of a batch, for a schema that is new


class _Scratch(threading.local):
    """One chunk serves all the readers of a thread."""

    def __init__(self) -> None:
        self.chunk = Chunk.empty()


_scratch = _Scratch()


class Found(NamedTuple):
    readings: list[Extracted]
    skipped: int
    handed: Sequence[int]  # the rows that are left to the general reader


def some_of(rows: Sequence[int]) -> Sequence[int]:
    return rows[:: len(rows) // _LOOKED_AT + 1]


class FastReader(ABC):
    def __init__(
        self, general: GeneralReader, tree: Tree, meaning_of: Callable[[bytes], int], most: int
    ) -> None:
        self._tree, self._meaning_of, self._zone = tree, meaning_of, general.zone
        self._by_pattern = bool(tree.control["pattern"] != NOWHERE)
        self._table = KeyTable(max(most, _LEAST_KEYS))
        self._items = 0

    @abstractmethod
    def read(self, records: Records) -> Iterator[Found]:
        """Of runs of the rows. What one hands over must be read before the next is asked for."""

    def forget_codes(self) -> None:
        self._table.clear()

    def _read_rows(
        self, scan: Callable[..., int], records: Records, run: range | None = None
    ) -> Found:
        run = run or range(len(records))
        buffer, rows = _frozen(records.buffer), _frozen(records.rows[: run.stop])
        handed = np.zeros(len(rows), np.bool_)
        control = self._tree.control[0]
        chunk = _scratch.chunk
        columns, read = Extracted.empty(len(run)), 0
        row, skipped = run.start, 0
        while row < len(rows):
            control["candidates"] = control["words"] = 0
            row = scan(buffer, rows, row, self._tree, chunk, handed)
            count = int(control["candidates"])
            self._table.look_up(chunk, count, self._meaning_of)
            candidates = chunk.candidates[:count]
            if read + count > len(columns.time):
                columns = Extracted.joined([columns, Extracted.empty(read + count)])
            if self._zone is not UTC:
                move_to_utc(candidates, rows["timestamp"], self._zone)
            read, more = gather(
                candidates,
                self._table.entries,
                self._by_pattern,
                self._items,
                columns,
                read,
                handed,
            )
            skipped += more
            self._items += count
        return Found([columns.taken(slice(read))], skipped, handed.nonzero()[0].tolist())


class TextReader(FastReader):
    def __init__(
        self,
        settings: InputSettings,
        general: GeneralReader,
        code_of: Callable[[str], int],
        most: int,
    ) -> None:
        lines = settings.format == "line_protocol"
        meanings = (LineMeanings if lines else KeyMeanings)(general, code_of)
        super().__init__(general, build_tree(settings, general), meanings, most)
        self._scan = scan_lines if lines else scan_json_each if settings.each else scan_json
        self._wrappings = Wrappings(settings, general) if settings.format == "json" else None

    def read(self, records: Records) -> Iterator[Found]:
        wrappings = self._wrappings
        found = self._read_rows(self._scan, wrappings.unwrapped(records) if wrappings else records)
        if wrappings and found.handed and wrappings.learn(records, some_of(found.handed)):
            found = self._read_rows(self._scan, wrappings.unwrapped(records))
        yield found


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    """One type for numba, whoever made the array."""
    frozen = np.ascontiguousarray(array).view()
    frozen.flags.writeable = False
    return frozen
