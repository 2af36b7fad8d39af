"""Kafka records as columns over one buffer: what a source yields and a message reader takes."""

from collections.abc import Iterable, Iterator, Sequence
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
        return next(self.messages([row]))

    def messages(self, rows: Sequence[int]) -> Iterator[Message]:
        buffer = self.buffer.data
        chosen = self.rows[np.asarray(rows, np.intp)].tolist()
        for offset, timestamp, key_at, key_size, at, size, header_at, count in chosen:
            key = None if key_size < 0 else buffer[key_at : key_at + key_size].tobytes()
            value = None if size < 0 else buffer[at : at + size].tobytes()
            headers = _headers(buffer, header_at, count) if count else ()
            yield tuple.__new__(Message, (value, key, headers, timestamp, offset))  # the quicker


def _headers(buffer: memoryview, position: int, count: int) -> tuple[tuple[str, bytes | None], ...]:
    headers = []
    for _ in range(count):
        name, position = _sized(buffer, position)
        content, position = _sized(buffer, position)
        headers.append(((name or b"").decode(errors="replace"), content))
    return tuple(headers)


def _sized(buffer: memoryview, position: int) -> tuple[bytes | None, int]:
    zigzag = shift = 0
    more = True
    while more:
        byte = buffer[position]
        zigzag |= (byte & 0x7F) << shift
        position, shift, more = position + 1, shift + 7, byte >= 0x80
    size = (zigzag >> 1) ^ -(zigzag & 1)
    if size < 0:
        return None, position
    return buffer[position : position + size].tobytes(), position + size


def _size(part: bytes | None) -> int:
    return -1 if part is None else len(part)


def _varint(number: int) -> bytes:
    zigzag = (number << 1) ^ (number >> 63)
    encoded = bytearray()
    while zigzag >= 0x80:
        encoded.append(zigzag & 0x7F | 0x80)
        zigzag >>= 7
    return bytes([*encoded, zigzag])
