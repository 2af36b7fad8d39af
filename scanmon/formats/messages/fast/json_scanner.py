"""Scans JSON objects, arrays of them alone or under `each`, and bare numbers."""

import numpy as np
from numpy.typing import NDArray

from scanmon.formats.messages.fast.candidates import Chunk, add_item, has_room
from scanmon.formats.messages.fast.fields import (
    ABSENT,
    BOOLEAN,
    MOST_MEMBERS,
    NOWHERE,
    NULL,
    NUMBER,
    OTHER,
    ROOT,
    STRING,
    UNWANTED,
    Index,
    Tree,
    clear,
    field_for,
)
from scanmon.formats.messages.fast.numbers import read_number
from scanmon.formats.messages.fast.text import (
    BACKSLASH,
    COLON,
    COMMA,
    FAILED,
    NEWLINE,
    NINE,
    QUOTE,
    RETURN,
    SPACE,
    TAB,
    Bytes,
    after_character,
    packed,
    word_at,
)
from scanmon.formats.messages.problems import MAX_BYTES
from scanmon.stats.intrinsics import byte_at, load_word, trailing_zeros
from scanmon.stats.jit import Record, copy_record, loop, step

OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY, _U = b"{}[]u"
_TRUE, _FALSE, _NULL = packed(b"true"), packed(b"false"), packed(b"null")
_DEEPEST = 32
_ONES, _HIGH_BITS = packed(b"\x01" * 8), packed(b"\x80" * 8)
_ESCAPED, _HEX = np.zeros((2, 256), np.bool_)
_ESCAPED[list(b'"\\/bfnrt')] = _HEX[list(b"0123456789abcdefABCDEF")] = True


@loop
def scan_json(
    buffer: Bytes, rows: Record, row: int, tree: Tree, chunk: Chunk, handed: NDArray[np.bool_]
) -> int:
    """Fills the chunk from `row` on, and returns the next row."""
    return _scan_rows(buffer, rows, row, tree, chunk, handed, False)


@loop
def scan_json_each(
    buffer: Bytes, rows: Record, row: int, tree: Tree, chunk: Chunk, handed: NDArray[np.bool_]
) -> int:
    """The same with `each`, whose code would slow the other down."""
    return _scan_rows(buffer, rows, row, tree, chunk, handed, True)


@step
def _scan_rows(
    buffer: Bytes,
    rows: Record,
    row: int,
    tree: Tree,
    chunk: Chunk,
    handed: NDArray[np.bool_],
    has_each: bool,
) -> int:
    control = tree.control[0]
    while row < len(rows) and has_room(tree):
        before = control.candidates
        if not _scan_message(buffer, rows[row], row, tree, chunk, has_each):
            control.candidates = before
            handed[row] = True
        row += 1
    return row


@step
def _scan_message(
    buffer: Bytes, record: Record, row: int, tree: Tree, chunk: Chunk, has_each: bool
) -> bool:
    control = tree.control[0]
    if not 0 < record.value_size <= MAX_BYTES:
        return False
    end = record.value_start + record.value_size
    position = after_space(buffer, record.value_start, end)
    is_batch = byte_at(buffer, position, end) == OPEN_ARRAY and not control.is_bare
    is_within = False  # the array of `each`
    while True:
        position = after_space(buffer, position + is_batch, end)
        clear(tree)
        first = control.bare if control.is_bare else np.int64(ROOT)
        is_object = byte_at(buffer, position, end) == OPEN_OBJECT
        position = scan_value(buffer, position, end, tree, first)
        if position == FAILED or not (
            tree.fields[first].kind == NUMBER if control.is_bare else is_object
        ):
            return False
        if (
            tree.fields[control.schema].kind != ABSENT
            and tree.fields[control.payload].kind != ABSENT
        ):
            return False
        each = tree.fields[control.each]
        if is_within:
            _inherit(tree)
        elif has_each and each.kind > NULL:
            if is_batch or position != end or byte_at(buffer, each.start, end) != OPEN_ARRAY:
                return False
            _keep_for_items(tree)
            position, end, is_batch, is_within = each.start, each.end, True, True
            continue
        if not add_item(buffer, record, row, tree, chunk):
            return False
        if not is_batch:
            return position == end
        if byte_at(buffer, position, end) != COMMA:
            closed = byte_at(buffer, position, end) == CLOSE_ARRAY
            return closed and after_space(buffer, position + 1, end) == end


@step
def _keep_for_items(tree: Tree) -> None:
    kept = tree.control[0].named + MOST_MEMBERS
    for part in range(len(tree.parts)):
        copy_record(tree.fields[kept + part], tree.fields[tree.parts[part].field])


@step
def _inherit(tree: Tree) -> None:
    """What an item lacks, other than a value, it takes from the object around it."""
    kept = tree.control[0].named + MOST_MEMBERS
    for part in range(len(tree.parts)):
        field = tree.fields[tree.parts[part].field]
        if field.kind == ABSENT:
            copy_record(field, tree.fields[kept + part])


@step
def scan_value(buffer: Bytes, position: int, end: int, tree: Tree, index: Index) -> int:
    """Checks one value of any depth, fills in the fields under `index`, and passes any space."""
    control = tree.control[0]
    depth = 0
    arrays = 0  # a bit for each open container, the innermost lowest
    parent = np.int64(NOWHERE)  # the innermost open container that is in the tree
    parent_depth = 0
    while True:
        field = tree.fields[np.uint64(index)]
        field.start = position
        byte = byte_at(buffer, position, end)
        opened = (byte == OPEN_OBJECT) | (byte == OPEN_ARRAY)
        if opened:
            field.kind = OTHER
            depth += 1
            arrays = arrays << 1 | (byte == OPEN_ARRAY)
            looks_inside = (field.child != NOWHERE) | (index == control.pattern)
            if (depth > _DEEPEST) | (looks_inside & (byte == OPEN_ARRAY)):
                return FAILED
            if UNWANTED < index < control.named:
                parent, parent_depth = np.int64(index), depth
            position += 1
        else:
            position = field.end = _scan_scalar(buffer, position, end, field)
            if position == FAILED:
                return FAILED

        position = after_space(buffer, position, end)
        byte = byte_at(buffer, position, end)
        while depth > 0 and byte == (CLOSE_ARRAY if arrays & 1 else CLOSE_OBJECT):
            if depth == parent_depth:
                tree.fields[parent].end = position + 1
                parent, parent_depth = np.int64(tree.fields[parent].parent), depth - 1
            depth, arrays, opened = depth - 1, arrays >> 1, False
            position = after_space(buffer, position + 1, end)
            byte = byte_at(buffer, position, end)
        if depth == 0:
            return position
        if not opened:
            if byte != COMMA:
                return FAILED
            position = after_space(buffer, position + 1, end)

        index = UNWANTED
        if not arrays & 1:
            name_end, escapes = _after_string(buffer, position, end)
            if name_end == FAILED:
                return FAILED
            if depth == parent_depth:
                index = field_for(tree, parent, buffer, position + 1, name_end - 1)
                if escapes | (index == FAILED):
                    return FAILED
            position = after_space(buffer, name_end, end)
            if byte_at(buffer, position, end) != COLON:
                return FAILED
            position = after_space(buffer, position + 1, end)


@step
def _scan_scalar(buffer: Bytes, position: int, end: int, field: Record) -> int:
    byte = byte_at(buffer, position, end)
    if byte == QUOTE:
        field.kind = STRING
        return _after_string(buffer, position, end)[0]
    if byte <= NINE:
        field.kind = NUMBER
        position, field.value, field.whole = read_number(buffer, position, end)
        return position
    five = word_at(buffer, position, min(position + 5, end))
    four = five & 0xFFFFFFFF
    field.kind = NULL if four == _NULL else BOOLEAN
    field.value = four == _TRUE
    if five == _FALSE:
        return position + 5
    return position + 4 if (four == _TRUE) | (four == _NULL) else FAILED


@step
def _after_string(buffer: Bytes, position: int, end: int) -> tuple[int, bool]:
    """Also tells whether the string holds an escape."""
    escapes = False
    if byte_at(buffer, position, end) != QUOTE:
        return FAILED, escapes
    position += 1
    while position != FAILED:
        if position + 8 <= end:
            plain = _plain_bytes(load_word(buffer, position))
            position += plain
            if plain == 8:
                continue
        byte = byte_at(buffer, position, end)
        if byte == QUOTE:
            return position + 1, escapes
        if byte == BACKSLASH:
            position, escapes = _after_escape(buffer, position + 1, end), True
        elif byte >= 0x80:
            position = after_character(buffer, position, end)
        else:
            position = position + 1 if byte >= SPACE else FAILED
    return FAILED, escapes


@step
def _plain_bytes(word: int) -> int:
    """How many of eight bytes come before the first that a string cannot simply pass over."""
    # Subtracting sets a byte's high bit if it is below the amount; a borrow spoils only later ones.
    ones = np.uint64(_ONES)
    quote = np.uint64(word ^ QUOTE * _ONES) - ones
    backslash = np.uint64(word ^ BACKSLASH * _ONES) - ones
    control = np.uint64(word) - np.uint64(SPACE * _ONES)
    return trailing_zeros((np.int64(quote | backslash | control) | word) & _HIGH_BITS) >> 3


@step
def _after_escape(buffer: Bytes, position: int, end: int) -> int:
    byte = byte_at(buffer, position, end)
    if byte != _U:
        return position + 1 if _ESCAPED[byte] else FAILED
    for digit in range(position + 1, position + 5):
        if not _HEX[byte_at(buffer, digit, end)]:
            return FAILED
    return position + 5


@step
def after_space(buffer: Bytes, position: int, end: int) -> int:
    while True:
        byte = byte_at(buffer, position, end)
        if byte > SPACE:
            return position
        if not (byte == SPACE) | (byte == NEWLINE) | (byte == TAB) | (byte == RETURN):
            return position
        position += 1
