"""Protobuf, Sparkplug B and OTLP, as their own libraries write them."""

import subprocess
import sys
import tempfile
from functools import cache
from itertools import groupby
from pathlib import Path

import pysparkplug as spb
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, json_format, message_factory
from opentelemetry.exporter.otlp.proto.common.metrics_encoder import encode_metrics
from opentelemetry.sdk.metrics import export as otel
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.util.instrumentation import InstrumentationScope

from tests.support.messages.reading import message

PROTO = """
syntax = "proto3";
package plant;
import "google/protobuf/timestamp.proto";
import "google/protobuf/wrappers.proto";
import "google/protobuf/struct.proto";

message Batch {
  message Point { int64 time = 1; float value = 2; Quality quality = 3; }
  enum Quality { GOOD = 0; BAD = 1; }
  string sensor = 1;
  repeated Point points = 2;
  map<string, double> values = 3;
  google.protobuf.DoubleValue wrapped = 4;
  optional sint32 count = 5;
  bytes json = 6;
  google.protobuf.Struct loose = 7;
  repeated Batch parts = 8;
}

message Reading {
  string sensor = 1;
  google.protobuf.Timestamp time = 2;
  double value = 3;
}
"""


@cache
def descriptor_set():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plant.proto").write_text(PROTO)
        options = ["-I.", "--include_imports", "--descriptor_set_out=set", "plant.proto"]
        subprocess.run(
            [sys.executable, "-m", "grpc_tools.protoc", *options], cwd=folder, check=True
        )
        return Path(folder, "set").read_bytes()


@cache
def _classes():
    return message_factory.GetMessages(
        descriptor_pb2.FileDescriptorSet.FromString(descriptor_set()).file
    )


def proto(kind, **fields):
    outer, _, inner = kind.partition(".")
    found = _classes()[f"plant.{outer}"]
    if inner:
        found = message_factory.GetMessageClass(found.DESCRIPTOR.nested_types_by_name[inner])
    return found(**fields)


def descriptor_input(folder, kind):
    (path := Path(folder, "plant.desc")).write_bytes(descriptor_set())
    return {"format": "protobuf", "descriptor": str(path), "message": kind}


def serialized(contents, url):
    """With confluent-kafka's serializer, which registers the schema."""
    client, conf = (
        SchemaRegistryClient({"url": url}),
        {"subject.name.strategy": lambda *_: "t-value"},
    )
    serializer = ProtobufSerializer(type(contents[0]), client, conf)
    return [
        serializer(content, SerializationContext("t", MessageField.VALUE)) for content in contents
    ]


def confluent_protobuf(rows, url):
    contents = [
        proto("Reading", sensor=r.sensor, time={"seconds": r.time}, value=r.value) for r in rows
    ]
    return {"format": "protobuf", "registry": {"url": url}}, serialized(contents, url)


def metric(name=None, value=None, time=None, kind="DOUBLE", **more):
    return spb.Metric(time and time * 1000, name, spb.DataType[kind], value=value, **more)


def certificate(kind, metrics=(), time=1, source="g/n", stamp=None, session=None):
    """Any Sparkplug message, with its topic as the key. Times are in seconds."""
    metrics = list(metrics)
    if session is not None or kind == "NDEATH":
        metrics.append(metric("bdSeq", session or 0, time, "INT64"))
    if kind == "NDEATH":
        payload = spb.NDeath(time * 1000, metrics[0])
    elif kind == "DDEATH":
        payload = spb.DDeath(time * 1000, 0)
    else:
        payload = (spb.DBirth if kind.endswith("BIRTH") else spb.DData)(time * 1000, 0, metrics)
    key = "spBv1.0/" + source.replace("/", f"/{kind}/", 1)
    return message(payload.encode(), key.encode(), timestamp=(stamp or time) * 1000)


def sparkplug(rows):
    """The first readings are the birth, and the rest have only their aliases."""
    aliases, sent = {}, []
    for time, at_once in groupby(rows, lambda row: row.time):
        metrics = [
            metric(
                None if sent else r.sensor,
                r.value,
                time,
                alias=aliases.setdefault(r.sensor, len(aliases)),
            )
            for r in at_once
        ]
        sent.append(certificate("NDATA" if sent else "NBIRTH", metrics, time))
    return {"format": "sparkplug", "sensor": "name"}, sent


def point(time, value, **attributes):
    return otel.NumberDataPoint(attributes, 0, time * 10**9, value)


def export(metrics, **resource):
    """Takes the data of each metric by its name."""
    named = [otel.Metric(name, "", "1", data) for name, data in metrics.items()]
    scoped = otel.ScopeMetrics(InstrumentationScope("probe"), named, "")
    return encode_metrics(
        otel.MetricsData([otel.ResourceMetrics(Resource(resource), [scoped], "")])
    )


def as_otlp_json(request):
    return json_format.MessageToJson(request, use_integers_for_enums=True, indent=None).encode()


def _exports(rows):
    for time, at_once in groupby(rows, lambda row: row.time):
        yield export(
            {"air": otel.Gauge([point(time, r.value, room=r.sensor) for r in at_once])}, host="h"
        )


_OTLP = {"format": "otlp", "sensor": "attributes.room"}


def otlp_protobuf(rows):
    return _OTLP, [request.SerializeToString() for request in _exports(rows)]


def otlp_json(rows):
    return _OTLP, list(map(as_otlp_json, _exports(rows)))
