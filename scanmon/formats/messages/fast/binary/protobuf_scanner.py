"""Scans Protobuf by a table of its schema. It checks every field, as the library would."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.config.values import SECOND
from scanmon.formats.messages.fast.binary.wire import SIZED, as_double, as_float, read_field
from scanmon.formats.messages.fast.candidates import Chunk, add_item, has_room
from scanmon.formats.messages.fast.fields import (
    ABSENT,
    BOOLEAN,
    NUMBER,
    OTHER,
    SERIES,
    STRING,
    UNWANTED,
    Index,
    Tree,
    clear,
)
from scanmon.formats.messages.fast.text import FAILED, Bytes, after_character, word_at
from scanmon.formats.messages.problems import MAX_BYTES
from scanmon.formats.times import LATEST
from scanmon.stats.intrinsics import byte_at
from scanmon.stats.jit import Record, loop, step, subroutine

# How a field is read. A field of ITEMS holds those of `each`.
DOUBLE, FLOAT, SIGNED, UNSIGNED, ZIGZAG, BOOL, TEXT, BYTES, MESSAGE, ITEMS, REFUSED = range(11)

# A slot is one field at one place in a message. Those within it follow it.
SLOT = np.dtype(
    [
        ("number", "i8"),
        ("wire", "i8"),
        ("kind", "i8"),
        ("spare_bits", "i8"),  # of 64, for an integer
        ("parent", "i8"),
        ("next", "i8"),  # the first slot that is not within it
        ("oneof", "i8"),  # the slot that stands for all that exclude each other
        ("field", "i8"),  # in the tree
        ("is_part", "?"),  # of the key, which takes it with its tag
        ("is_repeated", "?"),
        ("has_default", "?"),
        # While a message is read.
        ("end", "i8"),
        ("visit", "i8"),  # counts the times that it was entered
        ("seen_in", "i8"),  # the parent's visit
    ],
    align=True,
)
TYPE = np.dtype(
    [
        ("frame", "i8"),  # the bytes before the body, as a word
        ("frame_size", "i8"),
        ("slot", "i8"),
        ("items", "i8"),  # their slot, or 0
        ("time_scale", "i8"),
        (
            "nanos",
            "i8",
        ),  # in the tree, where the time is a Timestamp: its own field has the seconds
    ]
)


class Layout(NamedTuple):
    types: Record  # of TYPE
    slots: Record  # of SLOT


@loop
def scan_protobuf(
    buffer: Bytes,
    rows: Record,
    row: int,
    tree: Tree,
    chunk: Chunk,
    handed: NDArray[np.bool_],
    layout: Layout,
) -> int:
    """Fills the chunk from `row` on, and returns the next row."""
    control = tree.control[0]
    while row < len(rows) and has_room(tree):
        before = control.candidates
        if not _scan_record(buffer, rows[row], row, tree, chunk, layout):
            control.candidates = before
            handed[row] = True
        row += 1
    return row


@step
def _scan_record(
    buffer: Bytes, record: Record, row: int, tree: Tree, chunk: Chunk, layout: Layout
) -> bool:
    start, end = record.value_start, record.value_start + record.value_size
    index = _type_of(buffer, start, end, layout.types) if 0 < end - start <= MAX_BYTES else FAILED
    if index == FAILED:
        return False
    kind, slots, control = layout.types[index], layout.slots, tree.control[0]
    clear(tree)
    frame, position = tree.fields[SERIES], start + kind.frame_size
    frame.kind, frame.start, frame.end = OTHER, start, position
    control.time_scale = kind.time_scale
    if not _scan_message(buffer, position, end, tree, slots, kind.slot):
        return False
    before = control.candidates
    while position < end or not kind.items:
        if kind.items:
            position, number, _, size = read_field(buffer, position, end)
            if number != slots[kind.items].number:
                continue
            if not _scan_message(buffer, position - size, position, tree, slots, kind.items):
                return False
        if not _add_timed(buffer, record, row, tree, chunk, kind.nanos):
            return False
        if not kind.items:
            break
    return bool(control.candidates > before)


@step
def _type_of(buffer: Bytes, start: int, end: int, types: Record) -> int:
    for index in range(len(types)):
        stop = start + types[index].frame_size
        if stop <= end and word_at(buffer, start, stop) == types[index].frame:
            return index
    return FAILED


@step
def _add_timed(
    buffer: Bytes, record: Record, row: int, tree: Tree, chunk: Chunk, nanos: int
) -> bool:
    time, fraction = tree.fields[tree.control[0].time], tree.fields[nanos]
    seconds = time.whole
    if fraction.kind != ABSENT:
        if not (0 <= seconds < LATEST // SECOND and fraction.whole >= 0):
            return False
        time.whole = seconds * SECOND + fraction.whole
    is_added = add_item(buffer, record, row, tree, chunk)
    time.whole = seconds  # for the next item
    return is_added


@subroutine
def _scan_message(
    buffer: Bytes, position: int, end: int, tree: Tree, slots: Record, root: Index
) -> bool:
    """Fills in the tree's fields that have a slot within `root`."""
    for index in range(root, slots[root].next):
        tree.fields[slots[index].field].kind = ABSENT
    parent = np.int64(root)
    _enter(tree, slots, parent, end)
    while True:
        while position == slots[parent].end:
            if parent == root:
                return True
            parent = slots[parent].parent
        start = position
        position, number, wire, bits = read_field(buffer, position, slots[parent].end)
        if position == FAILED:
            return False
        index = int(parent) + 1
        while index < slots[parent].next and slots[index].number != number:
            index = slots[index].next
        if index == slots[parent].next:
            continue
        slot, seen = slots[index], slots[slots[index].oneof]
        is_again, seen.seen_in = seen.seen_in == slots[parent].visit, slots[parent].visit
        if slot.wire != wire or slot.kind == REFUSED or (is_again and not slot.is_repeated):
            return False
        if slot.kind == TEXT and not _is_utf8(buffer, position - bits, position):
            return False
        field = tree.fields[slot.field]
        if slot.is_part:
            if is_again and field.end != start:
                return False
            field.kind, field.start, field.end = OTHER, field.start if is_again else start, position
        elif slot.field != UNWANTED:
            _fill(field, slot, bits, position)
        if slot.kind == MESSAGE:
            _enter(tree, slots, np.int64(index), position)
            parent, position = np.int64(index), position - bits


@step
def _enter(tree: Tree, slots: Record, parent: Index, end: int) -> None:
    slots[parent].end = end
    slots[parent].visit += 1
    index = parent + 1
    while index < slots[parent].next:
        slot = slots[index]
        if slot.has_default and slot.field != UNWANTED:
            field = tree.fields[slot.field]
            field.kind, field.start, field.end = OTHER, end, end
            if not slot.is_part:
                _fill(field, slot, np.int64(0), end)
        index = slot.next


@step
def _fill(field: Record, slot: Record, bits: Index, end: int) -> None:
    field.kind, field.whole = NUMBER, -1
    signed = int(bits) << slot.spare_bits >> slot.spare_bits
    unsigned = np.uint64(bits << slot.spare_bits) >> np.uint64(slot.spare_bits)
    if slot.wire == SIZED:  # where a string of JSON has its quotes
        field.kind, field.start, field.end = STRING, end - bits - 1, end + 1
    elif slot.kind == DOUBLE:
        field.value = as_double(int(bits))
    elif slot.kind == FLOAT:
        field.value = as_float(int(bits))
    elif slot.kind == BOOL:
        field.kind, field.value = BOOLEAN, bits != 0
    elif slot.kind == UNSIGNED:
        field.value, field.whole = float(unsigned), np.int64(unsigned)
    else:
        whole = np.int64(unsigned >> np.uint64(1)) ^ -(bits & 1) if slot.kind == ZIGZAG else signed
        field.value, field.whole = float(whole), whole


@step
def _is_utf8(buffer: Bytes, position: int, end: int) -> bool:
    while position != FAILED and position < end:
        is_ascii = byte_at(buffer, position, end) < 0x80
        position = position + 1 if is_ascii else after_character(buffer, position, end)
    return position != FAILED
