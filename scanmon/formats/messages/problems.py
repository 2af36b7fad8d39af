"""The limits on a message, and the ways in which one fails to give a reading."""

import reprlib
from typing import Literal, NamedTuple, get_args

MAX_BYTES = 4 * 2**20
MAX_DEPTH = 64
MAX_CONTAINERS = 400_000  # objects and arrays
MAX_READINGS = 100_000
MAX_NAME = 1024  # characters

Reason = Literal[
    "malformed",
    "not_utf8",
    "too_large",
    "too_deep",
    "too_many_readings",
    "bad_schema",
    "unknown_alias",
    "missing_sensor",
    "bad_sensor",
    "missing_time",
    "bad_time",
    "missing_value",
    "bad_value",
    "not_finite",
    "bad_exposure",
    "bad_quality",
]
REASONS: tuple[str, ...] = get_args(Reason)


class Problem(NamedTuple):
    """An example of a drop. `detail` is one short, printable line."""

    offset: int
    reason: str
    detail: str


class Unreadable(Exception):
    """A message, or one reading of it, is dropped."""

    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason = reason
        self.detail = detail


class Unavailable(Exception):
    """The schema registry gave no answer. Keep the records, and read them again later."""


def too_many_readings() -> Unreadable:
    return Unreadable("too_many_readings", f"the message holds over {MAX_READINGS:,} readings")


def text_of(payload: bytes, what: str = "the message") -> str:
    try:
        return payload.decode().removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        raise Unreadable("not_utf8", f"{what} is not UTF-8 at byte {error.start}") from None


_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 60


def shown(content: object) -> str:
    """A part of a message as it may stand in a log line."""
    if isinstance(content, dict | list):
        return "an object" if isinstance(content, dict) else "an array"
    if content is None or isinstance(content, bool):
        return "null" if content is None else str(content).lower()
    if isinstance(content, bytes):
        return "binary data"
    if isinstance(content, int) and content.bit_length() > 256:
        return "a huge number"
    return _SHORT.repr(content)
