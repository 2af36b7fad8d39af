"""Which messages and sensors a monitor wants, and what it calls the sensors."""

from collections.abc import Sequence
from typing import Any

from scanmon.config.input import InputSettings, as_list
from scanmon.config.patterns import matcher, normal
from scanmon.formats.messages.paths import ELSEWHERE, MISSING, Path
from scanmon.formats.messages.problems import MAX_NAME, Unreadable, shown
from scanmon.formats.messages.scalars import as_text

SEPARATOR = "/"


class Selection:
    """The `where`, `include` and `exclude` keys."""

    def __init__(self, settings: InputSettings) -> None:
        self.paths = [Path(path) for path in settings.where]
        self._conditions = [matcher(as_list(patterns)) for patterns in settings.where.values()]
        self._include = matcher(as_list(settings.include))
        self._exclude = matcher(as_list(settings.exclude))

    def unmet(self, fields: Sequence[Any]) -> Path | None:
        """The first of `paths` whose field does not match."""
        for path, matches, content in zip(self.paths, self._conditions, fields, strict=True):
            if is_absent(content) or not matches(normal(as_text(content) or "")):
                return path
        return None

    def wants(self, sensor: str) -> bool:
        return bool(self._include(sensor)) and not self._exclude(sensor)


def is_absent(content: Any) -> bool:
    return content is MISSING or content is ELSEWHERE or content is None


def name_parts(paths: Sequence[Path], fields: Sequence[Any]) -> list[str]:
    parts = []
    for path, content in zip(paths, fields, strict=True):
        if is_absent(content) or content == "":
            raise Unreadable("missing_sensor", f"there is no {path}")
        text = as_text(content)
        if text is None:
            raise Unreadable("bad_sensor", f"{path} is {shown(content)}, which is no name")
        if text:  # not so for an empty set of tags
            parts.append(text)
    if paths and not parts:
        raise Unreadable("missing_sensor", f"{paths[0]} is empty")
    return parts


def joined(parts: Sequence[str]) -> str:
    if sum(map(len, parts)) + len(parts) - 1 > MAX_NAME:
        raise Unreadable("bad_sensor", f"the name is longer than {MAX_NAME:,} characters")
    name = SEPARATOR.join(parts)
    if not name.isascii():
        try:
            name.encode()
        except UnicodeEncodeError:
            raise Unreadable("bad_sensor", f"{shown(name)} is not valid Unicode") from None
    return normal(name)
