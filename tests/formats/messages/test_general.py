import json

import pytest

from scanmon.errors import InputError
from scanmon.formats.messages.reader import MessageReader
from tests.support.messages.reading import (
    SECONDS,
    STAMPED,
    Result,
    T,
    message,
    monitor,
    read,
    records,
)

GOOD = {"sensor": "a", "time": SECONDS, "value": 1.5}


@pytest.mark.parametrize(
    ("content", "path"),
    [
        ({"a": {"b": [0, {"c": 7}]}}, "a.b.1.c"),
        ({"a.b": {"c.d": 7}}, "a.b.c.d"),
        ({"a": {"b": 1}, "a.b": 7}, r"a\.b"),
        ({"$v": 7}, r"\$v"),
    ],
)
def test_paths(content, path):
    assert read({"sensor": "s", **content}, value=path).readings == [("s", STAMPED, 7)]


@pytest.mark.parametrize(
    ("written", "value"),
    [(2, 2), ("21.5", 21.5), (" -1e3 ", -1000), (True, 1), ("ON", 1), ("off", 0), ("closed", 0)],
)
def test_values(written, value):
    assert read({**GOOD, "value": written}).readings == [("a", T, value)]


@pytest.mark.parametrize(
    ("sensor", "name"),
    [
        ("id", "001001"),
        ("number", "17"),
        ("$key", "k/1"),
        ("$header.mqtt.topic", "last"),
        (["tags.site", "$key", "id"], "x/k/1/001001"),
        ("tags", "host=h,site=x"),
        ([], "m"),
    ],
)
def test_sensor_names(sensor, name):
    content = {"id": "001001", "number": 17, "tags": {"site": "x", "host": "h"}, "value": 1}
    headers = (("mqtt.topic", b"first"), ("other", None), ("mqtt.topic", b"last"))
    assert read(message(content, b"k/1", headers), sensor=sensor).readings == [(name, STAMPED, 1)]


@pytest.mark.parametrize("key", [b'{"id": 7}', b'{"schema": {}, "payload": {"id": 7}}'])
def test_a_field_of_the_key(key):
    assert read(message(GOOD, key), sensor="$key.id").readings == [("7", T, 1.5)]


def test_times():
    assert read(GOOD, time="$timestamp").readings == [("a", STAMPED, 1.5)]
    assert read({**GOOD, "time": None}).readings == [("a", STAMPED, 1.5)]
    assert read(message({**GOOD, "time": None}, timestamp=-1)).dropped == {"missing_time": 1}
    split = {**GOOD, "day": "2023-11-14", "time": "23:13:20"}
    assert read(split, time=["day", "time"], timezone="Europe/Berlin").readings == [("a", T, 1.5)]


def test_the_records_timestamp_settles_the_repeated_hour():
    first = 1_729_989_000  # 02:30 in Berlin, summer time
    local = {**GOOD, "time": "2024-10-27T02:30:00"}
    sent = [message(local, timestamp=(first + late) * 1000) for late in (2, 3602)]
    found = read(*sent, timezone="Europe/Berlin")
    assert [time // 10**9 - first for _, time, _ in found.readings] == [0, 3600]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (["in.t", "in.absent", "in.h"], {"a/t": 1, "a/h": 2}),
        (["in.t", "out.t"], {"a/in.t": 1, "a/out.t": 3}),
        (["in.t"], {"a/t": 1}),
        ("in.*", {"a/t": 1, "a/h": 2}),
        ("*.t", {"a/in.t": 1, "a/out.t": 3}),
        ("*", {"a/battery": 4}),
        (["in.t", "in.?"], {"a/t": 1, "a/h": 2}),
    ],
)
def test_several_values(value, expected):
    inside = {"t": 1, "h": "2", "mode": "on"}
    content = {"sensor": "a", "time": SECONDS, "in": inside, "out": {"t": 3}, "battery": 4}
    assert read(content, value=value) == Result([(name, T, x) for name, x in expected.items()])


def test_batches():
    other = {**GOOD, "sensor": "b"}
    both = Result([("a", T, 1.5), ("b", T, 1.5)])
    assert read([GOOD, other]) == both
    assert read(f"{json.dumps(GOOD)}\r\n\n{json.dumps(other)}\n") == both
    assert read({"all": [GOOD]}, other, each="all") == both
    keys = {"sensor": "0", "time": "1", "value": "2"}
    assert read([["a", SECONDS, 1.5]], ["b", SECONDS, 1.5], **keys) == both


def test_an_item_takes_all_but_its_value_from_around_it():
    content = {**GOOD, "all": [{"value": 1}, {"sensor": "b", "time": SECONDS + 1, "value": 2}, {}]}
    assert read(content, each="all") == Result(
        [("a", T, 1), ("b", T + 10**9, 2)], {"missing_value": 1}
    )


def test_a_bad_item_costs_no_other():
    found = read([GOOD, {**GOOD, "value": float("nan")}, {"value": 1}, GOOD])
    assert found == Result([("a", T, 1.5)] * 2, {"not_finite": 1, "missing_sensor": 1})


def test_a_bad_line_costs_no_other():
    good = json.dumps(GOOD).encode()
    lines = [b'{"sensor": "cut', good, b'{"sensor": "\xff"}', b"[" * 100, good]
    assert read(b"\n".join(lines)) == Result(
        [("a", T, 1.5)] * 2, {"malformed": 1, "not_utf8": 1, "too_deep": 1}
    )


def test_bare_numbers():
    assert read(message("21.5", b"k")).readings == [("k", STAMPED, 21.5)]
    payloads = [message(text, b"k") for text in ("21.5\n", "ON", "+.5", "warm")]
    assert read(*payloads, format="number") == Result(
        [("k", STAMPED, value) for value in (21.5, 1, 0.5)], {"bad_value": 1}
    )


def test_selection():
    sent = [{**GOOD, "sensor": name, "kind": "t"} for name in ("a[1]", "a[2]", "a1", "b")]
    sent += [
        {**GOOD, "sensor": "a[3]", "kind": "h"},
        {"sensor": "a[4]"},
        {"sensor": "b", "kind": 5},
    ]
    keys = {"where": {"kind": ["t", 5]}, "include": "a[?]", "exclude": ["*2*"]}
    assert read(*sent, **keys) == Result([("a[1]", T, 1.5)], skipped=6)


def test_messages_of_another_kind_and_tombstones_are_skipped():
    sent = [{"join": {}}, {"up": None}, {"schema": None, "payload": None}, None, [], {"up": {}}]
    sent = [{"sensor": "a", **one} if one == {"up": {}} else one for one in sent]
    assert read(*sent, value="up.t") == Result([], {"missing_value": 1}, 5)


@pytest.mark.parametrize("prefix", ["", "payload."])
def test_connects_envelope(prefix):
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    schema = {"type": "struct", "fields": [{"field": "value", "type": "bytes", **decimal}]}
    envelope = {"schema": schema, "payload": {**GOOD, "value": "95o="}}
    assert read(envelope, **{key: prefix + key for key in GOOD}).readings == [("a", T, -21.5)]


def test_exposure():
    sent = [{**GOOD, "hours": hours} for hours in (2, "0.5", 0, None, "long")]
    assert read(*sent, family="poisson", exposure="hours") == Result(
        [("a", T, 1.5, 2), ("a", T, 1.5, 0.5)], {"bad_exposure": 3}
    )


def test_events_need_no_value():
    found = read({"sensor": "a", "time": SECONDS}, {**GOOD, "value": "x"}, family="events")
    assert found == Result([("a", T, 1)] * 2)


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (b'{"sensor": "caf\xe9", "value": 1}', "not_utf8"),
        ('{"sensor": "a", "val', "malformed"),
        ("", "malformed"),
        ('{"sensor": "a", "value": 1},{"sensor": "b", "value": 2}', "malformed"),
        ('{\n"x": [\n{"sensor": "b", "value": 2}\n', "malformed"),
        ('{"sensor": "a", "value": NaN}', "not_finite"),
        ('{"sensor": "a", "value": 1e999}', "not_finite"),
        ({**GOOD, "value": "+Inf"}, "not_finite"),
        ({**GOOD, "value": 10**400}, "not_finite"),
        ({**GOOD, "value": None}, "missing_value"),
        ({**GOOD, "value": "unavailable"}, "missing_value"),
        ({"sensor": "a"}, "missing_value"),
        ({**GOOD, "value": "1_0"}, "bad_value"),
        ({**GOOD, "value": [1]}, "bad_value"),
        ({**GOOD, "time": "noon\x1b[2J\n"}, "bad_time"),
        ({**GOOD, "sensor": ""}, "missing_sensor"),
        ({**GOOD, "sensor": ["a"]}, "bad_sensor"),
        ({**GOOD, "sensor": "\ud800"}, "bad_sensor"),
        pytest.param({**GOOD, "sensor": "a" * 1025}, "bad_sensor", id="long name"),
        pytest.param("[" * 10_000 + "]" * 10_000, "too_deep", id="10,000 deep"),
        pytest.param('{"a":' * 65 + "1" + "}" * 65, "too_deep", id="65 deep"),
        pytest.param({**GOOD, "pad": "x" * 5_000_000}, "too_large", id="5 MB"),
        pytest.param([[]] * 400_000, "too_large", id="400,001 arrays"),
        pytest.param([1] * 100_001, "too_many_readings", id="100,001 readings"),
    ],
)
def test_a_bad_message_is_counted_and_costs_no_other(bad, reason):
    parsed = MessageReader(monitor()).read(records(GOOD, bad, GOOD, bad))
    assert parsed.record.tolist() == [0, 2]
    assert parsed.dropped == {reason: 2}
    [problem] = parsed.problems
    assert (problem.offset, problem.reason) == (101, reason)
    assert problem.detail.isprintable() and len(problem.detail) < 200


def test_what_is_just_within_the_limits_is_read():
    deep = json.loads("[" * 63 + "]" * 63)
    content = {**GOOD, "sensor": "é" * 1024, "deep": deep, "a": "\\", "pad": '"[' * 10**6}
    assert read(content) == Result([("é" * 1024, T, 1.5)])


def test_describe_names_the_fields():
    described = MessageReader(monitor()).describe(records({"id": "a", "data": {"t\n": 1}}))
    assert described == r"there is no `sensor`; its fields are id, data.t\n"


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"sensor": "$topic"}, r"use \$key"),
        ({"value": []}, "nothing could ever be read"),
        ({"value": ["a", "a"]}, "twice"),
        ({"format": "avro"}, "needs `registry.url`"),
        ({"registry": {"url": "localhost:8081"}}, "must be an address"),
        ({"encoding": "rot13"}, "is unknown"),
        ({"delimiter": ";;"}, "one character"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        monitor(**keys)
