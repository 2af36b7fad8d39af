import io
import json
import ssl
from datetime import UTC, datetime
from decimal import Decimal

import fastavro
import pytest
import trustme
from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from scanmon.errors import InputError
from scanmon.formats.messages.encodings.registry import UNKNOWN_FOR, Registry
from scanmon.formats.messages.problems import Unavailable, Unreadable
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
    result,
)
from tests.support.servers.schema_registry import SchemaRegistry

NOON = datetime.fromtimestamp(SECONDS, UTC)
A_IS_1 = b"\2a\2"  # by the schema PLAIN


def record(name="Reading", **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


PLAIN = record(sensor="string", value="long")


@pytest.fixture
def registry():
    with SchemaRegistry() as server:
        yield server


def avro(registry, *contents, **keys):
    return read(*contents, format="avro", registry={"url": registry.url}, **keys)


def serialized(registry, schema, content, kind=AvroSerializer, field=MessageField.VALUE, **conf):
    """The bytes and the headers that Confluent's serializer gives."""
    conf = {"subject.name.strategy": lambda *_: "topic-value", **conf}
    client = SchemaRegistryClient({"url": registry.url})
    serializer = kind(schema_registry_client=client, schema_str=json.dumps(schema), conf=conf)
    context = SerializationContext("topic", field, [])
    return serializer(content, context), tuple(context.headers)


@pytest.mark.parametrize(
    ("time_type", "time", "value_type", "value"),
    [
        ("long", SECONDS, "double", 21.5),
        ("string", "2023-11-14T22:13:20Z", ["null", "float"], 21.5),
        ({"type": "long", "logicalType": "timestamp-millis"}, NOON, "string", "21.5"),
        (
            {"type": "long", "logicalType": "timestamp-micros"},
            NOON,
            {"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 2},
            Decimal("21.50"),
        ),
    ],
)
def test_reads_avro_from_confluents_serializer(registry, time_type, time, value_type, value):
    schema = record(sensor="string", time=time_type, value=value_type)
    payload, _ = serialized(registry, schema, {"sensor": "a", "time": time, "value": value})
    assert avro(registry, payload) == Result([("a", T, 21.5)])


def test_the_schemas_id_may_be_in_a_header(registry):
    conf = {"schema.id.serializer": header_schema_id_serializer}
    payload, headers = serialized(registry, PLAIN, {"sensor": "a", "value": 1}, **conf)
    assert payload == A_IS_1
    assert avro(registry, message(payload, headers=headers)) == Result([("a", STAMPED, 1)])


def test_json_in_the_wire_format_is_read_with_a_registry_or_without(registry):
    schema = {"title": "Reading", "type": "object"}
    payload, _ = serialized(registry, schema, {"sensor": "a", "value": 1}, JSONSerializer)
    assert read(payload) == avro(registry, payload) == Result([("a", STAMPED, 1)])


def test_a_key_may_be_avro(registry):
    payload = registry.add(PLAIN) + A_IS_1
    whole, _ = serialized(registry, "string", "k", field=MessageField.KEY)
    nested, _ = serialized(registry, record(id="int"), {"id": 7}, field=MessageField.KEY)
    assert avro(registry, message(payload, whole), sensor="$key").readings[0][0] == "k"
    assert avro(registry, message(payload, nested), sensor="$key.id").readings[0][0] == "7"


def test_named_types_are_found_in_the_schema_and_in_its_references(registry):
    registry.add({**record("Row", sensor="string", value="long"), "namespace": "db"}, "db/Row")
    references = [{"name": "db.Row", "subject": "db/Row", "version": 1}]
    frame = registry.add(
        record(before=["null", "db.Row"], after=["null", "db.Row"]), references=references
    )
    keys = {"sensor": "after.sensor", "value": "after.value"}
    insert, delete = frame + b"\0\2" + A_IS_1, frame + b"\2" + A_IS_1 + b"\0"
    assert avro(registry, insert, delete, **keys) == Result([("a", STAMPED, 1)], skipped=1)


def test_each_schema_is_fetched_once_for_all_readers(registry):
    payloads = [registry.add(PLAIN) + A_IS_1, registry.add(record(value="int", sensor="string"))]
    payloads[1] += b"\4\2b"
    settings = monitor(format="avro", registry={"url": registry.url})
    for reader in [MessageReader(settings), MessageReader(settings)]:
        found = result(reader.read(records(*payloads * 2)))
        assert found.readings == [("a", STAMPED, 1), ("b", STAMPED, 2)] * 2
    assert len(registry.fetched) == 2


@pytest.mark.parametrize(
    "answer", [(503, b"busy"), (429, {}), (200, b"<html>"), (404, b"no such page"), (302, b"")]
)
def test_an_outage_delays_readings_and_loses_none(registry, answer):
    batch = records(registry.add(PLAIN) + A_IS_1)
    reader = MessageReader(monitor(format="avro", registry={"url": registry.url}))
    registry.answer = answer
    with pytest.raises(Unavailable, match=f"answers {answer[0]}"):
        reader.read(batch)
    registry.answer = None
    while True:
        try:
            assert result(reader.read(batch)) == Result([("a", STAMPED, 1)])
            break
        except Unavailable:
            continue


def test_a_registry_that_has_stopped_is_unavailable():
    with SchemaRegistry() as registry:
        payload = registry.add(PLAIN) + A_IS_1
    with pytest.raises(Unavailable, match="cannot be reached"):
        avro(registry, payload)


def test_basic_auth_and_a_private_authority(tmp_path):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with SchemaRegistry("me:s3cret", tls) as registry:
        payload = registry.add(PLAIN) + A_IS_1
        login = {"url": registry.url, "username": "me", "password": "s3cret"}
        with pytest.raises(Unavailable, match="not trusted"):
            read(payload, format="avro", registry=login)
        login["ca_file"] = str(tmp_path / "ca.pem")
        assert read(payload, format="avro", registry=login).readings == [("a", STAMPED, 1)]
        with pytest.raises(Unavailable, match="check `username`") as refusal:
            read(payload, format="avro", registry={**login, "password": "wr0ng"})
    assert "wr0ng" not in str(refusal.value)


def test_a_bearer_token_from_a_rotated_file_and_mutual_tls(tmp_path):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.configure_trust(tls)
    tls.verify_mode = ssl.CERT_REQUIRED
    files = {"ca_file": str(tmp_path / "ca.pem"), "cert_file": str(tmp_path / "me.pem")}
    authority.cert_pem.write_to_path(files["ca_file"])
    authority.issue_cert("me").private_key_and_cert_chain_pem.write_to_path(files["cert_file"])
    (token := tmp_path / "token").write_text("old\n")
    with SchemaRegistry("Bearer new", tls) as registry:
        registry.add(PLAIN)
        keys = {"url": registry.url, "bearer_token": {"file": str(token)}, "tls": files}
        client = Registry(monitor(registry=keys).input.registry, lambda: 1.0)
        with pytest.raises(Unavailable, match="answers 401"):
            client.schema(1)
        token.write_text("new\n")
        assert client.schema(1).decode(A_IS_1) == {"sensor": "a", "value": 1}


@pytest.mark.parametrize("stray", [b"\1" + b"x" * 20, b"\0\x80\0\0\0" + A_IS_1])
def test_a_stray_record_is_dropped_and_blocks_nothing(registry, stray):
    good = registry.add(PLAIN) + A_IS_1
    assert avro(registry, stray, good) == Result([("a", STAMPED, 1)], {"bad_schema": 1})
    with pytest.raises(Unavailable, match="answers 404"):
        read(good, format="avro", registry={"url": f"{registry.url}/elsewhere"})


def test_a_password_in_the_address_is_refused_and_not_repeated():
    with pytest.raises(InputError, match="credentials") as refusal:
        monitor(format="avro", registry={"url": "http://me:s3cret@127.0.0.1"})
    assert "s3cret" not in str(refusal.value)


def test_an_unknown_schema_is_asked_for_again_later(registry):
    now = [1.0]
    client = Registry(monitor(registry={"url": registry.url}).input.registry, lambda: now[0])
    for _ in range(3):
        with pytest.raises(Unreadable):
            client.schema(1)
    assert len(registry.fetched) == 1
    registry.add(PLAIN)
    now[0] += UNKNOWN_FOR
    assert client.schema(1).decode(A_IS_1) == {"sensor": "a", "value": 1}


@pytest.mark.parametrize(
    ("schema", "entry"),
    [
        ({"type": "nothing"}, {}),
        ("syntax = 'proto3';", {"schemaType": "PROTOBUF"}),
        (record(next=["null", "Reading"]), {}),
        ({"type": "array", "items": record(empty="null")}, {}),
        (PLAIN, {"references": [{"subject": "..", "version": 1}]}),
    ],
)
def test_a_schema_that_cannot_be_used_costs_only_its_messages(registry, schema, entry):
    bad, good = registry.add(schema, **entry) + b"\xfe" * 8 + b"\1", registry.add(PLAIN) + A_IS_1
    assert avro(registry, bad, good) == Result([("a", STAMPED, 1)], {"bad_schema": 1})


def test_avro_with_too_many_items_is_refused_before_its_end(registry):
    frame = registry.add({"type": "array", "items": record(a=record("B", b=record("C", c="int")))})
    assert avro(registry, frame + b"\xfe\xff\xff\x7f" + b"\2" * 150_000).dropped == {
        "too_many_readings": 1
    }


def test_damaged_avro_is_counted(registry):
    frame = registry.add(PLAIN)
    damaged = [b"\0\0", b"{}", frame, frame + b"\2a", frame + A_IS_1 + b"x", frame + b"\xfe" * 20]
    assert avro(registry, *damaged) == Result([], {"malformed": 6})


@pytest.mark.parametrize(
    ("kind", "count", "early"),
    [
        ({"type": "int", "logicalType": "date"}, SECONDS // 86400, 3600 + SECONDS % 86400),
        ({"type": "long", "logicalType": "local-timestamp-millis"}, SECONDS * 10**3, 3600),
        ({"type": "long", "logicalType": "local-timestamp-nanos"}, T, 3600),
        ({"type": "long", "logicalType": "timestamp-micros"}, SECONDS * 10**6, 0),
        ({"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}, T // 1000, 3600),
    ],
)
def test_logical_types(kind, count, early):
    parts = [{"name": "scale", "type": "int"}, {"name": "value", "type": "bytes"}]
    variable = {"type": "record", "name": "io.debezium.data.VariableScaleDecimal", "fields": parts}
    fixed = {"type": "bytes", "logicalType": "decimal", "precision": 4, "scale": 2}
    types = {"time": kind, "flow": ["null", variable], "all": {"type": "array", "items": fixed}}
    schema = {
        "type": "record",
        "name": "R",
        "fields": [{"name": k, "type": t} for k, t in types.items()],
    }
    body = io.BytesIO()
    row = {"time": count, "flow": {"scale": 1, "value": b"\x7d"}, "all": [b"\x7d"]}
    fastavro.schemaless_writer(body, schema, row)
    with SchemaRegistry() as registry:
        keys = {
            "format": "avro",
            "registry": {"url": registry.url},
            "sensor": [],
            "value": ["flow", "all.0"],
        }
        found = read(registry.add(schema) + body.getvalue(), timezone="Europe/Berlin", **keys)
    assert found.readings == [("flow", T - early * 10**9, 12.5), ("all.0", T - early * 10**9, 1.25)]
