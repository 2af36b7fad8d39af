"""Kafka records as columns over one buffer: what a source yields and a message reader takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

# Spans index the buffer; a size of -1 is null. Headers are `header_count` entries from
# `header_start`, in Kafka's wire form: a zigzag varint size and the name, the same and the value.
RECORD = np.dtype(
    [
        ("offset", "i8"),
        ("timestamp", "i8"),  # milliseconds since the epoch; -1 where there is none
        ("key_start", "i8"),
        ("key_size", "i8"),
        ("value_start", "i8"),
        ("value_size", "i8"),
        ("header_start", "i8"),
        ("header_count", "i8"),
    ]
)


class Message(NamedTuple):
    """One record as an object, for the paths where speed does not matter."""

    value: bytes | None
    key: bytes | None = None
    headers: tuple[tuple[str, bytes | None], ...] = ()
    timestamp: int = -1
    offset: int = 0


@dataclass(frozen=True, slots=True)
class Records:
    """Records of one partition, in order of offset."""

    buffer: NDArray[np.uint8]
    rows: NDArray[np.void]  # of RECORD

    @classmethod
    def of(cls, messages: Iterable[Message]) -> Self:
        buffer = bytearray()
        rows = []
        for value, key, headers, timestamp, offset in messages:
            key_start = len(buffer)
            buffer += key or b""
            value_start = len(buffer)
            buffer += value or b""
            spans = (key_start, _size(key), value_start, _size(value), len(buffer), len(headers))
            rows.append((offset, timestamp, *spans))
            for name, content in headers:
                for part in (name.encode(), content):
                    buffer += _varint(_size(part)) + (part or b"")
        return cls(np.frombuffer(buffer, np.uint8), np.array(rows, RECORD))

    def __len__(self) -> int:
        return len(self.rows)

    def message(self, row: int) -> Message:
        offset, timestamp, *spans, position, header_count = self.rows[row].item()
        headers = []
        for _ in range(header_count):
            name, position = self._sized(position)
            content, position = self._sized(position)
            headers.append(((name or b"").decode(errors="replace"), content))
        key, value = self._bytes(*spans[:2]), self._bytes(*spans[2:])
        return Message(value, key, tuple(headers), timestamp, offset)

    def _bytes(self, start: int, size: int) -> bytes | None:
        return None if size < 0 else self.buffer[start : start + size].tobytes()

    def _sized(self, position: int) -> tuple[bytes | None, int]:
        zigzag = shift = 0
        more = True
        while more:
            byte = int(self.buffer[position])
            zigzag |= (byte & 0x7F) << shift
            position, shift, more = position + 1, shift + 7, byte >= 0x80
        size = (zigzag >> 1) ^ -(zigzag & 1)
        return self._bytes(position, size), position + max(size, 0)


def _size(part: bytes | None) -> int:
    return -1 if part is None else len(part)


def _varint(number: int) -> bytes:
    zigzag = (number << 1) ^ (number >> 63)
    encoded = bytearray()
    while zigzag >= 0x80:
        encoded.append(zigzag & 0x7F | 0x80)
        zigzag >>= 7
    return bytes([*encoded, zigzag])
