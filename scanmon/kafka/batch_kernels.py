"""Walks Kafka's record batches (format 2), trusting no length in them."""

import numpy as np
from numpy.typing import NDArray

from scanmon.stats.intrinsics import load_word, swap_bytes
from scanmon.stats.jit import Record, loop, step

HEADER_BYTES = 61
CHECKED_FROM = 21  # the checksum is of all that follows it
_LENGTH_ENDS_AT, _MAGIC_AT = 12, 16
_LOG_APPEND_TIME = 0x08

BATCH = np.dtype(
    [
        ("start", "i8"),  # of its records, which follow the header
        ("stop", "i8"),
        ("base_offset", "i8"),
        ("last_offset", "i8"),
        ("timestamp", "i8"),  # which the records' deltas are added to, unless it is the broker's
        ("producer_id", "i8"),
        ("count", "i4"),
        ("leader_epoch", "i4"),
        ("checksum", "u4"),
        ("attributes", "i2"),
        ("is_wanted", "?"),
    ],
    align=True,
)
SMALLEST_RECORD_BYTES = 7

END, OLD_FORMAT, TOO_SHORT = 0, 1, 2
_BAD = 2**62  # a position past every buffer


@loop
def find_batches(data: NDArray[np.uint8], batches: Record) -> tuple[int, int]:
    """The number of whole batches, and what stopped the walk. A fetch may cut the last one off."""
    position = count = 0
    while position + _MAGIC_AT < len(data):
        length = _long_at(data, position + 4) & 0xFFFFFFFF
        stop = position + _LENGTH_ENDS_AT + length
        if stop > len(data):
            return count, END if length < 2**31 else TOO_SHORT
        if data[position + _MAGIC_AT] < 2:
            return count, OLD_FORMAT
        if stop < position + HEADER_BYTES:
            return count, TOO_SHORT
        _read_header(data, position, batches[count])
        batches[count].start, batches[count].stop = position + HEADER_BYTES, stop
        position, count = stop, count + 1
    return count, END


@step
def _read_header(data: NDArray[np.uint8], start: int, batch: Record) -> None:
    batch.base_offset = _long_at(data, start)
    batch.leader_epoch = _long_at(data, start + 12) >> 32
    batch.checksum = _long_at(data, start + 17) >> 32
    batch.attributes = _long_at(data, start + 21) >> 48
    batch.last_offset = batch.base_offset + (_long_at(data, start + 23) >> 32)
    # The first record's, or the latest.
    batch.timestamp = _long_at(data, start + (35 if batch.attributes & _LOG_APPEND_TIME else 27))
    batch.producer_id = _long_at(data, start + 43)
    batch.count = _long_at(data, start + 53)  # the last four bytes


@step
def _long_at(data: NDArray[np.uint8], position: int) -> int:
    return swap_bytes(load_word(data, position))


def _crc32c_tables() -> NDArray[np.uint32]:
    """Row k is the remainder of each byte followed by k zero bytes, for slicing-by-8."""
    remainders, rows = np.arange(256), []
    for _ in range(8):
        for _ in range(8):
            remainders = remainders >> 1 ^ (remainders & 1) * 0x82F63B78
        rows.append(remainders)
    return np.array(rows, np.uint32)


_CRC32C = _crc32c_tables()


@loop
def count_sound(data: NDArray[np.uint8], batches: Record) -> int:
    """Those before the first wrong CRC-32C. For batches too short to call the library for each."""
    for index in range(len(batches)):
        batch, remainder = batches[index], 0xFFFFFFFF
        position = batch.start - HEADER_BYTES + CHECKED_FROM
        while position + 8 <= batch.stop:
            word, remainder = load_word(data, position) ^ remainder, 0
            for place in range(8):
                remainder ^= _CRC32C[7 - place, word >> 8 * place & 0xFF]
            position += 8
        for place in range(position, batch.stop):
            remainder = remainder >> 8 ^ _CRC32C[0, (remainder ^ data[place]) & 0xFF]
        if remainder ^ 0xFFFFFFFF != batch.checksum:
            return index
    return len(batches)


@loop
def read_records(
    buffer: NDArray[np.uint8], batches: Record, first_offset: int, rows: Record
) -> tuple[int, int]:
    """Fills `rows` from `first_offset` on: how many, and how many batches are sound."""
    filled = 0
    for index in range(len(batches)):
        batch, before = batches[index], filled
        if not batch.is_wanted:
            continue
        position = batch.start
        for _ in range(batch.count):
            position = _read_record(buffer, position, batch, rows[filled])
            if position > batch.stop:
                break
            filled += rows[filled].offset >= first_offset
        if position != batch.stop:
            return before, index
    return filled, len(batches)


@step
def _read_record(buffer: NDArray[np.uint8], position: int, batch: Record, row: Record) -> int:
    """Returns where the record ends."""
    length, position = _varint(buffer, position, batch.stop)
    if length < 0 or length > batch.stop - position:
        return _BAD
    stop = position + length
    _, position = _varint(buffer, position, stop)  # unused attributes, read as kafka-python does
    delta, position = _varint(buffer, position, stop)
    row.timestamp = batch.timestamp + (0 if batch.attributes & _LOG_APPEND_TIME else delta)
    delta, position = _varint(buffer, position, stop)
    row.offset = batch.base_offset + delta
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
