"""JSON text to plain data."""

import json
from typing import Any

import msgspec

from scanmon.formats.messages.problems import (
    MAX_DEPTH,
    MAX_READINGS,
    Unreadable,
    text_of,
    too_deep,
    too_many_readings,
)

_STRICT = msgspec.json.Decoder()
# Slower, but it reads the NaN, Infinity and 1e999 that would otherwise cost a whole batch.
_LENIENT = json.JSONDecoder()


def decode_json(payload: bytes) -> list[Any]:
    """The documents of a message: usually one, or else one a line.

    An Unreadable stands in for a line that is not JSON.
    """
    try:
        documents = [_STRICT.decode(payload)]
    except RecursionError:
        raise too_deep() from None
    except ValueError:
        documents = _decode_leniently(text_of(payload))
    if payload.count(b"{") + payload.count(b"[") > MAX_DEPTH:
        check_depth(documents)
    return documents


def check_depth(documents: list[Any]) -> None:
    level = documents
    for _ in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            if type(parent) in (dict, list)
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) in (dict, list)
        ]
        if not level:
            return
    raise too_deep()


def _decode_leniently(text: str) -> list[Any]:
    whole = _document(text)
    if not isinstance(whole, Unreadable):
        return [whole]
    lines = text.strip().split("\n", MAX_READINGS)
    # The inner lines of one damaged, indented document must not pass for documents.
    if len(lines) == 1 or not (lines[0].startswith("{") and lines[0].rstrip().endswith("}")):
        raise whole
    if len(lines) > MAX_READINGS:
        raise too_many_readings()
    return [_document(line) for line in lines if line.strip()]


def _document(text: str) -> Any:
    try:
        return _LENIENT.decode(text)
    except RecursionError:
        raise too_deep() from None
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting").lower()
        return Unreadable("malformed", f"not JSON: {cause} at character {error.pos}")
    except ValueError:
        return Unreadable("malformed", "a number has thousands of digits")
