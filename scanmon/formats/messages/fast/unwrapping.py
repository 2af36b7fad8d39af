"""Writes a wrapped message out as the plain JSON that it stands for."""

from typing import NamedTuple

import numpy as np

from scanmon.config.values import SECOND
from scanmon.formats.messages.fast.fields import NUMBER, ROOT, STRING, UNWANTED, Index, Tree, clear
from scanmon.formats.messages.fast.json_scanner import (
    CLOSE_OBJECT,
    OPEN_ARRAY,
    OPEN_OBJECT,
    after_space,
    scan_value,
)
from scanmon.formats.messages.fast.text import (
    BACKSLASH,
    COLON,
    DOT,
    EQUALS,
    FAILED,
    LOWER_CASE,
    MINUS,
    NINE,
    QUOTE,
    SPACE,
    ZERO,
    Bytes,
    packed,
    word_at,
)
from scanmon.formats.messages.fast.times import MONTH_STARTS
from scanmon.formats.messages.problems import MAX_BYTES
from scanmon.stats.intrinsics import byte_at
from scanmon.stats.jit import Record, loop, step, subroutine

# What a field holds. The `scale` of a decimal is its places, and of a time its nanoseconds.
JSON, BASE64, DECIMAL, WALL_TIME = range(4)
CONVERSION = np.dtype([("field", "i8"), ("kind", "i8"), ("scale", "i8")])
MOST_GROWTH = 32  # bytes, of a field that is converted

_A, _E, _U = b"aeu"
_BASE64_OBJECT = packed(b"ey"), packed(b"ew")
_SIXES, _UNESCAPED = np.full((2, 256), -1)
_SIXES[list(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/")] = range(64)
_UNESCAPED[list(b'"\\/bfnrt')] = list(b'"\\/\b\f\n\r\t')
_LONGEST_DECIMAL = 7  # bytes
_DAY = 86400 * SECOND


class Wrapping(NamedTuple):
    prefix: Bytes  # an envelope up to its payload; empty where there is none
    opening: Bytes  # of an object to keep the payload in, if any
    conversions: Record  # of CONVERSION
    tree: Tree  # of their fields


@loop
def unwrap(buffer: Bytes, used: int, rows: Record, plain: Record, wrapping: Wrapping) -> int:
    """Appends to the `used` part of the buffer, and points `plain`, a copy of the rows, there.

    It passes over the rows that point elsewhere already. One that fails is left with no value.
    """
    growth = len(wrapping.opening) + 1 + MOST_GROWTH * len(wrapping.conversions)
    for row in range(len(rows)):
        start, size = rows[row].value_start, rows[row].value_size
        if plain[row].value_start != start or not _begins(buffer, start, size, wrapping.prefix):
            continue
        end = FAILED
        if size <= MAX_BYTES and used + size + growth <= len(buffer):
            end = _put_message(buffer, used, start + len(wrapping.prefix), start + size, wrapping)
        if end == FAILED:
            plain[row].value_start = plain[row].value_size = -1
        else:
            plain[row].value_start, plain[row].value_size, used = used, end - used, end
    return used


@step
def _begins(buffer: Bytes, start: int, size: int, prefix: Bytes) -> bool:
    if size <= len(prefix):
        return False
    differing = 0
    for place in range(len(prefix)):  # with no early exit, it takes many bytes at a time
        differing |= buffer[np.uint64(start + place)] ^ prefix[place]
    return differing == 0


@step
def _put_message(buffer: Bytes, to: int, start: int, end: int, wrapping: Wrapping) -> int:
    """Like each `_put`, it writes at `to` and returns the end of what it wrote, or FAILED."""
    tree, start = wrapping.tree, after_space(buffer, start, end)
    clear(tree)
    stop = after = _scan(buffer, start, end, tree, np.int64(ROOT))
    if stop != FAILED and len(wrapping.prefix):
        is_closed = byte_at(buffer, stop, end) == CLOSE_OBJECT
        after = after_space(buffer, stop + 1, end) if is_closed else FAILED
    if after != end:
        return FAILED
    for byte in wrapping.opening:
        to = _put(buffer, to, byte)
    first = to
    for _ in range(len(wrapping.conversions)):
        index = _next_conversion(wrapping, start)
        if index == FAILED:
            break
        conversion = wrapping.conversions[index]
        field = tree.fields[conversion.field]
        to = _put_copy(buffer, to, start, field.start)
        if conversion.kind == WALL_TIME:
            count = field.whole if field.kind == NUMBER else -1
            to = _put_wall_time(buffer, to, count, conversion.scale)
        elif conversion.kind == DECIMAL:
            to = _put_decimal(buffer, to, field.start + 1, field.end - 1, conversion.scale)
        else:
            to = _put_embedded(buffer, to, field.start + 1, field.end - 1, conversion.kind, tree)
        if to == FAILED:
            return FAILED
        start = field.end
    to = _put_copy(buffer, to, start, stop)
    if buffer[first] != OPEN_OBJECT:
        return FAILED
    return _put(buffer, to, CLOSE_OBJECT) if len(wrapping.opening) else to


@subroutine
def _scan(buffer: Bytes, start: int, end: int, tree: Tree, index: Index) -> int:
    return scan_value(buffer, start, end, tree, index)


@step
def _next_conversion(wrapping: Wrapping, position: int) -> int:
    """The first from `position` on. A field of another type stays as it is."""
    found, nearest = FAILED, 2**62
    for index in range(len(wrapping.conversions)):
        conversion = wrapping.conversions[index]
        field = wrapping.tree.fields[conversion.field]
        is_meant = field.kind == STRING or (field.kind == NUMBER and conversion.kind == WALL_TIME)
        if is_meant and position <= field.start < nearest:
            found, nearest = index, field.start
    return found


@step
def _put_embedded(buffer: Bytes, to: int, start: int, end: int, kind: int, tree: Tree) -> int:
    """The text must be one value of JSON, or it could pass for several members of the message."""
    is_base64 = (word_at(buffer, start, end) & 0xFFFF) in _BASE64_OBJECT
    if kind == BASE64:
        is_base64 = byte_at(buffer, start, end) not in (OPEN_OBJECT, OPEN_ARRAY)
    stop = (
        _put_base64(buffer, to, start, end) if is_base64 else _put_unescaped(buffer, to, start, end)
    )
    if stop == FAILED or _scan(buffer, to, stop, tree, np.int64(UNWANTED)) != stop:
        return FAILED
    return stop


@step
def _put_unescaped(buffer: Bytes, to: int, position: int, end: int) -> int:
    """Of a string that the scanner has checked."""
    while position < end:
        byte = byte_at(buffer, position, end)
        letter = byte_at(buffer, position + 1, end)
        if byte != BACKSLASH:
            to, position = _put(buffer, to, byte), position + 1
        elif letter != _U:
            to, position = _put(buffer, to, _UNESCAPED[letter]), position + 2
        else:
            point = 0
            for place in range(position + 2, position + 6):
                digit = byte_at(buffer, place, end) | LOWER_CASE
                point = point << 4 | (digit - ZERO if digit <= NINE else digit - _A + 10)
            to, position = _put_character(buffer, to, point), position + 6
    return to


@step
def _put_character(buffer: Bytes, to: int, point: int) -> int:
    """Half of a surrogate pair gives bytes that the scanner refuses."""
    if point < 0x80:
        return _put(buffer, to, point)
    if point < 0x800:
        to = _put(buffer, to, 0xC0 | point >> 6)
    else:
        to = _put(buffer, _put(buffer, to, 0xE0 | point >> 12), 0x80 | point >> 6 & 0x3F)
    return _put(buffer, to, 0x80 | point & 0x3F)


@step
def _put_base64(buffer: Bytes, to: int, start: int, end: int) -> int:
    """Only the standard alphabet, with its padding."""
    if (end - start) % 4:
        return FAILED
    for _ in range(2):
        end -= buffer[end - 1] == EQUALS
    bits = count = 0
    for position in range(start, end):
        six = _SIXES[byte_at(buffer, position, end)]
        if six < 0:
            return FAILED
        bits, count = bits << 6 | six, count + 6
        if count >= 8:
            count -= 8
            to = _put(buffer, to, bits >> count & 0xFF)
    return to


@step
def _put_decimal(buffer: Bytes, to: int, start: int, end: int, places: int) -> int:
    stop = _put_base64(buffer, to, start, end)
    if not 0 < stop - to <= _LONGEST_DECIMAL:
        return FAILED
    number = np.int64(-1 if buffer[to] >= 0x80 else 0)
    for position in range(to, stop):
        number = number << 8 | byte_at(buffer, position, stop)
    if number < 0:
        to = _put(buffer, to, MINUS)
    width = np.int64(1)
    while abs(number) >= 10**width:
        width += 1
    to = _put_digits(buffer, to, abs(number), width, np.int64(_E))
    to = _put(buffer, to, MINUS)
    return _put_digits(buffer, to, places, np.int64(3), np.int64(SPACE))


@step
def _put_wall_time(buffer: Bytes, to: int, count: int, scale: int) -> int:
    """As text with no offset."""
    if not 0 <= count < MONTH_STARTS[-1] * _DAY // scale:
        return FAILED
    days, time = divmod(count * scale, _DAY)
    months = days // 31
    while MONTH_STARTS[months + 1] <= days:
        months += 1
    seconds = time // SECOND
    to = _put(buffer, to, QUOTE)
    for number, width, mark in (
        (1970 + months // 12, 4, MINUS),
        (months % 12 + 1, 2, MINUS),
        (days - MONTH_STARTS[months] + 1, 2, SPACE),
        (seconds // 3600, 2, COLON),
        (seconds // 60 % 60, 2, COLON),
        (seconds % 60, 2, DOT),
        (time % SECOND, 9, QUOTE),
    ):
        to = _put_digits(buffer, to, number, width, mark)
    return to


@step
def _put_digits(buffer: Bytes, to: int, number: Index, width: Index, mark: Index) -> int:
    """With the `mark` after them."""
    for place in range(to + width - 1, to - 1, -1):
        buffer[place] = ZERO + number % 10
        number //= 10
    return _put(buffer, to + int(width), mark)


@step
def _put_copy(buffer: Bytes, to: int, start: int, end: int) -> int:
    for position in range(start, end):
        to = _put(buffer, to, byte_at(buffer, position, end))
    return to


@step
def _put(buffer: Bytes, to: int, byte: Index) -> int:
    buffer[np.uint64(to)] = byte
    return to + 1
