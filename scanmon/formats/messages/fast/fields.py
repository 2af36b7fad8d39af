"""The fields that a monitor wants, as a tree that a scanner fills in for each item."""

from typing import NamedTuple

import numpy as np

from scanmon.formats.messages.fast.text import FAILED, Bytes, word_at
from scanmon.stats.intrinsics import byte_at
from scanmon.stats.jit import Record, step

FIELD = np.dtype(
    [
        # Its place in the tree.
        ("name_word", "i8"),  # the first eight bytes
        ("name_start", "i4"),
        ("name_size", "i4"),
        ("parent", "i4"),
        ("child", "i4"),
        ("sibling", "i4"),
        ("hands_over", "i4"),
        # What the current item holds there.
        ("kind", "i8"),
        ("start", "i8"),
        ("end", "i8"),
        ("value", "f8"),
        ("whole", "i8"),
        ("label_start", "i8"),  # its name in the buffer, where a pattern takes it for a value
        ("label_end", "i8"),
    ]
)
ABSENT, NULL, NUMBER, BOOLEAN, STRING, OTHER = range(6)

# Every tree starts with these. NOWHERE is always absent, and UNWANTED takes what is passed over.
# SERIES is a line's measurement and tags, or what comes before the body in Protobuf.
NOWHERE, UNWANTED, KEY, HEADERS, SERIES, ROOT = range(6)
# numba compiles a step anew for each constant that it is called with, unless that is an np.int64.
Index = int | np.int64
MOST_MEMBERS = 1000  # of an object that a pattern looks through

CONTROL = np.dtype(
    [
        # Counts.
        ("named", "i8"),  # fields in the tree; then a pattern's members, and what items inherit
        ("parts", "i8"),
        ("values", "i8"),
        # Fields.
        ("time", "i8"),
        ("exposure", "i8"),
        ("pattern", "i8"),  # the object whose members are the values
        ("each", "i8"),
        ("bare", "i8"),  # where a bare number goes
        ("schema", "i8"),
        ("payload", "i8"),
        ("nanos", "i8"),  # of a Timestamp in Protobuf
        ("line_fields", "i8"),
        ("line_time", "i8"),
        # Settings.
        ("time_scale", "i8"),
        ("is_bare", "?"),
        ("is_events", "?"),
        # Progress.
        ("members", "i8"),
        ("candidates", "i8"),
        ("words", "i8"),
    ],
    align=True,
)
PART = np.dtype([("field", "i8"), ("presence_only", "?")], align=True)


class Tree(NamedTuple):
    control: Record  # one of CONTROL
    fields: Record  # of FIELD
    names: Bytes
    parts: Record  # of PART: so many that decide the name and the selection; the time; the exposure
    members: Record  # the fields that hold the values


@step
def clear(tree: Tree) -> None:
    control = tree.control[0]
    for index in range(KEY, control.named):
        tree.fields[index].kind = ABSENT
    control.members = control.values


@step
def child_named(tree: Tree, parent: Index, buffer: Bytes, start: int, end: int) -> int:
    word = word_at(buffer, start, end)
    index = np.int64(tree.fields[np.uint64(parent)].child)
    while index != NOWHERE:
        field = tree.fields[np.uint64(index)]
        if field.name_word == word and field.name_size == end - start:
            position = start + 8
            shift = field.name_start - start
            while position < end and byte_at(buffer, position, end) == tree.names[position + shift]:
                position += 1
            if position >= end:
                return int(index)
        index = np.int64(field.sibling)
    return UNWANTED


@step
def field_for(tree: Tree, parent: Index, buffer: Bytes, start: int, end: int) -> int:
    """Where the member of this name goes: a field, UNWANTED or FAILED."""
    control = tree.control[0]
    index = child_named(tree, parent, buffer, start, end)
    field = tree.fields[np.uint64(index)]
    if index != UNWANTED and (field.kind != ABSENT or field.hands_over):
        return FAILED
    if parent == control.pattern:
        if control.members == MOST_MEMBERS:
            return FAILED
        if index == UNWANTED:
            index = control.named + control.members
        tree.members[control.members] = index
        control.members += 1
        tree.fields[index].label_start = start
        tree.fields[index].label_end = end
    return index
