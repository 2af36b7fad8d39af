"""The fields of sample messages that name a sensor, and tell every series from the others."""

import re
from collections.abc import Sequence
from functools import partial

from scanmon.formats.messages.paths import Keys, Path, spelled
from scanmon.formats.messages.scalars import as_text
from scanmon.formats.preview.items import NAME, Fields, Row, folded, has_number, is_time, named
from scanmon.formats.preview.messages import STAND_IN
from scanmon.formats.records import Message
from scanmon.formats.tables.words import REMARK_NAMES, SENSOR_NAMES, SERIES_WORDS, STATE_WORDS

IDENTIFIER = "(^|[^a-z])(id|ID|name)$|(Id|ID|Name)$"
KEY = ("$key",)
_SENSOR_KEYS = (
    *(name for name in SENSOR_NAMES if name not in ("node", "id", "name")),
    *("clientid", "node", "id", "name", "friendlyname", "deveui", "serial", "mac", "topic"),
)
_OWNED_IDS = ("sensorid", "deviceid", "stationid", "meterid", "machineid")
_TAG_HOLDERS = ("labels", "tags", "dimensions")
# Beside a field such as `value`, these say what was measured, even where a sample has only one.
_QUANTITY_KEYS = (
    *("metric", "metricname", "measurement", "parameter", "variable", "field", "quantity"),
    *("property", "channel", "phase", "signal"),
)


def likeliest_sensor(fields: Fields, messages: Sequence[Message]) -> list[str]:
    if ("name",) in fields and any(keys[0] == "fields" for keys in fields):  # Telegraf
        return ["name"]
    names = {k: found for k, found in fields.items() if type(found[0]) in (str, int) and k != KEY}
    if any(_recurs(found) and (_is_id(k) or not has_number(found)) for k, found in names.items()):
        names = {k: found for k, found in names.items() if not _numbers_messages(k, fields)}
    best = named(names, _SENSOR_KEYS)
    if best and folded(best) in ("id", "name") and len(best) > 1:  # whose, then
        best = next((k for k in names if folded(("".join(k[-2:]),)) in _OWNED_IDS), best)
    is_sure = best and (len(best) == 1 or folded(best) != "id")
    if not is_sure and any(one.key not in (None, STAND_IN.encode()) for one in messages):
        return ["$key"]
    words = [k for k, found in names.items() if not is_time(found[0]) and not has_number(found)]
    identifiers = [keys for keys in words + list(names) if re.search(IDENTIFIER, keys[-1])]
    guesses = [keys for keys in identifiers if keys in words] + words + identifiers
    best = best or next((k for k in guesses if folded(k) not in (*REMARK_NAMES, "messageid")), None)
    return [_path(best)] if best else sensor_in_record(messages)


def _recurs(found: list[object]) -> bool:
    return 1 < len(set(map(str, found))) < len(found) and not is_time(found[0])


def _is_id(keys: Keys) -> bool:
    return folded(keys).rpartition(".")[2] == "id"


def _numbers_messages(keys: Keys, fields: Fields) -> bool:
    """An `id` that is new in each message, over several times, names no sensor."""
    times = (len(set(map(str, found))) for found in fields.values() if is_time(found[0]))
    is_new = len(set(map(str, fields[keys]))) == len(fields[keys]) > 5
    return _is_id(keys) and is_new and max(times, default=0) > 2


def sensor_in_record(messages: Sequence[Message]) -> list[str]:
    if any(message.key for message in messages):
        return ["$key"]
    headers = [name for message in messages for name, _ in message.headers]
    likely = [name for name in headers if re.search("topic|sensor|device", name.lower())]
    return [f"$header.{name}" for name in likely[:1]]


def told_apart(
    sensor: list[str], rows: list[Row], free: Fields, time: Keys, is_long: bool
) -> list[str]:
    """Adds each field without which two series would be one. A long item has just one value."""
    sensor = _with_tags(sensor, rows, free)
    chosen = [
        KEY if path == "$key" else NAME if path == "$name" else Path(path).keys for path in sensor
    ]
    chosen = [keys for keys in _all_keys(rows) if any(keys[: len(c)] == c for c in chosen if c)]
    labels = [
        keys for keys, found in free.items() if keys not in chosen and _may_label(keys, found, rows)
    ]
    # An `id` may number the readings, so it is the last to be asked.
    for keys in sorted(labels, key=lambda k: (k == KEY, has_number(free[k]), k == ("id",))):
        is_quantity = is_long and folded(keys) in _QUANTITY_KEYS and not has_number(free[keys])
        if keys == NAME or is_quantity or _tells_apart(keys, chosen, rows, time):
            chosen.append(keys)
            sensor = [*sensor, _path(keys)]
    for keys in (k for k in free if folded(k) in ("unit", "units") and len(free[k]) == len(rows)):
        if time and _distinct(rows, time, *chosen, keys) > _distinct(rows, time, *chosen):
            return [*sensor, _path(keys)]
    return sensor


def _all_keys(rows: list[Row]) -> list[Keys]:
    return list(dict.fromkeys(keys for row in rows for keys in row))


def _with_tags(sensor: list[str], rows: list[Row], free: Fields) -> list[str]:
    """All of an object of tags belongs to the name, whatever a sample shows of it."""
    tags = [keys for keys in _all_keys(rows) if len(keys) == 2 and keys[0] in _TAG_HOLDERS]
    if not tags or any(keys[1].isdecimal() for keys in tags) or tags[0][0] in sensor:
        return sensor
    holder, first = tags[0][0], next(row for row in rows if tags[0] in row)
    if any(not any(keys[0] == holder for keys in row) for row in rows):
        return sensor
    within = [first.get(keys) for keys in tags]
    names = dict.fromkeys([*sensor, *(["name"] if ("name",) in free else [])])
    outside = [path for path in names if Path(path).keys[:1] != (holder,) and path != "$key"]
    return [*(path for path in outside if first.get(Path(path).keys) not in within), holder]


def _may_label(keys: Keys, found: list[object], rows: list[Row]) -> bool:
    """A field that some items lack would cost them their readings."""
    is_word = isinstance(found[0], str) and not has_number(found)
    is_numbering = type(found[0]) in (int, str) and (
        _is_series_word(keys) or re.search(IDENTIFIER, keys[-1])
    )
    is_label = bool(is_word or is_numbering) and not is_time(found[0])
    return is_label and len(found) == len(rows) and folded(keys) not in REMARK_NAMES


def _is_series_word(keys: Keys) -> bool:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", keys[-1]).lower())
    return keys != KEY and bool(
        SERIES_WORDS & set(words) - {"id"} or words == ["id"] or "type" in words
    )


def _distinct(rows: list[Row], *fields: Keys) -> int:
    return len({tuple(as_text(row.get(field)) for field in fields) for row in rows})


def _tells_apart(keys: Keys, chosen: list[Keys], rows: list[Row], time: Keys) -> bool:
    distinct = partial(_distinct, rows)
    finer = distinct(*chosen, keys)
    if finer == distinct(*chosen):
        return False
    # What is new in every item numbers the messages, unless it parts those of one time.
    if time and distinct(time, *chosen, keys) > distinct(time, *chosen):
        return finer < len(rows) or distinct(time) == 1 or _is_series_word(keys)
    if finer == len(rows):
        return folded(keys) in _QUANTITY_KEYS
    return keys == KEY or _is_series_word(keys) or _takes_turns(keys, chosen, rows)


def _takes_turns(keys: Keys, chosen: list[Keys], rows: list[Row]) -> bool:
    """Whether it changes with nearly every item of a sensor, as no state does."""
    last: dict[tuple[str | None, ...], object] = {}
    changes = 0
    for row in rows:
        sensor = tuple(as_text(row.get(field)) for field in chosen)
        changes += last.setdefault(sensor, row[keys]) != row[keys]
        last[sensor] = row[keys]
    return changes >= 0.8 * (len(rows) - len(last)) and folded(keys) not in STATE_WORDS


def _path(keys: Keys) -> str:
    return keys[0] if keys in (KEY, NAME) else spelled(keys)
