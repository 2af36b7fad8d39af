"""A record's bytes to documents of plain data, whatever the format."""

import re
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from uuid import UUID

from scanmon.config.input import OWN_FIELDS, InputSettings
from scanmon.formats.messages.encodings import connect, opcua, otlp, senml
from scanmon.formats.messages.encodings.embedded import Embedded
from scanmon.formats.messages.encodings.json_text import decode_json
from scanmon.formats.messages.encodings.line_protocol import decode_lines
from scanmon.formats.messages.encodings.protobuf.extra import needs_protobuf
from scanmon.formats.messages.encodings.sparkplug.births import Births
from scanmon.formats.messages.encodings.sparkplug.metrics import SparkplugDecoder
from scanmon.formats.messages.field_paths import FieldPaths
from scanmon.formats.messages.paths import MISSING, Keys, find
from scanmon.formats.messages.problems import MAX_BYTES, Unreadable, text_of
from scanmon.formats.records import Message

if TYPE_CHECKING:
    from scanmon.formats.messages.encodings.protobuf.plain import MessageType
    from scanmon.formats.messages.encodings.registry import Schema

# Confluent's wire format: the first byte tells how long the schema's id is.
_FRAME_SIZES = {b"\0": 5, b"\1": 17}
_BINARY_KEY_SIZES = (2, 4, 8, 16)  # Kafka's short, integer and long; a UUID
_CONTROL = re.compile(rb"[\0-\x08\x0b\x0c\x0e-\x1f]")


class Decoder:
    def __init__(
        self, settings: InputSettings, paths: FieldPaths, most_metrics: int = 10**6
    ) -> None:
        self._settings, self._format = settings, settings.format
        self._has_own_fields = settings.format in OWN_FIELDS
        # Paths may start from the envelope's payload, or spell it out.
        self.keeps_envelope = any(
            path.keys[0] == "payload" and len(path.keys) > 1
            for path in [*paths.all, *filter(None, [paths.each])]
            if not path.source
        )
        self._embedded = Embedded(settings.decode) if settings.decode else None
        self.births = Births(most_metrics)
        self.sparkplug = SparkplugDecoder(self.births) if self._format == "sparkplug" else None
        self._registry = self.message_type = None
        if settings.registry:
            from scanmon.formats.messages.encodings.registry import registry_for

            self._registry = registry_for(settings.registry)
        if self._format == "protobuf":
            with needs_protobuf("the protobuf format"):
                from scanmon.formats.messages.encodings.protobuf import schemas

                self._schemas = schemas
                if settings.descriptor and settings.message:
                    self.message_type = schemas.load_type(settings.descriptor, settings.message)

    def documents(self, message: Message) -> list[Any]:
        """An Unreadable stands in for a bad part of a batch. A tombstone has no documents."""
        payload = message.value
        if payload is None:
            return []
        if len(payload) > MAX_BYTES:
            raise _too_large(payload)
        if self._has_own_fields:
            documents = self._own_fields(payload, message)
            if len(documents) == 1 and (opened := self._opened(documents[0])) is not MISSING:
                return [opened]
            return [one for one in map(self._opened, documents) if one is not MISSING]
        if self.sparkplug:
            return self.sparkplug.documents(message)
        match self._format:
            case "number":
                return [text_of(payload)]
            case "line_protocol":
                return decode_lines(payload)
            case "senml":
                pack = decode_json(payload)[0]
                return senml.resolve(pack, message.timestamp, self._settings.time_unit)
            case "otlp":
                return otlp.points_in(payload)
        return opcua.values_in(decode_json(payload))

    def key(self, message: Message, keys: Keys) -> Any:
        """The key as text or a number, or with `keys` a field of it."""
        if message.key is None:
            return MISSING
        if len(message.key) > MAX_BYTES:
            raise _too_large(message.key)
        key = self._framed(message.key, message, "__key_schema_id")
        if not keys and not (self._registry and _is_framed(key)):
            return _plain_key(key)
        try:
            document = self._decoded(key)[0]
        except Unreadable as problem:
            if not keys and len(key) in _BINARY_KEY_SIZES:  # it only began like a schema's id
                return _plain_key(key)
            raise Unreadable(problem.reason, f"the key: {problem.detail}") from None
        if connect.is_envelope(document) and keys[:1] != ("payload",):
            document = connect.opened(document)
        return find(document, keys)

    def protobuf_in(self, payload: bytes) -> tuple["MessageType | None", bytes]:
        """Its type if it is Protobuf, and its body."""
        # No field has the number 0, so these bytes can only begin a schema's id.
        size = _FRAME_SIZES.get(payload[:1])
        if self.message_type:
            body = self._schemas.without_indexes(payload[size:])[1] if size else payload
            return self.message_type, body
        schema = self._schema_of(payload, size) if size else None
        if isinstance(schema, self._schemas.ProtobufSchema):
            return schema.typed(payload[size:])
        return None, payload

    def _own_fields(self, payload: bytes, message: Message) -> list[Any]:
        """For the formats in which the producer chooses the fields."""
        if self.message_type:
            return [self.message_type.decode(self.protobuf_in(payload)[1])]
        if message.headers:
            payload = self._framed(payload, message, "__value_schema_id")
        if payload[:1] in _FRAME_SIZES:
            return self._decoded(payload)
        if self._format != "json":
            raise Unreadable("malformed", "not Confluent's wire format: there is no schema id")
        return decode_json(payload)

    def _opened(self, document: Any) -> Any:
        if enveloped := connect.is_envelope(document):
            document = connect.opened(document)
            if document is None:
                return MISSING
        if self._embedded:
            document = self._embedded.decoded(document, enveloped)
        is_kept = enveloped and self.keeps_envelope and not isinstance(document, Unreadable)
        return {"payload": document} if is_kept else document

    def _decoded(self, payload: bytes) -> list[Any]:
        size = _FRAME_SIZES.get(payload[:1])
        if size is None:
            return decode_json(payload)
        if schema := self._schema_of(payload, size):
            return [schema.decode(payload[size:])]
        try:
            return decode_json(payload[size:])
        except Unreadable as problem:
            hint = "; for Avro or Protobuf, set `format` and `registry`"
            raise Unreadable(problem.reason, problem.detail + hint * (not self._registry)) from None

    def _schema_of(self, payload: bytes, size: int) -> "Schema | None":
        if len(payload) < size:
            raise Unreadable("malformed", "the message ends within its schema id")
        identifier = payload[1:size]
        schema_id = int.from_bytes(identifier) if size == 5 else UUID(bytes=identifier)
        return self._registry.schema(schema_id) if self._registry else None

    def _framed(self, payload: bytes, message: Message, header: str) -> bytes:
        """Newer serializers may put the schema's id in a header."""
        frame = dict(message.headers).get(header) if self._registry else None
        size = _FRAME_SIZES.get(frame[:1]) if frame else None
        return frame + payload if frame and size and size <= len(frame) < 300 else payload


def _plain_key(key: bytes) -> Any:
    is_sized = len(key) in _BINARY_KEY_SIZES
    if not (is_sized and _CONTROL.search(key)):
        try:
            text = text_of(key, "the key")
        except Unreadable:
            if not is_sized:
                raise
        else:
            return _out_of_envelope(key, text) if '"payload"' in text else text
    return str(UUID(bytes=key)) if len(key) == 16 else int.from_bytes(key, signed=True)


def _out_of_envelope(key: bytes, text: str) -> Any:
    with suppress(Unreadable):
        if connect.is_envelope(document := decode_json(key)[0]):
            return connect.opened(document)
    return text


def _is_framed(payload: bytes) -> bool:
    """No schema has the id 0, and a small integer begins so."""
    return len(payload) > _FRAME_SIZES.get(payload[:1], len(payload)) and any(payload[:5])


def _too_large(payload: bytes) -> Unreadable:
    return Unreadable("too_large", f"it has {len(payload):,} bytes; the most is {MAX_BYTES:,}")
