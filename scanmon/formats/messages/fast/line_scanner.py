"""Scans InfluxDB line protocol."""

import math

import numpy as np
from numpy.typing import NDArray

from scanmon.formats.messages.fast.candidates import Chunk, add_item, has_room
from scanmon.formats.messages.fast.fields import (
    BOOLEAN,
    NUMBER,
    OTHER,
    SERIES,
    STRING,
    Tree,
    clear,
    field_for,
)
from scanmon.formats.messages.fast.numbers import NOT_WHOLE, read_digits, read_number
from scanmon.formats.messages.fast.text import (
    BACKSLASH,
    COMMA,
    EQUALS,
    FAILED,
    LOWER_CASE,
    MINUS,
    NEWLINE,
    NINE,
    QUOTE,
    RETURN,
    SPACE,
    Bytes,
    after_character,
    packed,
    word_at,
)
from scanmon.formats.messages.problems import MAX_BYTES, MAX_READINGS
from scanmon.stats.intrinsics import byte_at
from scanmon.stats.jit import Record, loop, step

_A, _I, _U, _Z = b"aiuz"
_TRUE = tuple(map(packed, b"t T true True TRUE".split()))
_FALSE = tuple(map(packed, b"f F false False FALSE".split()))


@loop
def scan_lines(
    buffer: Bytes, rows: Record, row: int, tree: Tree, chunk: Chunk, handed: NDArray[np.bool_]
) -> int:
    """Fills the chunk from `row` on, and returns the next row."""
    control = tree.control[0]
    while row < len(rows) and has_room(tree):
        before = control.candidates
        if not _scan_message(buffer, rows[row], row, tree, chunk):
            control.candidates = before
            handed[row] = True
        row += 1
    return row


@step
def _scan_message(buffer: Bytes, record: Record, row: int, tree: Tree, chunk: Chunk) -> bool:
    if not 0 < record.value_size <= MAX_BYTES:
        return False
    position = record.value_start
    end = position + record.value_size
    fields = 0
    while position < end:
        clear(tree)
        position = _scan_series(buffer, position, end, tree.fields[SERIES])
        while position != FAILED:
            position = _scan_field(buffer, position + 1, end, tree)
            fields += 1
            if position != FAILED and byte_at(buffer, position, end) != COMMA:
                break
        if position == FAILED or fields >= MAX_READINGS:
            return False
        position = _scan_ending(buffer, position, end, tree.fields[tree.control[0].line_time])
        if position == FAILED or not add_item(buffer, record, row, tree, chunk):
            return False
    return True


@step
def _scan_series(buffer: Bytes, position: int, end: int, series: Record) -> int:
    """Finds only the end of the measurement and tags. They are checked once, as part of a key."""
    series.kind = OTHER
    series.start = position
    previous = NEWLINE
    while True:
        byte = byte_at(buffer, position, end)
        if byte < SPACE:
            return FAILED
        if byte == SPACE and previous != BACKSLASH:
            series.end = position
            return position
        previous = byte
        position += 1


@step
def _scan_field(buffer: Bytes, start: int, end: int, tree: Tree) -> int:
    position = start
    byte = byte_at(buffer, position, end)
    while byte != EQUALS:
        if (byte <= SPACE) | (byte == COMMA) | (byte == BACKSLASH):
            return FAILED
        position = position + 1 if byte < 0x80 else after_character(buffer, position, end)
        if position == FAILED:
            return FAILED
        byte = byte_at(buffer, position, end)
    index = field_for(tree, tree.control[0].line_fields, buffer, start, position)
    if (position == start) | (index == FAILED):
        return FAILED
    field = tree.fields[np.uint64(index)]
    field.start = position + 1
    byte = byte_at(buffer, field.start, end)
    if byte == QUOTE:
        field.kind = STRING
        field.end = _after_string(buffer, field.start + 1, end)
    elif byte <= NINE:
        field.end = _scan_number(buffer, field.start, end, field)
    else:
        field.end = _scan_boolean(buffer, field.start, end, field)
    return field.end


@step
def _scan_number(buffer: Bytes, start: int, end: int, field: Record) -> int:
    field.kind = NUMBER
    position, field.value, field.whole = read_number(buffer, start, end)
    if position == FAILED:
        return FAILED
    suffix = byte_at(buffer, position, end)
    if (suffix != _I) & (suffix != _U):
        field.whole = NOT_WHOLE
        return position
    if field.whole >= 0:
        return position + 1
    negative = (suffix == _I) & (byte_at(buffer, start, end) == MINUS) & (position - start < 20)
    all_digits = read_digits(buffer, start + 1, end, np.int64(0))[0] == position
    return position + 1 if negative & all_digits else FAILED


@step
def _scan_boolean(buffer: Bytes, start: int, end: int, field: Record) -> int:
    position = start
    while _A <= byte_at(buffer, position, end) | LOWER_CASE <= _Z:
        position += 1
    word = word_at(buffer, start, position)
    field.kind = BOOLEAN
    field.value = word in _TRUE
    return position if word in _TRUE or word in _FALSE else FAILED


@step
def _after_string(buffer: Bytes, position: int, end: int) -> int:
    while position != FAILED:
        byte = byte_at(buffer, position, end)
        if byte == QUOTE:
            return position + 1
        if byte == BACKSLASH:
            position += 1
            byte = byte_at(buffer, position, end)
        if byte < SPACE:
            return FAILED
        position = position + 1 if byte < 0x80 else after_character(buffer, position, end)
    return FAILED


@step
def _scan_ending(buffer: Bytes, position: int, end: int, time: Record) -> int:
    if byte_at(buffer, position, end) == SPACE:
        start = position + 1
        position, time.whole = read_digits(buffer, start, end, np.int64(0))
        if not 0 < position - start <= 19 or time.whole < 0:
            return FAILED
        time.kind = NUMBER
        time.value = math.nan
    position += byte_at(buffer, position, end) == RETURN
    return position + 1 if position == end or byte_at(buffer, position, end) == NEWLINE else FAILED
