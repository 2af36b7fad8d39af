"""A record's bytes to documents of plain data, whatever the format."""

from typing import Any
from uuid import UUID

from scanmon.config.input import InputSettings
from scanmon.formats.messages.encodings import connect, senml
from scanmon.formats.messages.encodings.json_text import decode_json
from scanmon.formats.messages.encodings.line_protocol import decode_lines
from scanmon.formats.messages.field_paths import FieldPaths
from scanmon.formats.messages.paths import MISSING, Keys, find
from scanmon.formats.messages.problems import MAX_BYTES, Unreadable, text_of
from scanmon.formats.records import Message

# Confluent's wire format: the first byte tells how long the schema's id is.
_FRAME_SIZES = {b"\0": 5, b"\1": 17}


class Decoder:
    def __init__(self, settings: InputSettings, paths: FieldPaths) -> None:
        self._settings = settings
        # Paths may start from the envelope's payload, or spell it out.
        self._keeps_envelope = any(
            path.keys[0] == "payload" and len(path.keys) > 1
            for path in [*paths.all, *filter(None, [paths.each])]
            if not path.source
        )
        self._registry = None
        if settings.registry:
            from scanmon.formats.messages.encodings.registry import registry_for

            self._registry = registry_for(settings.registry)

    def documents(self, message: Message) -> list[Any]:
        """An Unreadable stands in for a bad part of a batch. A tombstone has no documents."""
        payload = message.value
        if payload is None:
            return []
        _check_size(payload)
        match self._settings.format:
            case "number":
                return [text_of(payload)]
            case "line_protocol":
                return decode_lines(payload)
            case "senml":
                pack = decode_json(payload)[0]
                return senml.resolve(pack, message.timestamp, self._settings.time_unit)
        payload = self._framed(payload, message, "__value_schema_id")
        if self._settings.format == "avro" and payload[:1] not in _FRAME_SIZES:
            raise Unreadable("malformed", "not Confluent's wire format: there is no schema id")
        documents = []
        for document in self._decoded(payload):
            if not connect.is_envelope(document):
                documents.append(document)
            elif (content := connect.opened(document)) is not None:
                documents.append({"payload": content} if self._keeps_envelope else content)
        return documents

    def key(self, message: Message, keys: Keys) -> Any:
        """The key as text, or with `keys` a field of it."""
        if message.key is None:
            return MISSING
        _check_size(message.key)
        key = self._framed(message.key, message, "__key_schema_id")
        if not keys and not (self._registry and _is_framed(key)):
            return text_of(key, "the key")
        try:
            document = self._decoded(key)[0]
        except Unreadable as problem:
            raise Unreadable(problem.reason, f"the key: {problem.detail}") from None
        if connect.is_envelope(document) and keys[:1] != ("payload",):
            document = connect.opened(document)
        return find(document, keys)

    def _decoded(self, payload: bytes) -> list[Any]:
        size = _FRAME_SIZES.get(payload[:1])
        if size is None:
            return decode_json(payload)
        if len(payload) < size:
            raise Unreadable("malformed", "the message ends within its schema id")
        identifier, body = payload[1:size], payload[size:]
        schema_id = int.from_bytes(identifier) if size == 5 else UUID(bytes=identifier)
        if self._registry and (schema := self._registry.schema(schema_id)):
            return [schema.decode(body)]
        try:
            return decode_json(body)
        except Unreadable as problem:
            hint = "" if self._registry else "; for Avro, set `format: avro` and `registry`"
            raise Unreadable(problem.reason, problem.detail + hint) from None

    def _framed(self, payload: bytes, message: Message, header: str) -> bytes:
        """Newer serializers may put the schema's id in a header."""
        frame = dict(message.headers).get(header) if self._registry else None
        return frame + payload if frame and _FRAME_SIZES.get(frame[:1]) == len(frame) else payload


def _is_framed(payload: bytes) -> bool:
    return len(payload) > _FRAME_SIZES.get(payload[:1], len(payload))


def _check_size(payload: bytes) -> None:
    if len(payload) > MAX_BYTES:
        raise Unreadable("too_large", f"it has {len(payload):,} bytes; the most is {MAX_BYTES:,}")
