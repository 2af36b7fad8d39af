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
