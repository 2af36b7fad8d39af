"""`decode`, `quality`, `each` with patterns, keys, and the types that Connect names."""

import base64
import json
from uuid import UUID

import pytest

from scanmon.errors import InputError
from scanmon.formats.messages.problems import MAX_READINGS
from tests.support.messages.reading import SECONDS, STAMPED, Result, T, message, monitor, read

INNER = json.dumps({"sensor": "a", "time": SECONDS, "value": 1.5})
READ = Result([("a", T, 1.5)])
WITHIN = {"sensor": "payload.sensor", "time": "payload.time", "value": "payload.value"}


def encoded(text):
    return base64.b64encode(text if isinstance(text, bytes) else text.encode()).decode()


def envelope(payload, schema=None):
    return {"schema": schema or {"type": "string"}, "payload": payload}


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ({"payload": INNER}, {"decode": {"payload": "json"}, **WITHIN}),
        ({"payload": json.loads(INNER)}, {"decode": {"payload": "json"}, **WITHIN}),
        ({"payload": encoded(INNER).rstrip("=")}, {"decode": {"payload": "base64"}, **WITHIN}),
        ({"payload": encoded(INNER)}, {"decode": {"payload": "json"}, **WITHIN}),
        ([{"payload": INNER}], {"decode": {"payload": "json"}, **WITHIN}),
        (envelope(INNER), {"decode": {"payload": "json"}}),
        (envelope(INNER), {"decode": {"payload": "json"}, **WITHIN}),
        (envelope(encoded(f"[{INNER}]")), {"decode": {"payload": "base64"}}),
        (envelope({"m": INNER}), {"decode": {"payload.m": "json"}, "each": "m"}),
        ({"all": [{"m": INNER}]}, {"decode": {"all.*.m": "json"}, "each": "all.*.m"}),
        ({"a": json.dumps({"b": INNER})}, {"decode": {"a.b": "json", "a": "json"}, "each": "a.b"}),
    ],
)
def test_json_within_a_field(content, keys):
    assert read(content, **keys) == READ


def test_a_field_that_cannot_be_decoded_costs_only_its_member():
    batch = [{"payload": "{cut"}, {"payload": INNER}, {"payload": "[" * 99 + "]" * 99}]
    found = read(batch, decode={"payload": "json"}, **WITHIN)
    assert found == Result(READ.readings, {"malformed": 1, "too_deep": 1})


def test_quality():
    sent = [{"sensor": "a", "value": 1, "q": q} for q in (True, 192, 192.0, None, False, 0, 1, "x")]
    sent += [{"sensor": "a", "value": 1}, {"sensor": "a", "value": None, "q": 0}]
    found = read(*sent, quality={"path": "q", "good": [True, 192]})
    assert found == Result([("a", STAMPED, 1)] * 5, {"bad_quality": 5})


def test_an_item_takes_what_it_lacks_from_the_nearest_object_around_it():
    devices = [
        {"id": "a", "time": SECONDS, "points": [{"value": 1}, {"value": 2, "time": SECONDS + 1}]},
        {"id": "b", "points": [{"value": 3}]},
        {"id": "c"},
    ]
    found = read(
        {"site": "s", "time": SECONDS + 2, "devices": devices},
        each="devices.*.points",
        sensor=["site", "id"],
    )
    assert found == Result([("s/a", T, 1), ("s/a", T + 10**9, 2), ("s/b", T + 2 * 10**9, 3)])


def test_each_tag_has_its_name_and_its_time():
    tags = {"t1": {"v": 1, "at": SECONDS}, "t2": {"v": 2, "at": SECONDS + 1}, "x": {"v": 3}}
    found = read({"tags": tags}, each="tags.t*", sensor="$name", time="at", value="v")
    assert found == Result([("t1", T, 1), ("t2", T + 10**9, 2)])


def test_nested_items_are_limited():
    content = {"a": [{"b": [1] * (MAX_READINGS // 2 + 1)}] * 2}
    assert read(content, each="a.*.b").dropped == {"too_many_readings": 1}


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"time": "tags.*.at"}, "`time` names one field.*put the \\* in `each`"),
        ({"where": {"tags.*.q": "good"}}, "`where` names one field"),
        ({"time": "meta.time*"}, "`time` names one field"),
        ({"sensor": "$name"}, "a \\* in `each`"),
        ({"format": "otlp", "decode": {"a": "json"}}, "takes no `decode`"),
        ({"format": "protobuf"}, "either `registry.url`, or `descriptor` and `message`"),
        ({"descriptor": "a.proto"}, "go with the protobuf format"),
    ],
)
def test_what_could_never_match_is_refused(keys, problem):
    with pytest.raises(InputError, match=problem):
        monitor(**keys)


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ((7).to_bytes(4), "7"),
        ((-7).to_bytes(8, signed=True), "-7"),
        (UUID(int=2**127 + 5).bytes, str(UUID(int=2**127 + 5))),
        (b"kiln", "kiln"),
        (json.dumps(envelope("kiln")).encode(), "kiln"),
        (json.dumps(envelope({"id": 4}, {"type": "struct"})).encode(), "id=4"),
        ("Ku\u0308che\u00a01".encode(), "Küche 1"),
    ],
)
def test_keys(key, name):
    assert read(message({"value": 1}, key), sensor="$key").readings == [(name, STAMPED, 1)]


def row(**typed):
    fields = [{"field": key, **schema} for key, (schema, _) in typed.items()]
    payload = {"sensor": "a", "value": 1} | {key: content for key, (_, content) in typed.items()}
    return envelope(payload, {"type": "struct", "fields": fields})


def debezium(name):
    return {"name": f"io.debezium.{name}"}


@pytest.mark.parametrize(
    ("name", "count", "early"),
    [
        ("time.Timestamp", SECONDS * 10**3, 3600),
        ("time.MicroTimestamp", SECONDS * 10**6, 3600),
        ("time.MicroTimestamp", SECONDS * 1e6, 3600),
        ("time.MicroTimestamp", str(SECONDS * 10**6), 3600),
        ("time.NanoTimestamp", T, 3600),
        ("time.Date", SECONDS // 86400, 3600 + SECONDS % 86400),
        ("time.ZonedTimestamp", "2023-11-14T22:13:20Z", 0),
    ],
)
def test_a_column_with_no_zone_is_in_the_monitors(name, count, early):
    found = read(row(time=(debezium(name), count)), timezone="Europe/Berlin")
    assert found.readings == [("a", T - early * 10**9, 1)]


def test_a_day_and_a_time_of_day():
    day, clock = divmod(SECONDS, 86400)
    content = row(day=(debezium("time.Date"), day), at=(debezium("time.MicroTime"), clock * 10**6))
    assert read(content, time=["day", "at"]).readings == [("a", T, 1)]


def test_decimals_of_any_scale_and_within_arrays():
    digits = encoded((-1250).to_bytes(2, signed=True))
    fixed = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    content = row(
        flow=(debezium("data.VariableScaleDecimal"), {"scale": 3, "value": digits}),
        all=({"type": "array", "items": fixed}, [digits]),
    )
    assert [r[2] for r in read(content, value=["flow", "all.0"]).readings] == [-1.25, -12.5]
