"""Decimal text to the nearest float, as Python's own `float` rounds it.

The conversion is that of Lemire, "Number parsing at a gigabyte per second" (2021).
"""

import math

import numpy as np

from scanmon.formats.messages.fast.text import (
    DOT,
    FAILED,
    LOWER_CASE,
    MINUS,
    NINE,
    PLUS,
    ZERO,
    Bytes,
)
from scanmon.stats.intrinsics import byte_at, leading_zeros, multiply_wide
from scanmon.stats.jit import step

NOT_WHOLE = -1

_MOST_DIGITS = 19  # what 64 bits hold
_LONGEST = 100
_LEAST_POWER, _GREATEST_POWER = -326, 308
_EXPONENT = ord("e")
_EXACT_TENS = np.array([float(10**power) for power in range(23)])


def _leading_bits(power: int) -> tuple[int, int]:
    """The first 128 bits of 5**power; rounded up where the paper needs it to settle ties."""
    five = 5 ** abs(power)
    bits = five << 128 if power >= 0 else (1 << five.bit_length() + 127) // five + (power >= -27)
    return divmod(bits >> bits.bit_length() - 128, 2**64)


_FIVES = np.array([_leading_bits(p) for p in range(_LEAST_POWER, _GREATEST_POWER + 1)], np.uint64)


@step
def read_number(buffer: Bytes, start: int, end: int) -> tuple[int, float, int]:
    """Reads a number of JSON's grammar: its end, its value, and itself as a whole number.

    The value is NaN where it cannot be had exactly. The whole number is negative unless the text
    is all digits and fits 63 bits.
    """
    negative = byte_at(buffer, start, end) == MINUS
    first = start + negative
    position, digits = read_digits(buffer, first, end, np.int64(0))
    count = position - first
    if count == 0 or (count > 1 and byte_at(buffer, first, end) == ZERO):
        return FAILED, math.nan, NOT_WHOLE
    whole_end = position
    power = 0
    if byte_at(buffer, position, end) == DOT:
        position += 1
        if count == 1 and digits == 0:  # zeros at the front take up none of the 19 digits
            count = 0
            while byte_at(buffer, position, end) == ZERO:
                position += 1
        count -= position
        position, digits = read_digits(buffer, position, end, digits)
        count += position
        power = whole_end + 1 - position
        if power == 0:
            return FAILED, math.nan, NOT_WHOLE
    if byte_at(buffer, position, end) | LOWER_CASE == _EXPONENT:
        sign = byte_at(buffer, position + 1, end)
        first = position + 1 + ((sign == MINUS) | (sign == PLUS))
        position, exponent = read_digits(buffer, first, end, np.int64(0))
        if not 0 < position - first < 5:
            return FAILED, math.nan, NOT_WHOLE
        power += -exponent if sign == MINUS else exponent
    if position - start > _LONGEST:
        return FAILED, math.nan, NOT_WHOLE
    is_whole = position == whole_end
    if count > _MOST_DIGITS or (negative and is_whole and digits == 0):  # -0 is 0 or -0.0
        return position, math.nan, NOT_WHOLE
    value = _nearest_float(np.uint64(digits), power)
    whole = digits if is_whole and not negative else NOT_WHOLE
    return position, -value if negative else value, whole


@step
def read_digits(buffer: Bytes, position: int, end: int, number: np.int64 | int) -> tuple[int, int]:
    """Appends digits to `number`, which wraps round past 64 bits."""
    byte = byte_at(buffer, position, end)
    while ZERO <= byte <= NINE:
        number = np.int64(np.uint64(number) * np.uint64(10) + np.uint64(byte - ZERO))
        position += 1
        byte = byte_at(buffer, position, end)
    return position, int(number)


@step
def _nearest_float(digits: np.uint64, power: int) -> float:
    """digits × 10**power, or NaN where that is no normal float."""
    if digits == 0:
        return 0.0
    if digits <= np.uint64(2**53) and -22 <= power <= 22:  # both exact, so one rounding
        if power < 0:
            return float(digits) / _EXACT_TENS[-power]
        return float(digits) * _EXACT_TENS[power]
    if not _LEAST_POWER <= power <= _GREATEST_POWER:
        return math.nan
    zeros = leading_zeros(digits)
    digits <<= np.uint64(zeros)
    high, low = multiply_wide(digits, _FIVES[power - _LEAST_POWER, 0])
    if np.int64(high) & 0x1FF == 0x1FF:  # a carry from further down could reach the bits kept
        further, _ = multiply_wide(digits, _FIVES[power - _LEAST_POWER, 1])
        low += further
        high += np.uint64(low < further)
    top = np.int64(np.int64(high) < 0)
    kept = np.int64(high >> np.uint64(top + 9))  # 54 bits
    exponent = (217706 * power >> 16) + top - zeros + 1086  # 217706 / 2**16 is log2(10)
    if not 0 < exponent < 2046:
        return math.nan
    halfway = low <= np.uint64(1) and -4 <= power <= 23 and kept << top + 9 == np.int64(high)
    if halfway and kept & 3 == 1:
        kept -= 1  # ties go to even
    return np.int64((exponent - 1 << 52) + (kept + 1 >> 1)).view(np.float64)
