"""The usual spellings of a time to nanoseconds, as `formats.times` reads them."""

import math

import numpy as np

from scanmon.config.values import SECOND
from scanmon.formats.messages.fast.numbers import read_digits
from scanmon.formats.messages.fast.text import (
    COLON,
    DOT,
    MINUS,
    PLUS,
    SPACE,
    ZERO,
    Bytes,
)
from scanmon.formats.times import LATEST
from scanmon.stats.intrinsics import byte_at
from scanmon.stats.jit import step

NO_TIME = -1  # any time before 1970 is left to the general reader too

_T, _Z = b"TZ"
_TENS = 10 ** np.arange(10)
# From 1970 to the first of each month, until times no longer fit.
MONTH_STARTS = np.arange("1970-01", "2255-02", dtype="M8[M]").astype("M8[D]").astype(np.int32)


@step
def from_epoch(value: float, whole: int, scale: int) -> int:
    """`whole` is negative where the number was not written as one; `scale` 0 means by size."""
    fraction = 0.0
    if whole < 0:
        if not 0 <= value < 9e18:
            return NO_TIME
        whole = math.floor(value)
        fraction = value - whole
    if scale == 0:
        scale = (
            SECOND if whole < 10**11 else 10**6 if whole < 10**14 else 1000 if whole < 10**17 else 1
        )
    if float(whole) * scale > 0.999 * LATEST:
        return NO_TIME
    return whole * scale + math.floor(fraction * (scale / 1000) + 0.5) * 1000


@step
def from_text(buffer: Bytes, start: int, end: int, scale: int) -> tuple[int, bool]:
    """An epoch time in digits, or 2024-01-31T12:00:00 with any fraction and offset.

    Also tells whether it is local: it has no offset, and is counted as if that were 0.
    """
    position, year = read_digits(buffer, start, end, np.int64(0))
    if position == end and 0 < end - start <= 19 and year >= 0:
        return from_epoch(0.0, year, scale), False
    month, day = _pair(buffer, start + 5, end), _pair(buffer, start + 8, end)
    hour, minute = _pair(buffer, start + 11, end), _pair(buffer, start + 14, end)
    second = _pair(buffer, start + 17, end)
    between = byte_at(buffer, start + 10, end)
    well_formed = (
        (position == start + 4)
        & (byte_at(buffer, start + 4, end) == MINUS)
        & (byte_at(buffer, start + 7, end) == MINUS)
        & ((between == _T) | (between == SPACE))
        & (byte_at(buffer, start + 13, end) == COLON)
        & (byte_at(buffer, start + 16, end) == COLON)
        & (year >= 1970)
        & (year < 2255)
        & (month > 0)
        & (month <= 12)
        & (day > 0)
        & (hour < 24)
        & (minute < 60)
        & (second < 60)
    )
    if not well_formed:
        return NO_TIME, False
    months = (year - 1970) * 12 + month - 1
    days = MONTH_STARTS[months] + day - 1
    if days >= MONTH_STARTS[months + 1]:
        return NO_TIME, False
    time = (((days * 24 + hour) * 60 + minute) * 60 + second) * SECOND
    position = start + 19
    if byte_at(buffer, position, end) == DOT:
        position, fraction = read_digits(buffer, position + 1, end, np.int64(0))
        places = position - start - 20
        if not 0 < places <= 9:
            return NO_TIME, False
        time += fraction * _TENS[9 - places]
    return _in_utc(time, buffer, position, end), position == end


@step
def _in_utc(time: int, buffer: Bytes, position: int, end: int) -> int:
    sign = byte_at(buffer, position, end)
    if position == end or (position + 1 == end and sign == _Z):
        return time
    hours, minutes = _pair(buffer, position + 1, end), _pair(buffer, end - 2, end)
    size = 6 if byte_at(buffer, position + 3, end) == COLON else 5
    if (end - position != size) | (hours > 23) | (minutes > 59):
        return NO_TIME
    offset = (hours * 60 + minutes) * 60 * SECOND
    return time - offset if sign == PLUS else time + offset if sign == MINUS else NO_TIME


@step
def _pair(buffer: Bytes, position: int, end: int) -> int:
    """Two digits, or else 100."""
    tens, ones = byte_at(buffer, position, end) - ZERO, byte_at(buffer, position + 1, end) - ZERO
    return 10 * tens + ones if (tens >= 0) & (tens <= 9) & (ones >= 0) & (ones <= 9) else 100
