"""The general reader: any one message to its readings, in plain Python."""

import math
from collections.abc import Iterator
from datetime import UTC, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from scanmon.config.monitor import MonitorSettings
from scanmon.formats.messages.decoding import Decoder
from scanmon.formats.messages.layout import Layout
from scanmon.formats.messages.paths import ELSEWHERE, MISSING, Path, find
from scanmon.formats.messages.problems import (
    MAX_READINGS,
    Unreadable,
    shown,
    text_of,
    too_many_readings,
)
from scanmon.formats.messages.scalars import as_number, as_text, is_blank
from scanmon.formats.messages.selection import Selection, is_absent, joined, name_parts
from scanmon.formats.records import Message
from scanmon.formats.times import LATEST, to_nanoseconds

_KEY = [Path("$key")]


class Reading(NamedTuple):
    sensor: str
    time: int
    value: float
    exposure: float = 1.0


class Skipped(NamedTuple):
    """Not for this monitor, which is no error."""

    why: str


Outcome = Reading | Skipped | Unreadable


class _Item(NamedTuple):
    """The part of a message that holds the values of one time."""

    content: Any
    outer: Any  # the document around it, with `each`


class GeneralReader:
    def __init__(self, settings: MonitorSettings) -> None:
        self.layout = Layout(settings)
        self.selection = Selection(settings.input)
        self.decoder = Decoder(settings.input, self.layout)
        self.zone: tzinfo = UTC if settings.timezone == "UTC" else ZoneInfo(settings.timezone)
        self._settings = settings
        self._message = Message(None)
        self._record_fields: dict[Path, Any] = {}

    def read(self, message: Message) -> list[Outcome]:
        """What becomes of each reading in the message. Raises only Unavailable."""
        self._message = message
        self._record_fields = {}
        outcomes: list[Outcome] = []
        try:
            for item in self._items(self.decoder.documents(message)):
                for outcome in self._read_item(item):
                    outcomes.append(outcome)
                    if len(outcomes) > MAX_READINGS:
                        raise too_many_readings()
        except Unreadable as problem:
            return [problem.with_traceback(None)]
        return outcomes or [Skipped("it is empty, or a tombstone")]

    def sensor_name(self, parts: list[str], label: str | None) -> str:
        return joined(parts if label is None else [*parts, label]) or self._settings.name

    def _items(self, documents: list[Any]) -> list[_Item]:
        items: list[_Item] = []
        for document in documents:
            for member in self._members(document):
                inner = find(member, self.layout.each.keys) if self.layout.each else MISSING
                if is_absent(inner):
                    items.append(_Item(member, None))
                else:
                    batch = inner if isinstance(inner, list) else [inner]
                    items += [_Item(content, member) for content in batch[: MAX_READINGS + 1]]
                if len(items) > MAX_READINGS:
                    raise too_many_readings()
        return items

    def _members(self, document: Any) -> list[Any]:
        """An array is a batch, unless it is one reading such as ["a", 1700000000, 21.5]."""
        if not isinstance(document, list):
            return [document]
        if document and self.layout.positional and not isinstance(document[0], list):
            return [document]
        if len(document) > MAX_READINGS:
            raise too_many_readings()
        return document

    def _read_item(self, item: _Item) -> Iterator[Outcome]:
        if isinstance(item.content, Unreadable):
            yield item.content
            return
        sensor = self.layout.sensor
        if not isinstance(item.content, dict | list):
            if self._settings.input.sensor is None and item.outer is None:
                sensor = _KEY
            item = _Item({"value": item.content}, item.outer)
        try:
            if path := self.selection.unmet([self._field(p, item) for p in self.selection.paths]):
                yield Skipped(f"{path} does not match `where`")
                return
            values = self._values(item)
            if not values:
                yield Skipped(f"it has no {self.layout.values[0]}")
                return
            parts = name_parts(sensor, [self._field(path, item) for path in sensor])
        except Unreadable as problem:
            yield problem.with_traceback(None)
            return
        time = None
        for path, label, content in values:
            try:
                name = self.sensor_name(parts, label)
                if not self.selection.wants(name):
                    yield Skipped(f"the sensor {shown(name)} is not included")
                    continue
                value = 1.0 if path is None else _value(path, content)
                time = self._time(item) if time is None else time
                yield Reading(name, time, value, self._exposure(item))
            except Unreadable as problem:
                yield problem.with_traceback(None)

    def _values(self, item: _Item) -> list[tuple[Path | None, str | None, Any]]:
        """Each value's path, label and content; none for a message of another kind."""
        layout = self.layout
        if not layout.values:
            return [(None, None, None)]
        found: dict[str | None, tuple[Path | None, str | None, Any]] = {}
        lacking = None
        for path in layout.values:
            if path.has_pattern:
                for keys, content in path.expand(item.content):
                    if keys not in layout.reserved and as_number(content, states=False) is not None:
                        found.setdefault(layout.label(keys), (path, layout.label(keys), content))
                        if len(found) > MAX_READINGS:
                            return list(found.values())
                continue
            content = self._field(path, _Item(item.content, None))
            label = layout.label(path.keys) if layout.several else None
            if content is MISSING and layout.values_optional:
                continue
            if content is MISSING:
                lacking = lacking or (path, label, content)
            elif content is not ELSEWHERE:
                found[label] = (path, label, content)
        return list(found.values()) or ([lacking] if lacking else [])

    def _time(self, item: _Item) -> int:
        path, *rest = self.layout.time
        stamp = self._message.timestamp * 10**6
        near = stamp if 0 <= stamp <= LATEST else None
        content = None if path.source == "$timestamp" else self._field(path, item)
        if is_absent(content):
            if near is None:
                raise Unreadable("missing_time", f"there is no {path}, and no record timestamp")
            return near
        for part in rest:  # a date in one field, and the time of day in another
            content = f"{as_text(content)} {as_text(self._field(part, item))}"
        try:
            return to_nanoseconds(content, self.zone, self.layout.time_unit, near)
        except ValueError as error:
            raise Unreadable("bad_time", f"{path} is {shown(content)}, which {error}") from None

    def _exposure(self, item: _Item) -> float:
        path = self.layout.exposure
        if path is None:
            return 1.0
        content = self._field(path, item)
        if is_absent(content):
            raise Unreadable("bad_exposure", f"there is no {path}")
        exposure = as_number(content, states=False)
        if exposure is None or not 0 < exposure < math.inf:
            raise Unreadable("bad_exposure", f"{path} is {shown(content)}, not a number above 0")
        return exposure

    def _field(self, path: Path, item: _Item) -> Any:
        if path.source:
            if path not in self._record_fields:
                try:
                    self._record_fields[path] = self._record_field(path)
                except Unreadable as problem:
                    self._record_fields[path] = problem
            content = self._record_fields[path]
            if isinstance(content, Unreadable):
                raise Unreadable(content.reason, content.detail)
            return content
        content = find(item.content, path.keys)
        if item.outer is not None and (content is MISSING or content is ELSEWHERE):
            return find(item.outer, path.keys)
        return content

    def _record_field(self, path: Path) -> Any:
        message = self._message
        if path.source == "$timestamp":
            return message.timestamp if message.timestamp >= 0 else MISSING
        if path.source == "$header":
            content = dict(message.headers).get(".".join(path.keys))
            return MISSING if content is None else text_of(content, str(path))
        return self.decoder.key(message, path.keys)


def _value(path: Path, content: Any) -> float:
    if content is MISSING:
        raise Unreadable("missing_value", f"there is no {path}")
    value = as_number(content)
    if value is None:
        if is_blank(content):
            raise Unreadable("missing_value", f"{path} is {shown(content)}")
        raise Unreadable("bad_value", f"{path} is {shown(content)}, which is no number")
    if not math.isfinite(value):
        raise Unreadable("not_finite", f"{path} is {shown(content)}")
    return value
