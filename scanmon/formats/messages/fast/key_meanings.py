"""What a key means: a sensor's code, or one of the constants below."""

from collections.abc import Callable
from typing import Any

from scanmon.config.patterns import matcher
from scanmon.formats.messages.encodings.json_text import decode_json
from scanmon.formats.messages.encodings.line_protocol import decode_series
from scanmon.formats.messages.fast.candidates import FIRST_LISTED, NOT_THERE, PRESENT
from scanmon.formats.messages.general import GeneralReader
from scanmon.formats.messages.paths import MISSING, Path, find
from scanmon.formats.messages.problems import Unreadable, text_of
from scanmon.formats.messages.selection import name_parts
from scanmon.formats.records import Message

HAND_OVER = -1
EXCLUDED = -2  # a value of a sensor that is not included
IGNORED = -3  # no value at all: `where` or the value's pattern passes it over


class KeyMeanings:
    def __init__(self, general: GeneralReader, code_of: Callable[[str], int]) -> None:
        self._general = general
        self._code_of = code_of
        self._paths = general.paths.deciding
        values = general.paths.values
        self._matches = matcher(values[0].keys[-1:] if values else [])

    def __call__(self, key: bytes) -> int:
        try:
            return self._meaning(key_parts(key))
        except (Unreadable, UnicodeError):
            return HAND_OVER

    def _meaning(self, parts: list[bytes | int]) -> int:
        paths, selection = self._general.paths, self._general.selection
        member = parts.pop()
        fields = self._fields(parts)
        conditions = len(selection.paths)
        if conditions and selection.unmet(fields[:conditions]):
            return IGNORED
        if paths.quality:
            self._general.check_quality(fields.pop())
        label = None
        if isinstance(member, bytes):
            keys = (*paths.values[0].keys[:-1], member.decode())
            if keys in paths.reserved or not self._matches(keys[-1]):
                return IGNORED
            label = paths.label(keys)
        elif member == NOT_THERE and paths.values:
            return HAND_OVER
        elif paths.several:
            label = paths.label(paths.values[FIRST_LISTED - member].keys)
        name = self._general.sensor_name(name_parts(paths.sensor, fields[conditions:]), label)
        return self._code_of(name) if selection.wants(name) else EXCLUDED

    def _fields(self, parts: list[bytes | int]) -> list[Any]:
        return [self._field(*pair) for pair in zip(self._paths, parts, strict=True)]

    def _field(self, path: Path, part: bytes | int) -> Any:
        if isinstance(part, int):
            return True if part == PRESENT else MISSING
        if path.source == "$key":
            return self._general.decoder.key(Message(None, part), path.keys)
        return text_of(part) if path.source else decode_json(part)[0]


class LineMeanings(KeyMeanings):
    def _fields(self, parts: list[bytes | int]) -> list[Any]:
        series = _series(parts.pop())
        return [
            self._field(path, part) if path.source else find(series, path.keys)
            for path, part in zip(self._paths, parts, strict=True)
        ]


def key_parts(key: bytes) -> list[bytes | int]:
    sizes = memoryview(key).cast("q")
    parts: list[bytes | int] = []
    start = 0
    while start < len(key):
        size = sizes[start // 8]
        start += 8
        parts.append(size if size < 0 else key[start : start + size])
        start += max(size + 7, 0) // 8 * 8
    return parts


def _series(part: bytes | int) -> dict[str, Any]:
    assert isinstance(part, bytes)
    text = part.decode()
    if text.startswith(("#", "\ufeff")):
        raise Unreadable("malformed", "a comment, or a byte order mark")
    return decode_series(text)
