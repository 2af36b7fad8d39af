"""Steps over Protobuf's wire format that both scanners share."""

import math

import numpy as np

from scanmon.formats.messages.fast.text import FAILED, Bytes, word_at
from scanmon.stats.intrinsics import byte_at
from scanmon.stats.jit import step

VARINT, FIXED_64, SIZED, FIXED_32 = 0, 1, 2, 5

_TENS = 10.0 ** np.arange(16)


@step
def read_field(buffer: Bytes, position: int, end: int) -> tuple[int, int, int, int]:
    """Its end or FAILED, its number, its wire type, and its bits: for SIZED, the size."""
    position, tag = _varint(buffer, position, min(position + 4, end))
    number, wire, bits = tag >> 3, tag & 7, 0
    if position == FAILED or number == 0:
        return FAILED, number, wire, bits
    if wire == VARINT:
        position, bits = _varint(buffer, position, end)
    elif wire == SIZED:
        position, bits = _varint(buffer, position, min(position + 4, end))
        position += 0 if position == FAILED else bits
    elif wire in (FIXED_64, FIXED_32):
        stop = position + (8 if wire == FIXED_64 else 4)
        position, bits = stop, word_at(buffer, position, min(stop, end))
    else:
        position = FAILED
    return position if position <= end else FAILED, number, wire, bits


@step
def _varint(buffer: Bytes, position: int, end: int) -> tuple[int, int]:
    bits = 0
    for shift in range(0, 64, 7):
        byte = byte_at(buffer, position, end)
        if byte < 0 or (shift == 63 and byte > 1):
            break
        bits, position = bits | (byte & 0x7F) << shift, position + 1
        if byte < 0x80:
            return position, bits
    return FAILED, 0


@step
def as_double(bits: int) -> float:
    """NaN unless it is finite."""
    double = np.int64(bits).view(np.float64)
    return double if math.isfinite(double) else math.nan


@step
def as_float(bits: int) -> float:
    """As `shortest` reads a 32-bit float; NaN where its arithmetic here would not be exact."""
    single = np.uint32(bits).view(np.float32)
    exact = np.float64(single)
    if not 1e-5 <= abs(exact) < 1e15:
        return exact if exact == 0 else math.nan
    first_digit = math.floor(math.log10(abs(exact)))
    for places in range(5 - first_digit, 8 - first_digit):
        scale = _TENS[abs(places)]
        short = np.rint(exact * scale) / scale if places >= 0 else np.rint(exact / scale) * scale
        if np.float32(short) == single:
            return float(short)
    return exact
