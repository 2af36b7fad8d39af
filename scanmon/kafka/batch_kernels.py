"""Walks Kafka's record batches (format 2), trusting no length in them."""

import numpy as np
from numpy.typing import NDArray

from scanmon.stats.jit import Record, loop, step

HEADER = np.dtype(
    [
        ("base_offset", ">i8"),
        ("length", ">i4"),  # of all that follows it
        ("leader_epoch", ">i4"),
        ("magic", "i1"),
        ("checksum", ">u4"),  # of all that follows it
        ("attributes", ">i2"),
        ("last_offset_delta", ">i4"),
        ("first_timestamp", ">i8"),
        ("max_timestamp", ">i8"),
        ("producer_id", ">i8"),
        ("producer_epoch", ">i2"),
        ("base_sequence", ">i4"),
        ("count", ">i4"),
    ]
)
HEADER_BYTES = HEADER.itemsize
LENGTH_ENDS_AT, MAGIC_AT, CHECKED_FROM = 12, 16, 21

# Where a batch's records lie once they are unpacked, and what their deltas are added to.
BODY = np.dtype(
    [
        ("start", "i8"),
        ("stop", "i8"),
        ("count", "i8"),
        ("base_offset", "i8"),
        ("timestamp", "i8"),
        ("log_append_time", "?"),  # the broker's `timestamp` stands for every record
    ],
    align=True,
)
SMALLEST_RECORD_BYTES = 7

END, OLD_FORMAT, TOO_SHORT = 0, 1, 2
_BAD = 2**62  # a position past every buffer


@loop
def find_batches(
    data: NDArray[np.uint8], starts: NDArray[np.int64], headers: NDArray[np.uint8]
) -> tuple[int, int]:
    """The number of whole batches, and what stopped the walk. A fetch may cut the last one off."""
    position = count = 0
    while position + MAGIC_AT < len(data):
        length = np.int64(0)
        for place in range(LENGTH_ENDS_AT - 4, LENGTH_ENDS_AT):
            length = length << 8 | np.int64(data[position + place])
        stop = position + LENGTH_ENDS_AT + int(length)
        if stop > len(data):
            return count, END if length < 2**31 else TOO_SHORT
        if data[position + MAGIC_AT] < 2:
            return count, OLD_FORMAT
        if stop < position + HEADER_BYTES:
            return count, TOO_SHORT
        starts[count] = position
        for place in range(HEADER_BYTES):
            headers[count, place] = data[position + place]
        position, count = stop, count + 1
    return count, END


def _crc32c_tables() -> NDArray[np.int64]:
    """Row k is the remainder of each byte followed by k zero bytes, for slicing-by-8."""
    remainders, rows = np.arange(256), []
    for _ in range(8):
        for _ in range(8):
            remainders = remainders >> 1 ^ (remainders & 1) * 0x82F63B78
        rows.append(remainders)
    return np.array(rows)


_CRC32C = _crc32c_tables()


@loop
def checksums(
    data: NDArray[np.uint8],
    starts: NDArray[np.int64],
    stops: NDArray[np.int64],
    sums: NDArray[np.int64],
) -> None:
    """CRC-32C of spans so short that a call to the library would take longer."""
    for index in range(len(sums)):
        span, remainder = data[starts[index] : stops[index]], 0xFFFFFFFF
        for word in range(len(span) // 8):
            before, remainder = remainder, 0
            for place in range(8):
                remainder ^= _CRC32C[
                    7 - place, (before >> 8 * place ^ span[8 * word + place]) & 0xFF
                ]
        for place in range(len(span) // 8 * 8, len(span)):
            remainder = remainder >> 8 ^ _CRC32C[0, (remainder ^ span[place]) & 0xFF]
        sums[index] = remainder ^ 0xFFFFFFFF


@loop
def read_records(
    buffer: NDArray[np.uint8], bodies: Record, first_offset: int, rows: Record
) -> tuple[int, int]:
    """Fills `rows` from `first_offset` on: how many, and how many batches are sound."""
    filled = 0
    for index in range(len(bodies)):
        body, before = bodies[index], filled
        position = body.start
        for _ in range(body.count):
            position = _read_record(buffer, position, body, rows[filled])
            if position > body.stop:
                break
            filled += rows[filled].offset >= first_offset
        if position != body.stop:
            return before, index
    return filled, len(bodies)


@step
def _read_record(buffer: NDArray[np.uint8], position: int, body: Record, row: Record) -> int:
    """Returns where the record ends."""
    length, position = _varint(buffer, position, body.stop)
    if length < 0 or length > body.stop - position:
        return _BAD
    stop = position + length
    _, position = _varint(buffer, position, stop)  # unused attributes, read as kafka-python does
    delta, position = _varint(buffer, position, stop)
    row.timestamp = body.timestamp if body.log_append_time else body.timestamp + delta
    delta, position = _varint(buffer, position, stop)
    row.offset = body.base_offset + delta
    row.key_start, row.key_size, position = _sized(buffer, position, stop)
    row.value_start, row.value_size, position = _sized(buffer, position, stop)
    row.header_count, position = _varint(buffer, position, stop)
    row.header_start = position
    if not 0 <= row.header_count <= length:
        return _BAD
    for _ in range(row.header_count):
        _, name_size, position = _sized(buffer, position, stop)
        _, _, position = _sized(buffer, position, stop)
        if name_size < 0:
            return _BAD
    return stop if position == stop else _BAD


@step
def _sized(buffer: NDArray[np.uint8], position: int, stop: int) -> tuple[int, int, int]:
    """The start and size of bytes that follow their size, and the position after them."""
    size, start = _varint(buffer, position, stop)
    if size > stop - start:
        return 0, -1, _BAD
    return start, max(size, -1), start + max(size, 0)


@step
def _varint(buffer: NDArray[np.uint8], position: int, stop: int) -> tuple[int, int]:
    zigzag, shift = np.int64(0), 0
    while position < stop and shift < 64:
        byte = np.int64(buffer[np.uint64(position)])
        zigzag |= (byte & 0x7F) << shift
        position, shift = position + 1, shift + 7
        if byte < 0x80:
            return int((zigzag >> 1 & 2**63 - 1) ^ -(zigzag & 1)), position
    return 0, _BAD
