"""What the formats that are built on Protobuf share. Its libraries are an extra."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from scanmon.errors import InputError
from scanmon.formats.messages.problems import Unreadable

_FLOAT = struct.Struct("f")


@contextmanager
def needs_protobuf(what: str, error: Callable[[str], Exception] = InputError) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise error(
            f'{what} needs scanmon\'s `protobuf` extra: pip install ".[protobuf]"'
        ) from None


def parsed(kind: Any, payload: bytes, what: str) -> Any:
    try:
        return kind.FromString(payload)
    except Exception:  # a DecodeError, whose class is in the extra; or a MemoryError
        raise Unreadable("malformed", f"the bytes are not {what}") from None


def shortest(single: float) -> float:
    """A 32-bit 20.1 is 20.100000381, and is read as the 20.1 that JSON would have."""
    for digits in (".6g", ".7g", ".8g"):
        short = float(format(single, digits))
        if abs(short) < 3.4e38 and _FLOAT.pack(short) == _FLOAT.pack(single):
            return short
    return single
