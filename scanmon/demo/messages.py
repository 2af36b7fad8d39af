"""Writes readings as the messages that a monitor's `input` describes."""

import base64
import re
from typing import Any

import msgspec

from scanmon.alert import as_datetime
from scanmon.config.input import as_list
from scanmon.config.monitor import MonitorSettings
from scanmon.config.patterns import is_pattern, matcher
from scanmon.demo.standards import STANDARDS
from scanmon.errors import InputError
from scanmon.formats.messages.general import GeneralReader, Reading, Skipped
from scanmon.formats.messages.paths import Keys, Path, find
from scanmon.formats.messages.selection import SEPARATOR
from scanmon.formats.records import Message
from scanmon.formats.times import UNITS, Instant

SENSORS = 20


def invent_names(settings: MonitorSettings) -> list[str]:
    """Names that `include` lets through."""
    patterns = as_list(settings.input.include)
    wild = next((pattern for pattern in patterns if "*" in pattern), None)
    if wild is None:
        return [_example(pattern, "") for pattern in patterns]
    count = min(SENSORS, settings.max_sensors) if settings.input.sensor != [] else 1
    return [_example(wild, f"sim-{number:02}") for number in range(1, count + 1)]


class MessageWriter:
    def __init__(self, settings: MonitorSettings) -> None:
        self._monitor, self._input = settings.name, settings.input
        if self._input.format != "json" and self._input.registry:
            raise InputError(
                f"monitor {settings.name}: `simulate` writes no {self._input.format.title()}, "
                "which would add a schema to your registry"
            )
        self._reader = GeneralReader(settings)
        self._paths = self._reader.paths
        self._where = {path: as_list(patterns) for path, patterns in self._input.where.items()}
        self._fields: dict[str, tuple[list[tuple[Path, str]], Keys]] = {}

    def write(self, sensor: str, time: int, value: float) -> Message:
        """The record's timestamp is left to the producer, unless the monitor reads it."""
        if write := STANDARDS.get(self._input.format):
            return write(sensor, time, value, self._input)
        if sensor not in self._fields:
            self._fields[sensor] = self._describe(sensor)
        texts, value_keys = self._fields[sensor]
        fields: list[tuple[Path, object]] = [*texts, (self._paths.time[0], self._time(time))]
        if self._paths.exposure:
            fields.append((self._paths.exposure, 1))
        if quality := self._input.quality:
            fields.append((Path(quality.path), _example(as_list(quality.good)[0], "")))
        parts: dict[str, Any] = {"": {}, "$key": None, "$header": {}}
        for path, content in fields:
            parts[path.source] = _put(parts.get(path.source), path.keys, content)
        document = _put(parts[""], value_keys, value) if value_keys else parts[""]
        key = parts["$key"] or sensor
        return Message(
            value=self._encode(document, value, parts.get("$name", "0")),
            key=key.encode() if isinstance(key, str) else msgspec.json.encode(key),
            headers=tuple((name, str(text).encode()) for name, text in parts["$header"].items()),
            timestamp=time // 10**6 if "$timestamp" in parts else -1,
        )

    def read(self, message: Message) -> list[Reading]:
        return [found for found in self._reader.read(message) if isinstance(found, Reading)]

    def name_as_read(self, sensor: str, time: int) -> str:
        """Proves that the monitor would read this sensor's messages."""
        outcome = self._reader.read(self.write(sensor, time, 1.0))[0]
        if isinstance(outcome, Reading):
            return outcome.sensor
        raise InputError(
            f"monitor {self._monitor}: cannot make up a message that its `input` would read: "
            f"{outcome.why if isinstance(outcome, Skipped) else outcome.detail}"
        )

    def _describe(self, sensor: str) -> tuple[list[tuple[Path, str]], Keys]:
        """The fields that name and select a sensor, and where its value goes."""
        paths = self._paths
        value_keys = tuple(_example(key, "value") for p in paths.values[:1] for key in p.keys)
        if paths.several and SEPARATOR in sensor:
            stem, label = sensor.rsplit(SEPARATOR, 1)
            for path in paths.values:
                if matcher([paths.label(path.keys)])(label):
                    own = label.split(".") if path.has_pattern else []
                    sensor, value_keys = stem, (*path.keys[: len(path.keys) - len(own)], *own)
                    break
        parts = sensor.rsplit(SEPARATOR, max(len(paths.sensor) - 1, 0))
        # Repeating a part keeps both ends of the name, which `include` may have fixed.
        parts += parts[-1:] * (len(paths.sensor) - len(parts))
        texts = {path.written: part for path, part in zip(paths.sensor, parts, strict=False)}
        for written, patterns in self._where.items():
            text = texts.get(written, "sim")
            texts[written] = text if matcher(patterns)(text) else _example(patterns[0], text)
        return [(Path(written), text) for written, text in texts.items()], value_keys

    def _time(self, time: int) -> float | str:
        unit: str = self._input.time_unit
        if unit == "auto":
            unit = {"line_protocol": "ns", "senml": "s"}.get(self._input.format, unit)
        if unit == "auto" and self._input.descriptor:
            return Instant(time)
        if unit == "auto":
            return as_datetime(time).isoformat().replace("+00:00", "Z")
        whole, rest = divmod(time, UNITS[unit])
        return time / UNITS[unit] if rest and self._input.format != "line_protocol" else whole

    def _encode(self, document: Any, value: float, name: str) -> bytes:
        if self._input.format == "number":
            return str(value).encode()
        if self._input.format == "line_protocol":
            return _line(document).encode()
        if each := self._paths.each:
            last = max((n for n, key in enumerate(each.keys) if is_pattern(key)), default=-1)
            keys = tuple(
                _example(key, name if n == last else "0") for n, key in enumerate(each.keys)
            )
            document = _put({}, keys, document if last == len(keys) - 1 else [document])
        document = _arrays(document)
        for written, kind in sorted(self._input.decode.items(), key=lambda pair: -len(pair[0])):
            document = _embedded(document, Path(written), kind)
        if self._input.descriptor:
            return self._protobuf(document)
        return msgspec.json.encode([document] if self._input.format == "senml" else document)

    def _protobuf(self, document: Any) -> bytes:
        assert self._reader.decoder.message_type
        try:
            return self._reader.decoder.message_type.encode(document)
        except ValueError as error:
            raise InputError(
                f"monitor {self._monitor}: cannot make up a message: {error}"
            ) from None


def _example(pattern: str, filling: str) -> str:
    return pattern.replace("?", "0").replace("*", filling) if is_pattern(pattern) else pattern


def _put(document: Any, keys: Keys, content: object) -> Any:
    if not keys:
        return content
    document = document if isinstance(document, dict) else {}
    document[keys[0]] = _put(document.get(keys[0]), keys[1:], content)
    return document


def _embedded(document: Any, path: Path, kind: str) -> Any:
    """With the fields at `path` as text. Where there is none, it is the payload of an envelope."""

    def text(content: Any) -> str:
        encoded = msgspec.json.encode(content)
        return (base64.b64encode(encoded) if kind == "base64" else encoded).decode()

    found = list(path.expand(document))
    for keys, content in found:
        holder = find(document, keys[:-1])
        holder[int(keys[-1]) if isinstance(holder, list) else keys[-1]] = text(content)
    if found or path.keys != ("payload",):
        return document
    return {"schema": {"type": "string"}, "payload": text(document)}


def _arrays(document: Any) -> Any:
    """Objects whose keys are all small numbers stand for arrays."""
    if not isinstance(document, dict):
        return document
    if document and all(key.isdecimal() and len(key) < 3 for key in document):
        return [_arrays(document.get(str(n))) for n in range(max(map(int, document)) + 1)]
    return {key: _arrays(content) for key, content in document.items()}


def _line(point: dict[str, Any]) -> str:
    """InfluxDB's line protocol, from the shape in which the reader presents a line."""

    def escaped(text: str, special: str = "[ ,=]") -> str:
        return re.sub(special, r"\\\g<0>", text)

    tags = point.get("tags", {})
    if isinstance(tags, str):  # the whole set names the sensor
        pairs = (tag.rpartition("=") for tag in tags.split(","))
        tags = {key or "sensor": text for key, _, text in pairs}
    series = [escaped(point.get("name", "sim"), "[ ,]")]
    series += [f"{escaped(key)}={escaped(text)}" for key, text in tags.items()]
    fields = ",".join(
        f"{escaped(key)}={msgspec.json.encode(content).decode()}"
        for key, content in point.get("fields", {"value": 1}).items()
    )
    return f"{','.join(series)} {fields} {point.get('timestamp', '')}".rstrip()
