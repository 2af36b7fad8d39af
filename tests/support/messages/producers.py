"""One series as each kind of producer would write it, with the `input` that reads it back."""

import base64
import json
from datetime import UTC, datetime, timedelta, timezone
from itertools import groupby

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from influxdb_client import Point

from tests.support.messages.reading import message
from tests.support.messages.standards import otlp_json, otlp_protobuf, sparkplug

AVRO_SCHEMA = {
    "type": "record",
    "name": "Reading",
    "fields": [
        {"name": "sensor", "type": "string"},
        {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "value", "type": ["null", "double"]},
    ],
}
DECIMAL = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "3"}}


def written(time, zone=UTC):
    return datetime.fromtimestamp(time, zone).isoformat()


def by_time(rows):
    return [(time, list(at_once)) for time, at_once in groupby(rows, lambda row: row.time)]


def plain(rows):
    return {}, [row._asdict() for row in rows]


def arrays(rows):
    return {}, [[row._asdict() for row in at_once] for _, at_once in by_time(rows)]


def wide(rows):
    sent = [
        {"at": f"{t}000", "values": {r.sensor: r.value for r in some}} for t, some in by_time(rows)
    ]
    return {"sensor": [], "time": "at", "value": "values.*"}, sent


def _metric(row):
    fields, tags = {"t": row.value, "note": "a b"}, {"host": row.sensor}
    return {"fields": fields, "name": "air", "tags": tags, "timestamp": row.time}


_TELEGRAF = {"sensor": "tags.host", "time": "timestamp", "value": "fields.t"}


def telegraf(rows):
    return _TELEGRAF, [_metric(row) for row in rows]


def telegraf_batches(rows):
    sent = [{"metrics": [_metric(row) for row in at_once]} for _, at_once in by_time(rows)]
    return {**_TELEGRAF, "each": "metrics"}, sent


def line_protocol(rows):
    def line(row):
        point = (
            Point("air, inside").tag("host", row.sensor).tag("a b", "c=d").time(row.time * 10**9)
        )
        return point.field("t", row.value).field("n", 3).field("s", 'a "b"').to_line_protocol()

    sent = ["\n".join(map(line, at_once)) for _, at_once in by_time(rows)]
    return {**_TELEGRAF, "format": "line_protocol"}, sent


def senml(rows):
    sent = []
    for time, at_once in by_time(rows):
        records = [{"n": row.sensor[1:], "t": -5, "v": row.value} for row in at_once]
        sent.append([{"bn": "s", "bt": time + 5, **records[0]}, *records[1:]])
    return {"format": "senml"}, sent


def things_stack(rows):
    sent = []
    for row in rows:
        device = {"end_device_ids": {"device_id": row.sensor}, "received_at": written(row.time)}
        uplink = {"f_port": 2, "decoded_payload": {"t": row.value}, "rx_metadata": [{"rssi": -80}]}
        sent += [{**device, "join_accept": {}}, {**device, "uplink_message": uplink}]
    keys = {"sensor": "end_device_ids.device_id", "time": "received_at"}
    return {**keys, "value": "uplink_message.decoded_payload.t"}, sent


def chirpstack(rows):
    sent = []
    for row in rows:
        device = {"time": written(row.time), "deviceInfo": {"deviceName": row.sensor}}
        sent += [{**device, "object": {"t": row.value}}, {**device, "batteryLevel": 90}]
    return {"sensor": "deviceInfo.deviceName", "value": "object.t"}, sent


def home_assistant(rows):
    sent = []
    for row in rows:
        when = {"last_updated": written(row.time, timezone(timedelta(hours=-3.5)))}
        sent.append({"entity_id": row.sensor, "state": str(row.value), **when})
        sent.append({"entity_id": "light.hall", "state": "on", **when})
    return {"sensor": "entity_id", "time": "last_updated", "value": "state", "include": "s*"}, sent


def mqtt_numbers(rows):
    sent = [message(str(r.value), r.sensor.encode(), timestamp=r.time * 1000) for r in rows]
    return {"format": "number"}, sent


def mqtt_headers(rows):
    sent = [
        message({"temperature": r.value}, None, (("mqtt.topic", r.sensor.encode()),), r.time * 1000)
        for r in rows
    ]
    return {"sensor": "$header.mqtt.topic", "value": "temperature"}, sent


def debezium(rows):
    schema = {"fields": [{"field": "after", "fields": [{"field": "flow", **DECIMAL}]}]}
    sent = []
    for row in rows:
        flow = base64.b64encode(round(row.value * 1000).to_bytes(3, signed=True)).decode()
        after = {"meter": row.sensor, "read_at": row.time * 10**6, "flow": flow}
        sent += [{"schema": schema, "payload": {"after": after, "op": "c"}}, None]
    return {"sensor": "after.meter", "time": "after.read_at", "value": "after.flow"}, sent


def _device(row):
    return json.dumps({"t": row.value})


def connect_string(rows):
    sent = [{"schema": {"type": "string"}, "payload": row.to_json().decode()} for row in rows]
    return {"decode": {"payload": "json"}}, sent


def bridged_base64(rows):
    sent = [
        {
            "clientid": r.sensor,
            "qos": 1,
            "ts": r.time,
            "data": base64.b64encode(_device(r).encode()).decode(),
        }
        for r in rows
    ]
    return {
        "decode": {"data": "base64"},
        "sensor": "clientid",
        "time": "ts",
        "value": "data.t",
    }, sent


def tags_with_quality(rows):
    sent = [
        {"values": [{"id": r.sensor, "v": r.value, "q": True, "t": time * 1000} for r in some]}
        for time, some in by_time(rows)
    ]
    keys = {"each": "values", "sensor": "id", "time": "t", "value": "v"}
    return keys | {"quality": {"path": "q", "good": [True]}}, sent


def tags_by_name(rows):
    sent = [
        {"tags": {r.sensor: {"value": r.value, "at": written(time)} for r in some}}
        for time, some in by_time(rows)
    ]
    return {"each": "tags.*", "sensor": "$name", "time": "at"}, sent


def nested_batches(rows):
    sent = [
        {
            "devices": [
                {"device": r.sensor, "points": [{"time": time, "value": r.value}]} for r in some
            ]
        }
        for time, some in by_time(rows)
    ]
    return {"each": "devices.*.points", "sensor": "device"}, sent


def opc_ua(rows):
    sent = []
    for time, at_once in by_time(rows):
        fields = {r.sensor: {"Value": r.value, "SourceTimestamp": written(time)} for r in at_once}
        data_set = {"DataSetWriterId": 1, "Timestamp": written(time + 5), "Payload": fields}
        sent.append({"MessageType": "ua-data", "PublisherId": "line", "Messages": [data_set]})
    return {"format": "opcua", "sensor": "name"}, sent


def _serialized(kind, schema, url, contents):
    client, context = (
        SchemaRegistryClient({"url": url}),
        SerializationContext("t", MessageField.VALUE),
    )
    conf = {"subject.name.strategy": lambda *_: "t-value"}
    serializer = kind(schema_registry_client=client, schema_str=json.dumps(schema), conf=conf)
    return [serializer(content, context) for content in contents]


def confluent_avro(rows, url):
    contents = [{**row._asdict(), "time": datetime.fromtimestamp(row.time, UTC)} for row in rows]
    keys = {"format": "avro", "registry": {"url": url}}
    return keys, _serialized(AvroSerializer, AVRO_SCHEMA, url, contents)


def confluent_json(rows, url):
    return {}, _serialized(JSONSerializer, {"title": "Reading"}, url, plain(rows)[1])


PRODUCERS = [
    *(plain, arrays, wide, telegraf, telegraf_batches, line_protocol, senml, things_stack),
    *(chirpstack, home_assistant, mqtt_numbers, mqtt_headers, debezium),
    *(connect_string, bridged_base64, tags_with_quality, tags_by_name, nested_batches, opc_ua),
    *(sparkplug, otlp_protobuf, otlp_json),
]
