"""The items of a message, and where their fields are looked for."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from scanmon.config.patterns import Matcher
from scanmon.formats.messages.decoding import Decoder
from scanmon.formats.messages.field_paths import FieldPaths
from scanmon.formats.messages.paths import ELSEWHERE, MISSING, Keys, Path, children, find
from scanmon.formats.messages.problems import (
    MAX_CONTAINERS,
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
    """The record, and with `each` the objects, that items share. Each field is found once."""

    __slots__ = ("_decoder", "_found", "_name", "_parent", "message", "outer")

    def __init__(self, message: Message, decoder: Decoder) -> None:
        self.message = message
        self.outer: Any = None
        self._decoder = decoder
        self._found: dict[Path, Any] = {}
        self._parent: Surroundings | None = None
        self._name: str | None = None

    def within(self, outer: Any, name: str | None = None) -> "Surroundings":
        """`name` is the key under which `each` found what lies within."""
        inner = Surroundings(self.message, self._decoder)
        inner.outer, inner._parent, inner._name = outer, self, name
        return inner

    def field(self, path: Path, content: Any) -> Any:
        """The item's own field, or else the nearest around it."""
        if not path.source:
            own = find(content, path.keys)
            if self.outer is None or (own is not MISSING and own is not ELSEWHERE):
                return own
        shared = self._around(path)
        if isinstance(shared, Unreadable):
            raise Unreadable(shared.reason, shared.detail)
        return shared

    def _around(self, path: Path) -> Any:
        if path not in self._found:
            try:
                self._found[path] = _cut_short(self._shared(path))
            except Unreadable as problem:
                self._found[path] = problem.with_traceback(None)
        return self._found[path]

    def _shared(self, path: Path) -> Any:
        if parent := self._parent:
            if path.source:
                is_own = path.source == "$name" and self._name is not None
                return self._name if is_own else parent._around(path)
            found = find(self.outer, path.keys)
            is_there = found is not MISSING and found is not ELSEWHERE
            return found if is_there or parent.outer is None else parent._around(path)
        match path.source:
            case "$timestamp":
                return self.message.timestamp if self.message.timestamp >= 0 else MISSING
            case "$header":
                content = dict(self.message.headers).get(".".join(path.keys))
                return MISSING if content is None else text_of(content, str(path))
            case "$key":
                return self._decoder.key(self.message, path.keys)
        return MISSING


Item = tuple[Any, Surroundings]


def items_of(
    message: Message, documents: list[Any], decoder: Decoder, paths: FieldPaths
) -> list[Item]:
    """An item is the part of a message that holds the values of one time."""
    items: list[Item] = []
    record = Surroundings(message, decoder)
    for document in documents:
        for member in _members(document, paths) if type(document) is list else (document,):
            if paths.each is None or is_absent(_start_of(member, paths.steps)):
                items.append((member, record))
            else:
                found = list(islice(_each(member, paths.steps, record), MAX_CONTAINERS + 1))
                if len(found) > MAX_CONTAINERS:
                    raise too_many_readings()
                items += filter(None, found)
            if len(items) > MAX_READINGS:
                raise too_many_readings()
    return items


def _start_of(member: Any, steps: list[tuple[Keys, Matcher | None]]) -> Any:
    return MISSING if isinstance(member, Unreadable) else find(member, steps[0][0])


def _each(
    holder: Any, steps: list[tuple[Keys, Matcher | None]], around: Surroundings
) -> Iterator[Item | None]:
    """None stands for a part that leads to no item, so that it counts towards the limit."""
    (keys, matches), rest = steps[0], steps[1:]
    inner = find(holder, keys)
    yield None
    if is_absent(inner):
        return
    around = around.within(holder)
    if matches is None:
        yield from ((content, around) for content in (inner if type(inner) is list else [inner]))
        return
    for key, child in children(inner) if isinstance(inner, dict | list) else ():
        if not matches(key):
            continue
        named = around.within({}, key) if type(inner) is dict else around
        yield from _each(child, rest, named) if rest else [(child, named)]


def _members(document: list[Any], paths: FieldPaths) -> list[Any]:
    """An array is a batch, unless it is one reading such as ["a", 1700000000, 21.5]."""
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
