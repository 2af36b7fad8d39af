"""Sparkplug B's payload: the fields that scanmon reads, with the specification's numbers."""

import zlib
from functools import cache
from typing import Any

from scanmon.formats.messages.encodings.protobuf.extra import needs_protobuf, parsed
from scanmon.formats.messages.problems import MAX_BYTES, MAX_READINGS, Unreadable, too_many_readings

COMPRESSED = b"SPBV1.0_COMPRESSED"
# Each field's number and type. A type in brackets is repeated.
_VALUES = {
    "int_value": (10, "uint32"),
    "long_value": (11, "uint64"),
    "float_value": (12, "float"),
    "double_value": (13, "double"),
    "boolean_value": (14, "bool"),
    "template_value": (18, "Template"),
}
_MESSAGES = {
    "Payload": {
        "timestamp": (1, "uint64"),
        "metrics": (2, "[Metric]"),
        "uuid": (4, "bytes"),
        "body": (5, "bytes"),
    },
    "Metric": {
        "name": (1, "string"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "PropertySet"),
        **_VALUES,
    },
    "Template": {"metrics": (2, "[Metric]"), "is_definition": (5, "bool")},
    "PropertySet": {"keys": (1, "[string]"), "values": (2, "[PropertyValue]")},
    "PropertyValue": {"int_value": (3, "uint32")},
}


@cache
def payload_class() -> Any:
    with needs_protobuf("the sparkplug format"):
        from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", package="sparkplug")
    for name, fields in _MESSAGES.items():
        message: Any = file.message_type.add(name=name)
        for key, (number, written) in fields.items():
            kind = written.strip("[]")
            label = "LABEL_OPTIONAL" if kind == written else "LABEL_REPEATED"
            field = message.field.add(name=key, number=number, label=label)
            if kind in _MESSAGES:
                field.type, field.type_name = field.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(field, f"TYPE_{kind.upper()}")
            if name == "Metric" and key in _VALUES:
                field.oneof_index = 0
        if name == "Metric":
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


def decode_payload(kind: Any, content: bytes) -> Any:
    payload = parsed(kind, content, "a Sparkplug B payload")
    if is_packed := COMPRESSED in content and payload.uuid == COMPRESSED:
        payload = parsed(kind, _inflated(payload.body), "a Sparkplug B payload")
    if (len(content) > MAX_READINGS or is_packed) and len(payload.metrics) > MAX_READINGS:
        raise too_many_readings()
    return payload


def _inflated(body: bytes) -> bytes:
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # gzip or zlib, as its start shows
    try:
        content = inflater.decompress(body, MAX_BYTES + 1)
    except zlib.error:
        content = b""
    if len(content) > MAX_BYTES:
        raise Unreadable("too_large", f"it unpacks to more than {MAX_BYTES:,} bytes")
    if not inflater.eof:
        raise Unreadable("malformed", "its compressed body is cut off or damaged")
    return content
