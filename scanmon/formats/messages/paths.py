"""Dotted paths into a decoded message."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from scanmon.config.patterns import Matcher, is_pattern, matcher

Keys = tuple[str, ...]

MISSING: Any = object()  # the last key of a path is not there
ELSEWHERE: Any = object()  # nor is the object that would hold it: a message of another kind


class Path:
    """`a.b.0.c`. A backslash takes the special meaning from a dot, or from a leading $."""

    def __init__(self, written: str) -> None:
        self.written = written
        keys = [re.sub(r"\\([.$])", r"\1", key) for key in re.split(r"(?<!\\)\.", written)]
        # "$key", "$header", "$timestamp" or "$name"; empty for a path into the message itself.
        self.source = keys.pop(0) if written.startswith("$") else ""
        self.keys: Keys = tuple(keys)
        self._matchers = [matcher([key]) if is_pattern(key) else None for key in keys]
        self.has_pattern = any(self._matchers)

    def __str__(self) -> str:
        return f"`{self.written}`"

    def steps(self) -> list[tuple[Keys, Matcher | None]]:
        """The plain keys before each pattern, with that pattern; and those after the last."""
        steps: list[tuple[Keys, Matcher | None]] = []
        start = 0
        for place, matches in enumerate(self._matchers):
            if matches:
                steps.append((self.keys[start:place], matches))
                start = place + 1
        return steps + [(self.keys[start:], None)] * (start < len(self.keys))

    def expand(self, document: Any, taken: Keys = ()) -> Iterator[tuple[Keys, Any]]:
        """Every field that the path's patterns match, in the message's order."""
        depth = len(taken)
        if depth == len(self.keys):
            yield taken, document
        elif (matches := self._matchers[depth]) is None:
            child = _child(document, self.keys[depth])
            if child is not MISSING:
                yield from self.expand(child, (*taken, self.keys[depth]))
        elif isinstance(document, dict | list):
            for key, child in children(document):
                if matches(key):
                    yield from self.expand(child, (*taken, key))


def find(document: Any, keys: Keys) -> Any:
    """The field, MISSING or ELSEWHERE. A name with dots in it is found without backslashes too."""
    if len(keys) == 1 and type(document) is dict:
        return document.get(keys[0], MISSING)
    for depth, key in enumerate(keys):
        child = document.get(key, MISSING) if type(document) is dict else _child(document, key)
        if child is MISSING:
            if not isinstance(document, dict):
                return ELSEWHERE if depth and document is None else MISSING
            for stop in range(depth + 2, len(keys) + 1):
                if (dotted := ".".join(keys[depth:stop])) in document:
                    return find(document[dotted], keys[stop:])
            return MISSING if depth == len(keys) - 1 else ELSEWHERE
        document = child
    return document


def children(document: dict[str, Any] | list[Any]) -> Iterable[tuple[str, Any]]:
    if isinstance(document, dict):
        return document.items()
    return ((str(index), child) for index, child in enumerate(document))


def leaves(document: Any, taken: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    """Every field that holds no other."""
    if isinstance(document, dict | list):
        for key, child in children(document):
            yield from leaves(child, (*taken, key))
    else:
        yield taken, document


def spelled(keys: Keys) -> str:
    """The path that finds these keys."""
    return re.sub(r"^\$", r"\\$", ".".join(key.replace(".", "\\.") for key in keys))


def _child(document: Any, key: str) -> Any:
    if isinstance(document, dict):
        return document.get(key, MISSING)
    if (
        isinstance(document, list)
        and key.isdecimal()
        and len(key) < 10
        and int(key) < len(document)
    ):
        return document[int(key)]
    return MISSING
