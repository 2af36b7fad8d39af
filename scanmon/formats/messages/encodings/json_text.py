"""JSON text to plain data."""

import json
from typing import Any

import msgspec
import numpy as np

from scanmon.formats.messages.problems import (
    MAX_CONTAINERS,
    MAX_DEPTH,
    MAX_READINGS,
    Unreadable,
    text_of,
    too_many_readings,
)

_STRICT = msgspec.json.Decoder()
# Slower, but it reads the NaN, Infinity and 1e999 that would otherwise cost a whole batch.
_LENIENT = json.JSONDecoder()
_AS_STEPS = bytes.maketrans(b'[{]}"', b"\1\1\xff\xff\0")
_NO_STEPS = bytes(set(range(256)) - set(b'[{]}"'))


def decode_json(payload: bytes) -> list[Any]:
    """The documents of a message: usually one, or else one a line.

    An Unreadable stands in for a line that is not JSON.
    """
    if len(payload) <= 2 * MAX_DEPTH or payload.count(b"{") + payload.count(b"[") <= MAX_DEPTH:
        try:
            return [_STRICT.decode(payload)]
        except ValueError:
            pass  # the long way tells why, or finds several lines
    whole = _document(payload)
    if not isinstance(whole, Unreadable):
        return [whole]
    lines = payload.removeprefix(b"\xef\xbb\xbf").strip().split(b"\n", MAX_READINGS)
    if len(lines) == 1 or not _stands_alone(lines[0].rstrip(), lines[1]):
        raise whole
    if len(lines) > MAX_READINGS:
        raise too_many_readings()
    if whole.reason == "too_large":
        raise whole
    return [_document(line) for line in lines if line.strip()]


def _stands_alone(first: bytes, second: bytes) -> bool:
    """The inner lines of one damaged, indented document must not pass for documents."""
    is_cut_off = second.startswith(b"{") and not first.endswith((b"{", b"[", b",", b":"))
    return first.startswith(b"{") and (first.endswith(b"}") or is_cut_off)


def _document(payload: bytes) -> Any:
    try:
        if payload.count(b"{") + payload.count(b"[") > MAX_DEPTH:
            _check_shape(payload)
        try:
            return _STRICT.decode(payload)
        except ValueError:
            return _LENIENT.decode(text_of(payload))
    except Unreadable as problem:
        return problem.with_traceback(None)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting").lower()
        return Unreadable("malformed", f"not JSON: {cause} at character {error.pos}")
    except ValueError:
        return Unreadable("malformed", "a number has thousands of digits")


def _check_shape(payload: bytes) -> None:
    """Counts the brackets outside strings, which is far quicker than building what they hold."""
    unescaped = payload.replace(b"\\\\", b"").replace(b'\\"', b"")
    steps = np.frombuffer(unescaped.translate(_AS_STEPS, _NO_STEPS), np.int8)
    steps = steps[~np.logical_xor.accumulate(steps == 0)]
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise Unreadable("too_deep", f"the message is nested more than {MAX_DEPTH} deep")
    if np.count_nonzero(steps > 0) > MAX_CONTAINERS:
        raise Unreadable("too_large", f"it holds over {MAX_CONTAINERS:,} objects and arrays")
