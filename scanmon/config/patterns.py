"""Patterns over names: `*` is any text, with `/` too, and `?` is any one character."""

import fnmatch
import re
import unicodedata
from collections.abc import Callable, Iterable

Matcher = Callable[[str], object]

LONGEST_PATTERN = 1000  # characters, in a pattern for sensors


def normal(name: str) -> str:
    """One spelling for names that look alike: composed accents, and plain spaces."""
    if name.isascii():
        return name
    return re.sub("[\u00a0\u2007\u202f]", " ", unicodedata.normalize("NFC", name))


def matcher(patterns: Iterable[str]) -> Matcher:
    """Tells whether text matches any of the patterns. `fnmatch` never backtracks over a star."""
    spellings = {spelling for pattern in patterns for spelling in (pattern, normal(pattern))}
    choices = [fnmatch.translate(pattern.replace("[", "[[]")) for pattern in sorted(spellings)]
    return re.compile("|".join(choices) or "(?!)").match


def is_pattern(key: str) -> bool:
    return "*" in key or "?" in key


def check_sensor_pattern(pattern: str) -> None:
    if not 0 < len(pattern) <= LONGEST_PATTERN:
        raise ValueError(f"a pattern for sensors has 1 to {LONGEST_PATTERN:,} characters")


class Patterns:
    """Many patterns, of which a name is tried only against those that start as it does."""

    def __init__(self, patterns: Iterable[str]) -> None:
        self._by_start: dict[str, list[tuple[int, Matcher]]] = {}
        for number, pattern in enumerate(patterns):
            for spelling in {pattern, normal(pattern)}:
                start, *rest = re.split(r"[*?]", spelling)
                matches = matcher([spelling]) if rest else spelling.__eq__
                self._by_start.setdefault(start, []).append((number, matches))
        self._lengths = {len(start) for start in self._by_start}

    def matching(self, name: str) -> tuple[int, ...]:
        """The places of those that match, in order."""
        tried = (each for size in self._lengths for each in self._by_start.get(name[:size], ()))
        return tuple(sorted({number for number, matches in tried if matches(name)}))
