"""The format of some messages, and the fields of theirs that hold JSON of their own."""

import binascii
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from scanmon.formats.messages.encodings import opcua
from scanmon.formats.messages.encodings.json_text import decode_json
from scanmon.formats.messages.encodings.line_protocol import decode_lines
from scanmon.formats.messages.encodings.sparkplug.topics import topic_of
from scanmon.formats.messages.paths import leaves, spelled
from scanmon.formats.messages.problems import Unreadable
from scanmon.formats.messages.scalars import as_number
from scanmon.formats.records import Message

Wire = dict[int, Any]  # a Protobuf message's fields by number: the last of each


def format_of(messages: Sequence[Message]) -> str:
    """As most of them show it. `raw protobuf` has no schema's id before it."""
    return Counter(map(_format, messages)).most_common(1)[0][0]


def _format(message: Message) -> str:
    payload = message.value or b""
    if topic_of(message).kind and not payload.startswith((b"{", b"[")):
        return "sparkplug"
    if payload.startswith(b"\0"):
        if payload[5:].startswith((b'{"', b"[{", b"{\n")):
            return "json"
        after_indexes = payload[6 + (payload[5] >> 1) :] if len(payload) > 5 else b""
        return "protobuf" if _wire(after_indexes) else "avro"
    with suppress(Unreadable):
        return format_of_document(decode_json(payload)[0])
    if as_number(payload[:100].decode(errors="replace")) is not None:
        return "number"
    if any(isinstance(point, dict) for point in decode_lines(payload[:10_000])):
        return "line_protocol"
    return _binary_format(payload)


def format_of_document(document: Any) -> str:
    if isinstance(document, dict) and "resourceMetrics" in document:
        return "otlp"
    if opcua.is_pubsub(document):
        return "opcua"
    records = [one for one in document[:5] if type(one) is dict] if type(document) is list else []
    labels = {label for record in records for label in record}
    if labels & {"n", "bn"} and labels & {"v", "vb", "s"}:
        return "senml"
    return "number" if as_number(document) is not None else "json"


def is_protobuf(payload: bytes) -> bool:
    return any(byte < 32 and byte not in b"\t\r\n" for byte in payload[:200]) and bool(
        _wire(payload)
    )


def _binary_format(payload: bytes) -> str:
    if not is_protobuf(payload):
        return "json"
    top = _wire(payload)
    scoped = _wire(_wire(top.get(1)).get(2))
    if top.keys() == {1} and _wire(scoped.get(2)).keys() & {5, 7, 9, 10, 11}:
        return "otlp"
    metric = _wire(top.get(2))
    is_metric = metric.keys() & {1, 2} and metric.keys() & {7, *range(10, 19)}
    return "sparkplug" if is_metric and top.keys() <= {1, 2, 3, 4, 5} else "raw protobuf"


def _wire(content: Any) -> Wire:
    """Empty unless all of the bytes are fields."""
    fields: Wire = {}
    position = count = 0
    while isinstance(content, bytes) and position < len(content) and (count := count + 1) < 1000:
        tag, position = _varint(content, position)
        if tag < 8 or tag & 7 not in (0, 1, 2, 5):
            return {}
        if tag & 7 == 0:
            fields[tag >> 3], position = _varint(content, position)
        else:
            size, position = (
                _varint(content, position) if tag & 7 == 2 else (8 >> (tag & 4) // 4, position)
            )
            fields[tag >> 3], position = content[position : position + size], position + size
        if position > len(content):
            return {}
    return fields


def _varint(content: bytes, position: int) -> tuple[int, int]:
    number = 0
    for place, byte in enumerate(content[position : position + 10]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return number, position + place + 1
    return 0, len(content) + 1


def embedded_in(documents: list[Any]) -> dict[str, str]:
    """A `decode` key. A document that is only text was the payload of Connect's envelope."""
    found = {}
    for document in documents[:50]:
        for keys, content in islice(leaves(document), 500):
            if all(keys) and isinstance(content, str | bytes) and (kind := _embedding(content)):
                parts = ["*" if key.isdecimal() else spelled((key,)) for key in keys]
                found[".".join(parts[type(document) is list :]) or "payload"] = kind
    return dict(islice(found.items(), 4))


def _embedding(content: str | bytes) -> str | None:
    text = content if isinstance(content, bytes) else content.encode(errors="replace")
    with suppress(Unreadable, binascii.Error):
        kind = "json" if text.lstrip().startswith((b"{", b"[")) else "base64"
        if kind == "base64":
            text = binascii.a2b_base64(text, strict_mode=True)
        if isinstance(document := decode_json(text)[0], dict | list) and document:
            return kind
    return None
