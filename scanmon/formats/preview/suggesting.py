"""The `input` keys that would read some messages."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from scanmon.config.input import OWN_FIELDS, InputSettings, as_list
from scanmon.config.monitor import MonitorSettings
from scanmon.formats.messages.decoding import Decoder
from scanmon.formats.messages.field_paths import FieldPaths
from scanmon.formats.messages.paths import Keys, Path, spelled
from scanmon.formats.messages.problems import MAX_BYTES, MAX_NAME, Unreadable
from scanmon.formats.messages.scalars import as_text
from scanmon.formats.preview.items import (
    MOST_ITEMS,
    VALUE_KEYS,
    Fields,
    Item,
    Row,
    fields_of,
    folded,
    has_number,
    innermost,
    is_time,
    members,
    named,
    time_among,
)
from scanmon.formats.preview.naming import (
    IDENTIFIER,
    KEY,
    likeliest_sensor,
    sensor_in_record,
    told_apart,
)
from scanmon.formats.preview.recognising import embedded_in, format_of
from scanmon.formats.records import Message
from scanmon.formats.tables.words import QUALITY_NAMES

_MOST_LISTED, _MOST_VALUES = 8, 100
_NOT_MEASURED = re.compile(r"version$|(^|[^a-z])(lat|lon|lng|latitude|longitude)$", re.IGNORECASE)
# Where The Things Stack, ChirpStack and others keep a device's own values.
_HOLDERS = ("decoded_payload", "object", "fields", "values", "measurements", "readings")
_QUALITY_KEYS = (*QUALITY_NAMES, "q", "valid", "statuscode", "status")


def suggest(messages: Sequence[Message], settings: MonitorSettings) -> dict[str, Any]:
    """Keys for an `input` block. Those of `settings` that find their field are kept."""
    messages = [one for one in messages if one.value and len(one.value) <= MAX_BYTES][:MOST_ITEMS]
    given = settings.input
    if not messages:
        return {}
    kind = "protobuf" if given.descriptor else format_of(messages)
    if kind == "raw protobuf":
        return {"format": "protobuf", "descriptor": "readings.proto", "message": "Reading"}
    if kind in ("avro", "protobuf") and not (given.registry or given.descriptor):
        return {"format": kind, "registry": {"url": "http://localhost:8081"}}
    if kind == "number":
        return {"format": kind, "sensor": _one_or_list(sensor_in_record(messages))}
    if kind not in OWN_FIELDS:
        return {"format": kind}
    # The bytes alone do not always tell Avro from Protobuf, nor show an id that is in a header.
    keys: dict[str, Any] = {"format": given.format if given.format in OWN_FIELDS[1:] else kind}
    items = _items(messages, settings, keys)
    if decode := embedded_in([item.content for item in items]):
        keys["decode"] = decode
        items = _items(messages, settings, keys)
    each, items = innermost([item for item in items if isinstance(item.content, dict | list)])
    keys |= {"each": each} if each else {}
    paths = _paths(items, messages, settings, [Path(path).keys for path in decode])
    return keys | paths if paths else {}


def schema_keys(given: InputSettings, kind: str) -> dict[str, Any]:
    """The keys that say where the schemas are, which a suggestion does not repeat."""
    keys = ("registry", "descriptor", "message") if kind in OWN_FIELDS else ()
    return {key: getattr(given, key) for key in keys if getattr(given, key)}


def _items(
    messages: Sequence[Message], settings: MonitorSettings, keys: dict[str, Any]
) -> list[Item]:
    given = InputSettings(**keys, **schema_keys(settings.input, keys["format"]))
    decoder = Decoder(given, FieldPaths(MonitorSettings(name="sample", interval=settings.interval)))
    items: list[Item] = []
    for message in messages:
        around: Row = {KEY: repr(message.key[:MAX_NAME])} if message.key else {}
        with suppress(Unreadable):
            for document in decoder.documents(message)[: max(MOST_ITEMS - len(items), 0)]:
                items += [Item(member, around) for member in members(document)]
    return items[:MOST_ITEMS]


def _paths(
    items: list[Item], messages: Sequence[Message], settings: MonitorSettings, decoded: list[Keys]
) -> dict[str, Any]:
    given, owns = settings.input, [item.own() for item in items]
    if any(("op",) in own and any(keys[0] == "after" for keys in own) for own in owns):  # Debezium
        owns = [{keys: own[keys] for keys in own if keys[0] == "after"} for own in owns]
    own = fields_of(owns)
    if not own:
        return {}
    rows = [item.around | row for item, row in zip(items, owns, strict=True)]
    fields = fields_of(rows)
    # A bridge's own fields lie around the device's message.
    inner = {k: own[k] for k in own if any(k[: len(start)] == start for start in decoded)}
    found_time = time_among(inner) or time_among(own) or time_among(fields)
    time = (
        _kept(given.time, fields, messages) or (found_time and spelled(found_time)) or "$timestamp"
    )
    sensor = as_list(_kept(given.sensor, fields, messages)) or likeliest_sensor(fields, messages)
    quality = None if given.where else _quality(own)
    paths = [*sensor, *as_list(time), *([quality["path"]] if quality else [])]
    taken, value = {Path(path).keys for path in paths}, None
    if settings.family != "events":
        value = _kept(given.value, own, messages) or _value(_less(inner, taken))
        if not (value := value or _value(_less(own, taken))):
            return {}
        values = {
            keys for path in map(Path, as_list(value)) for keys in own if _is_under(keys, path)
        }
        taken, rows = taken | values, [row for row in rows if values & row.keys()] or rows
    is_long = isinstance(value, str) and folded(Path(value).keys or ("",)) in VALUE_KEYS
    at = Path(time).keys if isinstance(time, str) else ()
    sensor = told_apart(sensor, rows, _less(fields_of(rows), taken), at, is_long)
    optional = {
        "value": value,
        "exposure": _kept(given.exposure, fields, messages),
        "quality": quality,
    }
    return {"sensor": _one_or_list(sensor), "time": time} | {k: v for k, v in optional.items() if v}


def _less(fields: Fields, taken: set[Keys]) -> Fields:
    return {keys: found for keys, found in fields.items() if keys not in taken}


def _is_under(keys: Keys, path: Path) -> bool:
    return keys == path.keys or (path.has_pattern and keys[:-1] == path.keys[:-1])


def _one_or_list(paths: list[str]) -> str | list[str]:
    return paths[0] if len(paths) == 1 else paths


def _kept(setting: Any, fields: Fields, messages: Sequence[Message]) -> Any:
    def is_there(path: Path) -> bool:
        if path.source == "$header":
            return any(".".join(path.keys) in dict(message.headers) for message in messages)
        if path.source == "$key":
            return any(message.key for message in messages)
        if path.source:
            return path.source == "$timestamp"
        return any(keys[: len(path.keys)] == path.keys for keys in fields)

    return setting if all(is_there(Path(path)) for path in as_list(setting)) else None


def _quality(fields: Fields) -> dict[str, Any] | None:
    """Only where the sample shows a value that surely means good."""
    for keys, found in fields.items():
        # A `status` of true or ok may as well be what is measured.
        pattern = "good.*" if folded(keys) == "status" else "true|192|good.*|ok"
        if folded(keys) in _QUALITY_KEYS:
            good = [one for one in found if re.fullmatch(pattern, (as_text(one) or "").lower())]
            if 2 * len(good) >= len(found):
                return {"path": spelled(keys), "good": list(dict.fromkeys(good))}
    return None


def _value(fields: Fields) -> str | list[str] | None:
    numbers = {keys: found for keys, found in fields.items() if has_number(found)}
    holder = next((keys[:-1] for keys in numbers if keys[-2:-1] and keys[-2] in _HOLDERS), None)
    if holder:
        return f"{spelled(holder)}.*"
    if plain := named(numbers, VALUE_KEYS):
        alike = [keys for keys in numbers if keys[-1] == plain[-1] and len(keys) == len(plain) > 1]
        if len(alike) > 1 and all(keys[:-2] == plain[:-2] for keys in alike):  # one for each tag
            return ".".join(filter(None, [spelled(plain[:-2]), "*", spelled(plain[-1:])]))
        is_unnumbered = not any(key.isdecimal() for keys in alike for key in keys)
        return _listed(alike) if len(alike) > 1 and is_unnumbered else spelled(plain)
    measured = [
        keys
        for keys, found in numbers.items()
        if has_number(found, states=False)
        and not (re.search(IDENTIFIER, keys[-1]) or _NOT_MEASURED.search(keys[-1]))
        and not {"time", "timestamp"} & set(keys[:-1])
        and not (is_time(found[0]) and re.search("time|date|at$|ms$|ts$|received", folded(keys)))
    ]
    return _listed(measured) if measured else None


def _listed(values: list[Keys]) -> str | list[str]:
    """A pattern stands for many in one object."""
    if len(values) > _MOST_LISTED and len({keys[:-1] for keys in values}) == 1:
        return f"{spelled(values[0][:-1])}.*".lstrip(".")
    return _one_or_list([spelled(keys) for keys in values[:_MOST_VALUES]])
