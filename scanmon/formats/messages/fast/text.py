"""Steps over bytes that both scanners share. A position of FAILED means "hand it over"."""

import numpy as np
from numpy.typing import NDArray

from scanmon.stats.intrinsics import byte_at, load_word
from scanmon.stats.jit import step

Bytes = NDArray[np.uint8]

FAILED = -1

TAB, NEWLINE, RETURN, SPACE, QUOTE, PLUS, COMMA, MINUS, DOT = b'\t\n\r "+,-.'
ZERO, NINE, COLON, EQUALS, BACKSLASH = b"09:=\\"
LOWER_CASE = 0x20  # the bit that makes a letter lower case

_IN_A_NUMBER, _STARTS_NO_NUMBER = np.zeros((2, 128), np.bool_)
_STARTS_NO_NUMBER[list(b"eEaAfFtTyY")] = True
_IN_A_NUMBER[list(b" +-.0123456789eEnNaAiIfFtTyY")] = True


def packed(text: bytes) -> int:
    """What `word_at` gives for this text."""
    return int.from_bytes(text[:8], "little", signed=True)


@step
def word_at(buffer: Bytes, position: int, end: int) -> int:
    """The next eight bytes as one number, with zeros from `end` on."""
    size = end - position
    if size >= 8:
        return load_word(buffer, position)
    if position + 8 <= len(buffer):
        return load_word(buffer, position) & ((1 << 8 * size) - 1)
    word = 0
    while end > position:
        word = word << 8 | byte_at(buffer, end - 1, end)
        end -= 1
    return word


@step
def after_character(buffer: Bytes, position: int, end: int) -> int:
    """Passes one UTF-8 character of two to four bytes."""
    lead = byte_at(buffer, position, end)
    size = 2 if lead < 0xE0 else 3 if lead < 0xF0 else 4
    point = lead & 0x7F >> size
    for following in range(position + 1, position + size):
        byte = byte_at(buffer, following, end)
        if byte >> 6 != 2:
            return FAILED
        point = point << 6 | byte & 0x3F
    least = 0x80 if size == 2 else 0x800 if size == 3 else 0x10000
    if not 0xC2 <= lead <= 0xF4 or not least <= point <= 0x10FFFF or point >> 11 == 0xD800 >> 11:
        return FAILED
    return position + size


@step
def is_no_number(buffer: Bytes, start: int, end: int) -> bool:
    """Whether a string surely spells no number, however it is unescaped or trimmed."""
    for position in range(start, end):
        byte = byte_at(buffer, position, end)
        if position == start and byte < 0x80 and _STARTS_NO_NUMBER[byte]:
            return True
        if byte == BACKSLASH:
            following = byte_at(buffer, position + 1, end)
            return (following == QUOTE) | (following == BACKSLASH)
        if SPACE < byte < 0x7F and not _IN_A_NUMBER[byte]:
            return True
    return start == end
