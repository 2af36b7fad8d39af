"""The `input` keys that would read some messages."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from scanmon.config.input import InputSettings, as_list
from scanmon.config.monitor import MonitorSettings
from scanmon.formats.messages.decoding import Decoder
from scanmon.formats.messages.encodings.line_protocol import decode_lines
from scanmon.formats.messages.field_paths import FieldPaths
from scanmon.formats.messages.paths import Keys, Path, leaves, spelled
from scanmon.formats.messages.problems import MAX_BYTES, Unreadable
from scanmon.formats.messages.scalars import as_number
from scanmon.formats.preview.messages import STAND_IN
from scanmon.formats.records import Message
from scanmon.formats.tables.words import REMARK_NAMES, SENSOR_NAMES, TIME_NAMES, VALUE_NAMES
from scanmon.formats.times import to_nanoseconds

_MOST_ITEMS, _MOST_FIELDS, _MOST_VALUES = 200, 500, 8
_SENSOR_NAMES = (*SENSOR_NAMES, "friendlyname", "deveui", "serial", "mac", "topic")
_TIME_NAMES = (*(name for name in TIME_NAMES if name != "lastchanged"), "lastupdated", "receivedat")
_VALUE_NAMES = (*VALUE_NAMES, "v")
# Where The Things Stack, ChirpStack and others keep a device's own values.
_HOLDERS = ("decoded_payload", "object", "fields", "values", "measurements", "readings")
# What a message says of its way, or of the row before a change.
_INCIDENTAL = {"rx_metadata", "rxInfo", "txInfo", "source", "before", "context", "attributes"}
_IDENTIFIER = "(^|[^a-z])(id|ID|name)$|(Id|ID|Name)$"
_YEAR_2000, _YEAR_2100 = 946_684_800 * 10**9, 4_102_444_800 * 10**9

Fields = dict[Keys, list[Any]]


def suggest(messages: Sequence[Message], settings: MonitorSettings) -> dict[str, Any]:
    """Keys for an `input` block. Those of `settings` that find their field are kept."""
    messages = [one for one in messages if one.value and len(one.value) <= MAX_BYTES][:_MOST_ITEMS]
    given = settings.input
    if not messages:
        return {}
    if given.registry is None and _mostly([_is_avro(one.value or b"") for one in messages]):
        return {"format": "avro", "registry": {"url": "http://localhost:8081"}}
    if _mostly([_is_line_protocol(one.value or b"") for one in messages]):
        return {"format": "line_protocol"}
    if _mostly([_is_number(one.value or b"") for one in messages]):
        return {"format": "number", "sensor": _sensor_in_record(messages)}
    documents = _documents(messages, settings)
    if documents and _mostly([_is_senml(document) for document in documents]):
        return {"format": "senml"}
    keys: dict[str, Any] = {"format": "avro" if given.format == "avro" else "json"}
    items = [item for document in documents for item in _items(document)][:_MOST_ITEMS]
    around: Fields = {}
    if each := _batch_key(items):
        keys["each"] = spelled((each,))
        around = _fields([_without(item, each) for item in items])
        items = [inner for item in items for inner in _items(_inside(item, each))][:_MOST_ITEMS]
    own = _fields(items)
    if ("op",) in own and any(path[0] == "after" for path in own):  # Debezium
        own = {path: found for path, found in own.items() if path[0] == "after"}
    if not own:
        return {}
    fields = around | own
    time = _kept(given.time, fields, messages) or _time(fields) or "$timestamp"
    sensor = _kept(given.sensor, fields, messages) or _sensor(fields, messages)
    keys |= {"sensor": sensor, "time": time}
    if settings.family != "events":
        taken = {Path(path).keys for path in as_list(sensor) + as_list(time)}
        free = {path: found for path, found in own.items() if path not in taken}
        keys["value"] = _kept(given.value, own, messages) or _value(free)
    if exposure := _kept(given.exposure, fields, messages):
        keys["exposure"] = exposure
    return keys if keys.get("value", True) else {}


def _mostly(answers: list[bool]) -> bool:
    return 2 * sum(answers) > len(answers)


def _is_avro(payload: bytes) -> bool:
    return payload.startswith(b"\0") and not payload[5:].startswith((b'{"', b"[{", b"{\n"))


def _is_line_protocol(payload: bytes) -> bool:
    return any(isinstance(point, dict) for point in decode_lines(payload[:10_000]))


def _is_number(payload: bytes) -> bool:
    return as_number(payload[:100].decode(errors="replace")) is not None


def _is_senml(document: Any) -> bool:
    records = [record for record in _items(document)[:5] if isinstance(record, dict)]
    labels = {label for record in records for label in record}
    return isinstance(document, list) and bool(labels & {"n", "bn"} and labels & {"v", "vb", "s"})


def _documents(messages: Sequence[Message], settings: MonitorSettings) -> list[Any]:
    registry = settings.input.registry
    plain = MonitorSettings(name="sample", interval=settings.interval)
    decoder = Decoder(InputSettings(registry=registry), FieldPaths(plain))
    documents = []
    for message in messages:
        with suppress(Unreadable):
            documents += decoder.documents(message)[:_MOST_ITEMS]
    return [document for document in documents if isinstance(document, dict | list)]


def _items(content: Any) -> list[Any]:
    is_batch = isinstance(content, list) and content and isinstance(content[0], dict | list)
    return content[:_MOST_ITEMS] if is_batch else [content]


def _inside(item: Any, key: str) -> Any:
    return item.get(key, item) if isinstance(item, dict) else item


def _without(item: Any, key: str) -> Any:
    return {**item, key: {}} if isinstance(item, dict) else item


def _batch_key(items: list[Any]) -> str | None:
    """The member that holds an array of readings."""
    holders = [item for item in items if isinstance(item, dict)]
    arrays = Counter(
        key
        for item in holders
        for key, member in islice(item.items(), _MOST_FIELDS)
        if key and key not in _INCIDENTAL and _items(member)[0] is not member
    )
    for key, _ in arrays.most_common(5):
        inner = _fields([x for item in holders if key in item for x in _items(item[key])])
        if _value(inner) and (_time(inner) or _named(inner, _VALUE_NAMES)):
            return key
    return None


def _fields(items: list[Any]) -> Fields:
    """Those of the most items first, and of those the least nested."""
    fields = defaultdict(list)
    for item in items[:_MOST_ITEMS]:
        for keys, content in islice(leaves(item), _MOST_FIELDS):
            if keys and all(keys) and content is not None and not _INCIDENTAL & set(keys[:-1]):
                fields[keys].append(content)
    return dict(sorted(fields.items(), key=lambda field: (-len(field[1]), len(field[0]))))


def _kept(setting: Any, fields: Fields, messages: Sequence[Message]) -> Any:
    def is_there(path: Path) -> bool:
        if path.source == "$header":
            return any(".".join(path.keys) in dict(message.headers) for message in messages)
        if path.source:
            return path.source == "$timestamp" or any(message.key for message in messages)
        return any(keys[: len(path.keys)] == path.keys for keys in fields)

    return setting if all(is_there(Path(path)) for path in as_list(setting)) else None


def _named(fields: Fields, names: Sequence[str]) -> Keys | None:
    """The field with the likeliest name, unless others are in more than twice as many items."""
    ranks = {keys: names.index(_folded(keys)) for keys in fields if _folded(keys) in names}
    most = max((len(fields[keys]) for keys in ranks), default=0)
    return min(ranks, key=lambda keys: (2 * len(fields[keys]) <= most, ranks[keys]), default=None)


def _folded(keys: Keys) -> str:
    return re.sub(r"[ _-]", "", keys[-1].lower())


def _time(fields: Fields) -> str | None:
    times = {keys: found for keys, found in fields.items() if _is_time(found[0])}
    written = next((keys for keys, found in times.items() if as_number(found[0]) is None), None)
    likely = next((keys for keys in times if re.search("time|date|at$|ms$", _folded(keys))), None)
    best = _named(times, _TIME_NAMES) or written or likely
    return spelled(best) if best else None


def _is_time(content: Any) -> bool:
    try:
        return _YEAR_2000 < to_nanoseconds(content) < _YEAR_2100
    except ValueError:
        return False


def _sensor(fields: Fields, messages: Sequence[Message]) -> str | list[str]:
    if ("name",) in fields and any(keys[0] == "fields" for keys in fields):  # Telegraf
        return ["name", "tags"] if any(keys[0] == "tags" for keys in fields) else "name"
    names = {keys: found for keys, found in fields.items() if type(found[0]) in (str, int)}
    best = _named(names, _SENSOR_NAMES)
    is_sure = best and (len(best) == 1 or _folded(best) != "id")
    if not is_sure and any(one.key not in (None, STAND_IN.encode()) for one in messages):
        return "$key"
    words = [k for k, found in names.items() if not _is_time(found[0]) and not _has_number(found)]
    identifiers = [keys for keys in words + list(names) if re.search(_IDENTIFIER, keys[-1])]
    guesses = [keys for keys in identifiers if keys in words] + words + identifiers
    best = best or next((keys for keys in guesses if _folded(keys) not in REMARK_NAMES), None)
    return spelled(best) if best else _sensor_in_record(messages)


def _sensor_in_record(messages: Sequence[Message]) -> str | list[str]:
    if any(message.key for message in messages):
        return "$key"
    headers = [name for message in messages for name, _ in message.headers]
    named = [name for name in headers if re.search("topic|sensor|device", name.lower())]
    return f"$header.{named[0]}" if named else []


def _value(fields: Fields) -> str | list[str] | None:
    numbers = {keys: found for keys, found in fields.items() if _has_number(found)}
    holder = next((keys[:-1] for keys in numbers if keys[-2:-1] and keys[-2] in _HOLDERS), None)
    if holder:
        return f"{spelled(holder)}.*"
    if named := _named(numbers, _VALUE_NAMES):
        return spelled(named)
    measured = [
        spelled(keys)
        for keys, found in numbers.items()
        if _has_number(found, states=False)
        and not re.search(_IDENTIFIER, keys[-1])
        and not (_is_time(found[0]) and re.search("time|date|at$|ms$|ts$", _folded(keys)))
    ]
    return measured[0] if len(measured) == 1 else measured[:_MOST_VALUES] or None


def _has_number(found: list[Any], states: bool = True) -> bool:
    return any(as_number(content, states=states) is not None for content in found)
