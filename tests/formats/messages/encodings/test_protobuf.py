import sys

import pytest

from scanmon.errors import InputError
from scanmon.formats.messages.reader import MessageReader
from tests.support.messages.reading import SECONDS, STAMPED, Result, T, message, monitor, read
from tests.support.messages.standards import PROTO, descriptor_input, proto, serialized
from tests.support.servers.schema_registry import SchemaRegistry

READING = proto("Reading", sensor="a", time={"seconds": SECONDS, "nanos": 5}, value=1.5)
READ = Result([("a", T + 5, 1.5)])
SECOND_TYPE = b"\2\2"


@pytest.fixture
def registry():
    with SchemaRegistry() as registry:
        registry.keys = {"format": "protobuf", "registry": {"url": registry.url}}
        yield registry


def frame(registry, text, subject="s", **entry):
    entry |= {"schema": text, "schemaType": "PROTOBUF"}
    return b"\0" + registry.register(subject, entry).to_bytes(4)


def test_a_schema_as_text_and_its_id_in_a_header(registry):
    start, body = frame(registry, PROTO) + SECOND_TYPE, READING.SerializeToString()
    in_header = message(body, headers=(("__value_schema_id", start),))
    assert read(start + body, in_header, **registry.keys) == Result(READ.readings * 2)


def test_a_nested_type_from_confluents_serializer(registry):
    [sent] = serialized([proto("Batch.Point", time=SECONDS, value=20.1)], registry.url)
    assert read(sent, **registry.keys, sensor=[]).readings == [("m", T, 20.1)]


def test_references_and_the_files_that_a_registry_knows(registry):
    frame(registry, 'syntax = "proto3"; message Name { string id = 1; }', "names")
    text = """syntax = "proto3";
        import "a/names.proto"; import "confluent/meta.proto"; import "confluent/type/decimal.proto";
        import "google/type/date.proto";
        message M {
          Name sensor = 1;
          confluent.type.Decimal value = 2 [(confluent.field_meta) = {params: [{key: "scale", value: "1"}]}];
          google.type.Date time = 3;
        }"""  # noqa: E501
    start = frame(
        registry, text, references=[{"name": "a/names.proto", "subject": "names", "version": 1}]
    )
    body = b"\n\3\n\1a" + b"\x12\5\n\1\x7d\x18\1" + b"\x1a\7\x08\xb2\x0f\x10\1\x18\2"
    found = read(start + b"\0" + body, **registry.keys, sensor="sensor.id")
    assert found == Result([("a", 86400 * 10**9, 12.5)])


def test_what_does_not_fit_is_dropped(registry):
    start, body = frame(registry, PROTO), READING.SerializeToString()
    sent = [body, start, start + b"\2\x12" + body, start + SECOND_TYPE + body[:-1]]
    sent.append(frame(registry, 'syntax = "proto3"; import "gone.proto"; message {') + b"\0")
    assert read(*sent, **registry.keys).dropped == {"malformed": 4, "bad_schema": 1}


def test_a_descriptor_or_a_proto_file_with_or_without_a_schemas_id(tmp_path):
    (tmp_path / "plant.proto").write_text(PROTO)
    body, compiled = READING.SerializeToString(), descriptor_input(tmp_path, "plant.Reading")
    for keys in (
        compiled,
        compiled | {"descriptor": str(tmp_path / "plant.proto"), "message": "Reading"},
    ):
        assert read(body, b"\0\0\0\0\7" + SECOND_TYPE + body, **keys) == Result(READ.readings * 2)


def test_a_zero_is_a_reading_though_it_is_not_sent(tmp_path):
    batch = proto("Batch", sensor="a", points=[{"time": SECONDS}, {"time": SECONDS, "quality": 1}])
    keys = descriptor_input(tmp_path, "Batch") | {"quality": {"path": "quality", "good": "GOOD"}}
    found = read(batch.SerializeToString(), **keys, each="points")
    assert found == Result([("a", T, 0)], {"bad_quality": 1})


@pytest.mark.parametrize(
    ("fields", "path", "value"),
    [
        ({"values": {"x": 2.5}}, "values.x", 2.5),
        ({"wrapped": {}}, "wrapped", 0),
        ({}, "wrapped", None),
        ({"count": -3}, "count", -3),
        ({}, "count", None),
        ({"json": b'{"x": 4}'}, "json.x", 4),
        ({"loose": {"x": [5]}}, "loose.x.0", 5),
    ],
)
def test_kinds_of_field(tmp_path, fields, path, value):
    keys = descriptor_input(tmp_path, "Batch") | {"decode": {"json": "json"}, "value": path}
    found = read(proto("Batch", sensor="a", **fields).SerializeToString(), **keys)
    assert found == (
        Result([], {"missing_value": 1}) if value is None else Result([("a", STAMPED, value)])
    )


def test_limits(tmp_path):
    deep = inner = proto("Batch")
    for _ in range(70):
        inner = inner.parts.add()
    found = read(
        deep.SerializeToString(), b"\x12\0" * 300_000, **descriptor_input(tmp_path, "Batch")
    )
    assert found.dropped == {"too_deep": 1, "too_many_readings": 1}


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        (
            "a.proto",
            PROTO.encode(),
            "`message` is 'Other'; choose one of plant.Batch, plant.Batch.Point",
        ),
        ("b.proto", b"message {", "not a Protobuf schema.*b.proto:1"),
        ("a.desc", b"message {", "is no .proto file"),
        ("a.desc", None, "cannot read"),
    ],
)
def test_a_bad_descriptor_is_refused_at_the_start(tmp_path, name, content, problem):
    if content:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=problem):
        MessageReader(monitor(format="protobuf", descriptor=str(tmp_path / name), message="Other"))


def test_a_missing_extra_is_named(registry, monkeypatch):
    package = "scanmon.formats.messages.encodings.protobuf"
    monkeypatch.setitem(sys.modules, f"{package}.schemas", None)
    monkeypatch.delattr(f"{package}.schemas", raising=False)
    with pytest.raises(InputError, match=r'pip install ".\[protobuf\]"'):
        MessageReader(monitor(**registry.keys))
