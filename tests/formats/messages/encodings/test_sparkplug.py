import gzip
import json
import zlib

import pytest
from pysparkplug._protobuf.sparkplug_b_pb2 import Payload

from scanmon.detect.detector import Detector
from scanmon.formats.messages.encodings.sparkplug.births import Birth, Births
from scanmon.formats.messages.reader import MessageReader
from scanmon.offline.prepare import prepare
from scanmon.offline.replay import MonitorKeys
from tests.support.fleet import MONITOR
from tests.support.messages.reading import SECONDS, Result, T, monitor, records, result
from tests.support.messages.standards import certificate, metric


def read(*sent, **keys):
    return result(MessageReader(monitor(format="sparkplug", **keys)).read(records(*sent)))


def birth(*names, kind="NBIRTH", time=SECONDS, **more):
    metrics = [metric(name, 0.5, time, alias=alias) for alias, name in enumerate(names)]
    return certificate(kind, metrics, time, **more)


def data(value, alias=0, time=SECONDS + 1, **more):
    return certificate("NDATA", [metric(None, value, time, alias=alias)], time, **more)


def raw(*metrics, kind="NDATA", **fields):
    payload = Payload(timestamp=SECONDS * 1000, metrics=metrics, **fields)
    return certificate(kind)._replace(value=payload.SerializeToString())


def values(found):
    return [(name, value) for name, _, value in found.readings]


def test_an_alias_means_what_its_sources_latest_birth_says():
    sent = [
        data(1),
        birth("a", "b"),
        birth("c", source="g/other"),
        data(2),
        birth("b"),
        data(3),
        data(4, 1),
    ]
    found = read(*sent)
    assert [pair for pair in values(found) if pair[1] != 0.5] == [("g/n/a", 2), ("g/n/b", 3)]
    assert found.dropped == {"unknown_alias": 2}


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        *((f"INT{bits}", -(2 ** (bits - 1))) for bits in (8, 16, 32, 64)),
        *((f"UINT{bits}", 2 ** (bits - 1)) for bits in (8, 16, 32, 64)),
        *(("FLOAT", 20.1), ("BOOLEAN", True), ("DOUBLE", 0.0)),
    ],
)
def test_the_births_type_says_how_to_read_the_data(kind, value):
    sent = [certificate(k, [metric("a", value, SECONDS, kind)]) for k in ("NBIRTH", "NDATA")]
    assert read(*sent) == Result([("g/n/a", T, value)] * 2)


def test_what_is_no_reading():
    quality = {"keys": ["unit", "Quality"], "values": [{"string_value": "C"}, {"int_value": 500}]}
    found = read(
        raw(
            {"name": "text", "string_value": "7"}, {"name": "day", "datatype": 13, "long_value": 5}
        ),
        raw(
            {"name": "Node Control/Rebirth", "boolean_value": False},
            {"name": "bdSeq", "long_value": 1},
        ),
        raw({"name": "a", "double_value": 1}, kind="NCMD"),
        certificate("NDATA")._replace(key=b"spBv1.0/STATE/host", value=b'{"online": true}'),
        raw(
            {"name": "a", "is_null": True}, {"name": "a", "double_value": 1, "properties": quality}
        ),
        certificate("NDATA")._replace(value=b"{}"),
    )
    assert found == Result([], {"missing_value": 1, "bad_quality": 1, "malformed": 1}, 4)


def test_historical_metrics_have_their_own_times_in_order():
    old = [metric("a", n, SECONDS - n, is_historical=bool(n)) for n in (0, 1, 2)]
    sent = certificate("NDATA", old, SECONDS)
    assert read(sent).readings == [("g/n/a", T - n * 10**9, n) for n in (2, 1, 0)]
    assert values(read(sent, where={"historical": "false"})) == [("g/n/a", 0)]


def test_the_members_of_a_template():
    members = [{"name": "rpm", "datatype": 2, "int_value": 65535}]
    kinds = [
        {"name": name, "template_value": {"metrics": members, "is_definition": name == "Motor"}}
        for name in ("Motor", "m1")
    ]
    assert values(read(raw(*kinds, kind="NBIRTH"))) == [("g/n/m1/rpm", -1)]


def test_compressed_payloads():
    inner = raw({"name": "a", "double_value": 1}).value
    bodies = [
        zlib.compress(inner),
        gzip.compress(inner),
        zlib.compress(inner)[:-5],
        zlib.compress(bytes(2**23)),
    ]
    found = read(*(raw(uuid="SPBV1.0_COMPRESSED", body=body) for body in bodies))
    assert found == Result([("g/n/a", T, 1)] * 2, {"malformed": 1, "too_large": 1})


@pytest.mark.parametrize(
    ("place", "name"),
    [
        (lambda topic: {"key": b"other", "headers": (("mqtt_topic", topic),)}, "g/n/a"),
        (lambda topic: {"key": topic.replace(b"/", b".")}, "g/n/a"),
        (lambda topic: {"key": json.dumps({"payload": topic.decode()}).encode()}, "g/n/a"),
        (lambda _: {"key": b"press"}, "press/a"),
    ],
)
def test_wherever_the_bridge_keeps_the_topic(place, name):
    sent = [one._replace(**place(one.key)) for one in (birth("a"), data(1))]
    assert values(read(*sent)) == [(name, 0.5), (name, 1)]


def test_across_partitions_the_birth_of_the_datas_time_counts():
    reader = MessageReader(monitor(format="sparkplug"))
    births = records(birth("a"), birth("a", time=SECONDS + 5), birth("b", time=SECONDS + 10))
    reader.look_ahead(births)
    restored = MessageReader(monitor(format="sparkplug"))
    restored.births.restore(json.loads(json.dumps(reader.births.export())))
    sent = records(data(0, time=SECONDS - 1), data(1, time=SECONDS + 6), data(2, time=SECONDS + 11))
    for each in (reader, restored):
        each.look_ahead(sent)
        assert values(result(each.read(sent))) == [("g/n/a", 1), ("g/n/b", 2)]


def test_births_are_bounded():
    births = Births(most=100)
    for node in range(1000):
        births.add(f"g/{node}/d", Birth((0, 0), None, {1: "a"}, {"a": 10}))
    assert len(births.export()) == 33 and births.find("g/999/d", (0, 0))


def alerts(*sent, batch=100, **keys):
    settings = MonitorKeys(MONITOR | {"input": {"format": "sparkplug"}} | keys).settings()
    reader, detector = MessageReader(settings), Detector(prepare(settings))
    parts = [
        reader.read(records(*sent[start : start + batch])) for start in range(0, len(sent), batch)
    ]
    found = [alert for part in parts for alert in detector.update(part.readings)]
    assert not detector.dropped
    return [(a.sensor, a.kind, a.status, a.detected_at.timestamp() - SECONDS) for a in found]


LIFE = [
    birth("a", session=1),
    birth("b", kind="DBIRTH", source="g/n/d"),
    data(0.5, time=SECONDS + 60),
]


@pytest.mark.parametrize("batch", [1, 100])
@pytest.mark.parametrize("lateness", ["0", "1h"])
def test_a_death_is_a_silence_of_the_node_and_its_devices(batch, lateness):
    death = certificate("NDEATH", session=1, stamp=SECONDS + 70)
    found = alerts(*LIFE, death, death, batch=batch, lateness=lateness)
    assert found == [("g/n/a", "silence", "firing", 70), ("g/n/d/b", "silence", "firing", 70)]


def test_a_birth_ends_the_silence():
    death = certificate("DDEATH", time=SECONDS + 70, source="g/n/d")
    again = birth("b", kind="DBIRTH", source="g/n/d", time=SECONDS + 120)
    assert [alert[:3] for alert in alerts(*LIFE, death, again)] == [
        ("g/n/d/b", "silence", "firing"),
        ("g/n/d/b", "silence", "resolved"),
    ]


def test_a_death_of_an_earlier_session_or_with_silence_off_is_none():
    assert alerts(*LIFE, certificate("NDEATH", session=0, stamp=SECONDS + 70)) == []
    assert alerts(*LIFE, certificate("NDEATH", session=1, stamp=SECONDS + 70), silence="off") == []
