"""The items of a message, and where their fields are looked for."""

from typing import Any

from scanmon.formats.messages.decoding import Decoder
from scanmon.formats.messages.field_paths import FieldPaths
from scanmon.formats.messages.paths import ELSEWHERE, MISSING, Path, find
from scanmon.formats.messages.problems import (
    MAX_NAME,
    MAX_READINGS,
    Unreadable,
    text_of,
    too_many_readings,
)
from scanmon.formats.messages.scalars import as_text
from scanmon.formats.messages.selection import is_absent
from scanmon.formats.records import Message

_LONGEST_SHARED = 16 * MAX_NAME


class Surroundings:
    """The record, and with `each` the document, that items share. Each field is found once."""

    __slots__ = ("_decoder", "_found", "_record", "message", "outer")

    def __init__(self, message: Message, decoder: Decoder) -> None:
        self.message = message
        self.outer: Any = None
        self._decoder = decoder
        self._found: dict[Path, Any] = {}
        self._record: Surroundings | None = None

    def within(self, outer: Any) -> "Surroundings":
        inner = Surroundings(self.message, self._decoder)
        inner.outer, inner._record = outer, self
        return inner

    def field(self, path: Path, content: Any) -> Any:
        """The item's own field, or else the one around it."""
        if not path.source:
            own = find(content, path.keys)
            if self.outer is None or (own is not MISSING and own is not ELSEWHERE):
                return own
        elif self._record:
            return self._record.field(path, None)
        if path not in self._found:
            try:
                self._found[path] = _cut_short(self._shared(path))
            except Unreadable as problem:
                self._found[path] = problem.with_traceback(None)
        shared = self._found[path]
        if isinstance(shared, Unreadable):
            raise Unreadable(shared.reason, shared.detail)
        return shared

    def _shared(self, path: Path) -> Any:
        match path.source:
            case "$timestamp":
                return self.message.timestamp if self.message.timestamp >= 0 else MISSING
            case "$header":
                content = dict(self.message.headers).get(".".join(path.keys))
                return MISSING if content is None else text_of(content, str(path))
            case "$key":
                return self._decoder.key(self.message, path.keys)
        return find(self.outer, path.keys)


def items_of(
    message: Message, decoder: Decoder, paths: FieldPaths
) -> list[tuple[Any, Surroundings]]:
    """An item is the part of a message that holds the values of one time."""
    items: list[tuple[Any, Surroundings]] = []
    record = Surroundings(message, decoder)
    for document in decoder.documents(message):
        for member in _members(document, paths):
            if paths.each is None or is_absent(inner := find(member, paths.each.keys)):
                items.append((member, record))
            else:
                around = record.within(member)
                batch = inner[: MAX_READINGS + 1] if isinstance(inner, list) else [inner]
                items += [(content, around) for content in batch]
            if len(items) > MAX_READINGS:
                raise too_many_readings()
    return items


def _members(document: Any, paths: FieldPaths) -> list[Any]:
    """An array is a batch, unless it is one reading such as ["a", 1700000000, 21.5]."""
    if not isinstance(document, list):
        return [document]
    if document and paths.positional and not isinstance(document[0], list):
        return [document]
    if len(document) > MAX_READINGS:
        raise too_many_readings()
    return document


def _cut_short(content: Any) -> Any:
    """Every item may go through a shared field, so its size must not be the message's."""
    if isinstance(content, dict):
        content = as_text(content) or {}
    return content[:_LONGEST_SHARED] if isinstance(content, str) else content
