"""Reads Protobuf, of the types that it has met."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from scanmon.config.input import InputSettings
from scanmon.formats.messages.encodings.protobuf.plain import MessageType
from scanmon.formats.messages.fast.binary import protobuf_scanner as scanner
from scanmon.formats.messages.fast.binary.protobuf_layout import Slots, Unfit, slots_for
from scanmon.formats.messages.fast.field_tree import build_tree
from scanmon.formats.messages.fast.fields import NOWHERE
from scanmon.formats.messages.fast.key_meanings import KeyMeanings
from scanmon.formats.messages.fast.reader import FastReader, Found, some_of
from scanmon.formats.messages.fast.text import packed
from scanmon.formats.messages.general import GeneralReader
from scanmon.formats.messages.paths import MISSING, Path
from scanmon.formats.messages.problems import Unavailable, Unreadable
from scanmon.formats.records import Records

_MOST_TYPES = 32
_LONGEST_FRAME = 8  # bytes


class ProtobufReader(FastReader):
    """A type is known by its frame: the schema's id and the indexes, or nothing."""

    def __init__(
        self,
        settings: InputSettings,
        general: GeneralReader,
        code_of: Callable[[str], int],
        most: int,
    ) -> None:
        tree, self._meanings = build_tree(settings, general), _Meanings(general, code_of)
        super().__init__(general, tree, self._meanings, most)
        self._general = general
        self._time_scale, self._nanos = tree.control[0][["time_scale", "nanos"]].item()
        self._types: dict[bytes, Slots | None] = {}  # None is for the general reader
        self._layout = self._laid_out()

    def read(self, records: Records) -> Iterator[Found]:
        try:
            found = self._scanned(records)
            if found.handed and self._learn(records, found.handed):
                found = self._scanned(records)
        except Unavailable:  # for a key's schema, which leaves its meaning open
            self.forget_codes()
            raise
        yield found

    def _scanned(self, records: Records) -> Found:
        return self._read_rows(partial(scanner.scan_protobuf, layout=self._layout), records)

    def _learn(self, records: Records, rows: Sequence[int]) -> bool:
        """Looks at a few rows, and tells whether it can now read another type."""
        learned = False
        for message in records.messages(some_of(rows)):
            with suppress(Unreadable, Unfit):
                payload = message.value or b""
                kind, body = self._general.decoder.protobuf_in(payload)
                frame = payload[: len(payload) - len(body)]
                if kind and frame not in self._types and len(frame) <= _LONGEST_FRAME:
                    self._add(frame, kind)
                    learned = True
        return learned

    def _add(self, frame: bytes, kind: MessageType) -> None:
        if len(self._types) == _MOST_TYPES:
            self._types.clear()
            self._meanings.holders.clear()
            self._layout = self._laid_out()
        self._types[frame] = None  # if it is unfit
        slots = slots_for(kind.descriptor, self._general.paths, self._tree, self._nanos)
        holders = zip(self._general.paths.deciding, slots.holders, strict=True)
        self._meanings.holders[frame] = {path: MessageType(held) for path, held in holders if held}
        self._types[frame] = slots
        self._layout = self._laid_out()

    def _laid_out(self) -> scanner.Layout:
        types, slots = [], np.zeros(0, scanner.SLOT)
        for frame in sorted(self._types, key=len, reverse=True):  # no frame at all fits any
            if known := self._types[frame]:
                first, moved = len(slots), known.slots.copy()
                for name in ("parent", "next", "oneof"):
                    moved[name] += first
                time = (1, self._nanos) if known.has_timestamp else (self._time_scale, NOWHERE)
                items = known.items and first + known.items
                types.append((packed(frame.ljust(8, b"\0")), len(frame), first, items, *time))
                slots = np.concatenate([slots, moved], dtype=scanner.SLOT)
        return scanner.Layout(np.array(types, scanner.TYPE), slots)


class _Meanings(KeyMeanings):
    """A part of a key is a field with its tag, so the library can read it as a message."""

    def __init__(self, general: GeneralReader, code_of: Callable[[str], int]) -> None:
        super().__init__(general, code_of)
        self.holders: dict[bytes, dict[Path, MessageType]] = {}  # by frame

    def _fields(self, parts: list[bytes | int]) -> list[Any]:
        holders = self.holders[bytes(parts.pop())]
        return [
            holders[path].decode(part).get(path.keys[-1], MISSING)
            if path in holders and isinstance(part, bytes)
            else self._field(path, part)
            for path, part in zip(self._paths, parts, strict=True)
        ]
