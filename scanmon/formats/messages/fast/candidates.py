"""A scanned item to candidates: values that are readings if their key's meaning says so."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.formats.messages.fast.fields import (
    ABSENT,
    BOOLEAN,
    HEADERS,
    KEY,
    NOWHERE,
    NULL,
    NUMBER,
    OTHER,
    STRING,
    UNWANTED,
    Tree,
    child_named,
)
from scanmon.formats.messages.fast.numbers import read_number
from scanmon.formats.messages.fast.text import Bytes, is_no_number, word_at
from scanmon.formats.messages.fast.times import NO_TIME, from_epoch, from_text
from scanmon.formats.times import LATEST
from scanmon.stats.intrinsics import byte_at
from scanmon.stats.jit import Record, step

CANDIDATE = np.dtype(
    [
        ("time", "i8"),
        ("value", "f8"),
        ("exposure", "f8"),
        ("row", "i4"),
        ("key_start", "i4"),
        ("key_end", "i4"),
        ("hash", "u4"),
        ("entry", "u4"),
        ("state", "i2"),
        ("opens_item", "?"),
        ("is_local", "?"),  # its time had no offset
    ]
)
READ, NO_NUMBER, UNSURE = range(3)

# A key is a run of parts and then a label. Each is a word with its size and then its bytes, in
# whole words. These stand in place of a size; a listed value's label is FIRST_LISTED - its index.
NOT_THERE, PRESENT, FIRST_LISTED = -1, -2, -3
MOST_KEY_WORDS = 512

CHUNK = 4096  # candidates, after which a scanner stops so that the next kernel finds them cached
_MOST_HEADERS = 64


class Chunk(NamedTuple):
    candidates: Record  # of CANDIDATE
    words: NDArray[np.int64]  # their keys

    @staticmethod
    def empty() -> "Chunk":
        # Only one message of very many readings touches most of this.
        return Chunk(np.empty(16 * CHUNK, CANDIDATE), np.empty(512 * CHUNK, np.int64))


@step
def has_room(tree: Tree) -> bool:
    return tree.control[0].candidates < CHUNK and tree.control[0].words < 16 * CHUNK


@step
def add_item(buffer: Bytes, record: Record, row: int, tree: Tree, chunk: Chunk) -> bool:
    """Adds a candidate for each value in the tree, or one without a label if there is none."""
    control = tree.control[0]
    if not _fill_key_and_headers(buffer, record, tree):
        return False
    time, is_local = _time(buffer, record, tree)
    exposure = 1.0
    if control.exposure != NOWHERE:
        exposure = _number(buffer, tree.fields[control.exposure])
    sound = (time >= 0) & (exposure > 0)
    first = control.candidates
    for member in range(control.members + 1):
        is_value = member < control.members
        field = tree.fields[tree.members[member] if is_value else NOWHERE]
        if field.kind == ABSENT and (is_value or control.candidates > first):
            continue
        if control.candidates == len(chunk.candidates):
            return False
        candidate = chunk.candidates[np.uint64(control.candidates)]
        candidate.key_start = control.words
        if not _add_key(buffer, tree, chunk.words, member):
            return False
        candidate.key_end = control.words
        candidate.row = row
        candidate.opens_item = control.candidates == first
        candidate.time, candidate.is_local = time, is_local
        candidate.exposure = exposure
        candidate.value = 1.0 if control.is_events else _number(buffer, field)
        if not math.isnan(candidate.value):
            candidate.state = READ if sound else UNSURE
        elif field.kind == STRING and is_no_number(buffer, field.start + 1, field.end - 1):
            candidate.state = NO_NUMBER
        else:
            candidate.state = NO_NUMBER if (field.kind == NULL) | (field.kind == OTHER) else UNSURE
        control.candidates += 1
    return True


@step
def _number(buffer: Bytes, field: Record) -> float:
    if (field.kind == NUMBER) | (field.kind == BOOLEAN):
        return field.value
    if field.kind == STRING:
        end, value, _ = read_number(buffer, field.start + 1, field.end - 1)
        if end == field.end - 1:
            return value
    return math.nan


@step
def _time(buffer: Bytes, record: Record, tree: Tree) -> tuple[int, bool]:
    control = tree.control[0]
    field = tree.fields[np.uint64(control.time)]
    if field.kind == NUMBER:
        return from_epoch(field.value, field.whole, control.time_scale), False
    if field.kind == STRING:
        return from_text(buffer, field.start + 1, field.end - 1, control.time_scale)
    if field.kind <= NULL and 0 <= record.timestamp <= LATEST // 10**6:
        return record.timestamp * 10**6, False
    return NO_TIME, False


@step
def _add_key(buffer: Bytes, tree: Tree, words: NDArray[np.int64], member: int) -> bool:
    control = tree.control[0]
    used = control.words
    limit = min(used + MOST_KEY_WORDS, len(words))
    for part in range(control.parts + 1):
        start = end = 0
        if part < control.parts:
            field = tree.fields[np.uint64(tree.parts[part].field)]
            size = NOT_THERE if field.kind <= NULL else PRESENT
            if size == PRESENT and not tree.parts[part].presence_only:
                start, end, size = field.start, field.end, field.end - field.start
        elif member == control.members:
            size = NOT_THERE
        elif control.pattern == NOWHERE:
            size = FIRST_LISTED - member
        else:
            field = tree.fields[tree.members[member]]
            start, end = field.label_start, field.label_end
            size = end - start
        if used + 1 + (end - start + 7 >> 3) > limit:
            return False
        words[np.uint64(used)] = size
        used += 1
        while start < end:
            words[np.uint64(used)] = word_at(buffer, start, end)
            used += 1
            start += 8
    control.words = used
    return True


@step
def _fill_key_and_headers(buffer: Bytes, record: Record, tree: Tree) -> bool:
    _fill(tree.fields[KEY], record.key_start, record.key_size)
    if tree.fields[HEADERS].child == NOWHERE:
        return True
    if record.header_count > _MOST_HEADERS:
        return False
    position = record.header_start
    for _ in range(record.header_count):
        start, size = _read_size(buffer, position)
        position = start + max(size, 0)
        index = child_named(tree, np.int64(HEADERS), buffer, start, position)
        start, size = _read_size(buffer, position)
        position = start + max(size, 0)
        if index != UNWANTED:
            _fill(tree.fields[index], start, size)
    return True


@step
def _fill(field: Record, start: int, size: int) -> None:
    field.kind = ABSENT if size < 0 else OTHER
    field.start = start
    field.end = start + size


@step
def _read_size(buffer: Bytes, position: int) -> tuple[int, int]:
    zigzag = shift = 0
    byte = 0x80
    while byte >= 0x80:
        byte = byte_at(buffer, position, len(buffer))
        zigzag |= (byte & 0x7F) << shift
        position += 1
        shift += 7
    return position, zigzag >> 1 ^ -(zigzag & 1)
