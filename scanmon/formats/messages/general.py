"""The general reader: any one message to its readings, in plain Python."""

import math
from datetime import UTC, tzinfo
from itertools import islice
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from scanmon.config.monitor import MonitorSettings
from scanmon.formats.messages.decoding import Decoder
from scanmon.formats.messages.field_paths import FieldPaths
from scanmon.formats.messages.items import Item, Surroundings, items_of
from scanmon.formats.messages.paths import ELSEWHERE, MISSING, Path, find
from scanmon.formats.messages.problems import (
    MAX_READINGS,
    Unreadable,
    shown,
    too_many_readings,
)
from scanmon.formats.messages.scalars import as_number, as_text, is_blank
from scanmon.formats.messages.selection import Selection, is_absent, joined, name_parts
from scanmon.formats.records import Message
from scanmon.formats.times import LATEST, to_nanoseconds
from scanmon.readings import STOPPED

_KEY = [Path("$key")]
_LATEST_STAMP = LATEST // 10**6


class Reading(NamedTuple):
    sensor: str
    time: int
    value: float
    exposure: float = 1.0


class Skipped(NamedTuple):
    """Not for this monitor, which is no error."""

    why: str


Outcome = Reading | Skipped | Unreadable

# By what each adds to the sensor's name: its path and its content. An event has neither.
_Values = dict[str | None, tuple[Path | None, Any]]


class _Selected(NamedTuple):
    content: Any
    around: Surroundings
    sensor: list[Path]
    values: _Values


class GeneralReader:
    def __init__(self, settings: MonitorSettings) -> None:
        self.paths = FieldPaths(settings)
        self.selection = Selection(settings.input)
        self.decoder = Decoder(settings.input, self.paths, 8 * settings.max_sensors + 100_000)
        zone = settings.input.timezone or settings.timezone
        self.zone: tzinfo = UTC if zone == "UTC" else ZoneInfo(zone)
        self._settings = settings
        # Milliseconds from 1973 to 2254 need no more thought.
        is_ms = self.paths.time_unit in ("auto", "ms")
        self._usual_times = range(10**11, _LATEST_STAMP) if is_ms else range(0)

    def read(self, message: Message) -> list[Outcome]:
        """What becomes of each reading in the message. Raises only Unavailable."""
        try:
            documents = self.decoder.documents(message)
            return self.read_items(items_of(message, documents, self.decoder, self.paths))
        except Unreadable as problem:
            return [problem.with_traceback(None)]

    def read_items(self, items: list[Item]) -> list[Outcome]:
        selected = []
        count = 0
        for content, around in items:
            selected.append(item := self._selected(content, around))
            count += len(item.values) if isinstance(item, _Selected) else 1
            if count > MAX_READINGS:
                return [too_many_readings()]
        outcomes: list[Outcome] = []
        for item in selected:
            outcomes += self._readings(item) if isinstance(item, _Selected) else [item]
        return outcomes or [Skipped("it holds no reading, or is a tombstone")]

    def sensor_name(self, parts: list[str], label: str | None) -> str:
        return joined(parts if label is None else [*parts, label]) or self._settings.name

    def _selected(self, content: Any, around: Surroundings) -> _Selected | Skipped | Unreadable:
        sensor = self.paths.sensor
        if not isinstance(content, (dict, list)):
            if isinstance(content, Unreadable):
                return content
            if self._settings.input.sensor is None and around.outer is None:
                sensor = _KEY
            content = {"value": content}
        try:
            fields = [around.field(path, content) for path in self.selection.paths]
            if fields and (path := self.selection.unmet(fields)):
                field = fields[self.selection.paths.index(path)]
                if is_absent(field):
                    return Skipped(f"it has no {path}, which `where` asks for")
                return Skipped(f"{path} is {shown(field)}, which `where` does not select")
            values = self._values(content, around)
        except Unreadable as problem:
            return problem.with_traceback(None)
        if not values:
            return Skipped(f"it has no {self.paths.values[0]}")
        if not self.paths.values and self.decoder.sparkplug and content.get("value") is STOPPED:
            return Skipped("a death is no event")
        return _Selected(content, around, sensor, values)

    def _values(self, content: Any, around: Surroundings) -> _Values:
        """Empty for a message of another kind."""
        paths = self.paths
        if not paths.values:
            return {None: (None, None)}
        found: _Values = {}
        lacking: _Values = {}
        for path in paths.values:
            if path.has_pattern:
                numbers = (
                    (keys, field)
                    for keys, field in path.expand(content)
                    if keys not in paths.reserved and as_number(field, states=False) is not None
                )
                for keys, field in islice(numbers, MAX_READINGS + 1):
                    found.setdefault(paths.label(keys), (path, field))
                continue
            field = around.field(path, None) if path.source else find(content, path.keys)
            label = paths.label(path.keys) if paths.several else None
            if field is MISSING and not paths.values_optional:
                lacking = lacking or {label: (path, field)}
            elif field is not MISSING and field is not ELSEWHERE:
                found[label] = (path, field)
        return found or lacking

    def _readings(self, item: _Selected) -> list[Outcome]:
        content, around, sensor, values = item
        try:
            parts = name_parts(sensor, [around.field(path, content) for path in sensor])
        except Unreadable as problem:
            return [problem.with_traceback(None)]
        spoiled = None
        try:
            if self.paths.quality:
                self.check_quality(around.field(self.paths.quality, content))
            time, exposure = self.time(content, around), self._exposure(content, around)
        except Unreadable as problem:
            spoiled = problem.with_traceback(None)
        outcomes: list[Outcome] = []
        for label, (path, field) in values.items():
            try:
                name = self.sensor_name(parts, label)
                if self.selection.wants(name):
                    is_bad = spoiled and spoiled.reason == "bad_quality"
                    value = 1.0 if path is None or is_bad else _value(path, field)
                    outcomes.append(spoiled or Reading(name, time, value, exposure))
                else:
                    outcomes.append(Skipped(f"the sensor {shown(name)} is not included"))
            except Unreadable as problem:
                outcomes.append(problem.with_traceback(None))
        return outcomes

    def check_quality(self, field: Any) -> None:
        """A reading that has none is good: OPC UA, for one, sends only the bad."""
        if is_absent(field):
            return
        plain = int(field) if type(field) is float and field.is_integer() else field
        if not self.paths.is_good(as_text(plain) or ""):
            detail = f"{self.paths.quality} is {shown(field)}, which is not good"
            raise Unreadable("bad_quality", detail)

    def time(self, content: Any, around: Surroundings) -> int:
        path = self.paths.time[0]
        field = None if path.source == "$timestamp" else around.field(path, content)
        for part in () if is_absent(field) else self.paths.time[1:]:  # a date, and a time of day
            field = f"{as_text(field)} {as_text(around.field(part, content))}"
        return self.time_from(field, around.message.timestamp)

    def time_from(self, field: Any, timestamp: int) -> int:
        """`timestamp` is the record's, in milliseconds."""
        if type(field) is int and field in self._usual_times:
            return field * 10**6
        path = self.paths.time[0]
        near = timestamp * 10**6 if 0 <= timestamp <= _LATEST_STAMP else None
        if field is None or field is MISSING or field is ELSEWHERE:
            if near is None:
                raise Unreadable("missing_time", f"there is no {path}, and no record timestamp")
            return near
        try:
            return to_nanoseconds(field, self.zone, self.paths.time_unit, near)
        except ValueError as error:
            raise Unreadable("bad_time", f"{path} is {shown(field)}, which {error}") from None

    def _exposure(self, content: Any, around: Surroundings) -> float:
        path = self.paths.exposure
        if path is None:
            return 1.0
        field = around.field(path, content)
        if is_absent(field):
            raise Unreadable("bad_exposure", f"there is no {path}")
        exposure = as_number(field, states=False)
        if exposure is None or not 0 < exposure < math.inf:
            raise Unreadable("bad_exposure", f"{path} is {shown(field)}, not a number above 0")
        return exposure


def _value(path: Path, field: Any) -> float:
    if field is STOPPED:
        return STOPPED
    if field is MISSING:
        raise Unreadable("missing_value", f"there is no {path}")
    value = as_number(field)
    if value is None:
        if is_blank(field):
            raise Unreadable("missing_value", f"{path} is {shown(field)}")
        raise Unreadable("bad_value", f"{path} is {shown(field)}, which is no number")
    if not math.isfinite(value):
        raise Unreadable("not_finite", f"{path} is {shown(field)}")
    return value
