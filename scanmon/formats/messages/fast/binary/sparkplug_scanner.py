"""Scans Sparkplug B's data messages: each metric is a candidate.

A key is the record's context, a sample of the value's kind, and the metric's other fields as they
were sent. The scanner does not know what those say.
"""

import math

import numpy as np
from numpy.typing import NDArray

from scanmon.formats.messages.encodings.sparkplug.payload import COMPRESSED
from scanmon.formats.messages.fast.binary.wire import (
    FIXED_32,
    FIXED_64,
    SIZED,
    VARINT,
    as_double,
    as_float,
    read_field,
)
from scanmon.formats.messages.fast.candidates import (
    MOST_KEY_WORDS,
    READ,
    UNSURE,
    Chunk,
    has_room,
)
from scanmon.formats.messages.fast.fields import Tree
from scanmon.formats.messages.fast.text import FAILED, Bytes, word_at
from scanmon.formats.messages.fast.times import NO_TIME, from_epoch
from scanmon.formats.messages.problems import MAX_BYTES
from scanmon.formats.times import LATEST
from scanmon.stats.intrinsics import leading_zeros
from scanmon.stats.jit import Record, loop, step

NO_CONTEXT = -1
KEY_HEAD = 3  # words: the context, the number of the value's field or 0, and the sample

# The numbers of a payload's fields, and of a metric's.
_SENT_AT, _METRICS, _UUID = 1, 2, 4
_TIMESTAMP, _IS_HISTORICAL, _PROPERTIES, _TEMPLATE = 3, 5, 9, 18
INT, LONG, FLOAT, DOUBLE, BOOLEAN = range(10, 15)


@loop
def scan_sparkplug(
    buffer: Bytes,
    rows: Record,
    row: int,
    tree: Tree,
    chunk: Chunk,
    handed: NDArray[np.bool_],
    contexts: NDArray[np.int64],
) -> int:
    """Fills the chunk from `row` on, and returns the next row. Only the tree's control is used."""
    control = tree.control[0]
    while row < len(rows) and has_room(tree):
        before = control.candidates
        if not _scan_payload(buffer, rows[row], row, contexts[row], control, chunk):
            control.candidates = before
            handed[row] = True
        row += 1
    return row


@step
def _scan_payload(
    buffer: Bytes, record: Record, row: int, context: int, control: Record, chunk: Chunk
) -> bool:
    if context == NO_CONTEXT or not 0 < record.value_size <= MAX_BYTES:
        return False
    position, end = record.value_start, record.value_start + record.value_size
    first, sent_at, is_historical = control.candidates, 0, False
    while position < end:
        position, number, wire, bits = read_field(buffer, position, end)
        if position == FAILED or (number == _UUID and bits == len(COMPRESSED)):
            return False
        if number == _SENT_AT and wire == VARINT:
            sent_at = bits
        elif number == _METRICS and wire == SIZED:
            is_full = control.words + MOST_KEY_WORDS > len(chunk.words)
            if is_full or control.candidates == len(chunk.candidates):
                return False
            chunk.words[control.words] = context
            is_read, is_old = _scan_metric(buffer, position - bits, position, control, chunk)
            if not is_read:
                return False
            is_historical |= is_old
    previous = 0
    for index in range(first, control.candidates):
        candidate = chunk.candidates[index]
        written = candidate.time or sent_at
        if written < 0 or (is_historical and written < previous):  # those are put in order
            return False
        previous, candidate.time = written, _time(written, record, control)
        candidate.row, candidate.opens_item = row, index == first
        candidate.exposure, candidate.is_local = 1.0, False
        is_sound = candidate.time >= 0 and not math.isnan(candidate.value)
        candidate.state = READ if is_sound else UNSURE
    return bool(control.candidates > first)


@step
def _scan_metric(
    buffer: Bytes, position: int, end: int, control: Record, chunk: Chunk
) -> tuple[bool, bool]:
    """Adds a candidate with its time as written. Also tells whether it is historical."""
    candidate, words, key = chunk.candidates[control.candidates], chunk.words, control.words
    candidate.time, candidate.value, is_historical = 0, math.nan, False
    used = key + KEY_HEAD
    words[key + 1] = words[key + 2] = 0
    while position < end:
        start = position
        position, number, wire, bits = read_field(buffer, position, end)
        if position == FAILED or number == _TEMPLATE:
            return False, False
        if number == _TIMESTAMP and wire == VARINT:
            candidate.time = bits
        elif INT <= number <= BOOLEAN:
            if wire != (FIXED_32 if number == FLOAT else FIXED_64 if number == DOUBLE else VARINT):
                return False, False
            words[key + 1] = number
            candidate.value, words[key + 2] = _value(number, bits)
        elif number <= _PROPERTIES:
            is_historical |= number == _IS_HISTORICAL and bits != 0
            if used + 2 + (position - start) // 8 > key + MOST_KEY_WORDS:
                return False, False
            words[used], used = position - start, used + 1
            for place in range(start, position, 8):
                words[used], used = word_at(buffer, place, position), used + 1
    candidate.key_start, candidate.key_end = key, used
    control.candidates, control.words = control.candidates + 1, used
    return True, is_historical


@step
def _value(number: int, bits: int) -> tuple[float, int]:
    """An integer is taken as signed. Its sample is the widest that needs as many bytes.

    If the metric's type reads the sample so, it reads the value so too.
    """
    if number == FLOAT:
        return as_float(bits), 1
    if number == DOUBLE:
        return as_double(bits), 1
    if number == BOOLEAN:
        return (1.0 if bits else 0.0), 1
    signed = bits << 32 >> 32 if number == INT else bits
    sign = signed >> 63
    widest = 2**63 - 1 >> (leading_zeros(np.uint64(signed ^ sign)) - 1) // 8 * 8
    return float(signed), widest ^ sign


@step
def _time(written: int, record: Record, control: Record) -> int:
    if written:
        return from_epoch(0.0, written, control.time_scale)
    return record.timestamp * 10**6 if 0 <= record.timestamp <= LATEST // 10**6 else NO_TIME
