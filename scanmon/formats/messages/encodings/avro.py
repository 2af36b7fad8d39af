"""Avro bytes to plain data, by a schema that cannot make the reading endless."""

import io
import json
from typing import Any

import fastavro

from scanmon.formats.messages.encodings import logical
from scanmon.formats.messages.problems import MAX_DEPTH, Unreadable, shown, too_many_readings

MAX_FIELDS = 100_000  # of a schema, with each use of a named type spelled out
MAX_READS = 400_000  # of a message's bytes by the decoder: one or two a field


class AvroSchema:
    def __init__(self, text: str, referenced: list[str]) -> None:
        """`referenced` holds the schemas that `text` names, each before those that use it."""
        self._named: dict[str, Any] = {}
        self._fields = 0
        self._records_a_read = 1
        try:
            for part in [*referenced, text]:
                parsed = fastavro.parse_schema(json.loads(part), self._named)
            self._schema = fastavro.parse_schema(self._spelled_out(parsed, 0, None)[0])
        except Unreadable:
            raise
        except Exception as error:  # fastavro has no one class for a bad schema
            raise Unreadable("bad_schema", f"not an Avro schema: {shown(str(error))}") from None

    def decode(self, body: bytes) -> Any:
        # A byte serves at most two reads, so those of a small message need no counting.
        allowed = MAX_READS // self._records_a_read
        stream = io.BytesIO(body) if 2 * len(body) < allowed else _CountedReads(body, allowed)
        try:
            document = fastavro.schemaless_reader(stream, self._schema)
        except Unreadable:
            raise
        except Exception:  # damaged bytes raise anything from EOFError to MemoryError
            raise Unreadable("malformed", "the bytes do not fit their Avro schema") from None
        if stream.tell() < len(body):
            raise Unreadable("malformed", "there are more bytes than the Avro schema describes")
        return document

    def _spelled_out(self, schema: Any, depth: int, repeated: int | None) -> tuple[Any, bool]:
        """The schema with no reference to a named type, and whether its values take any bytes.

        Within an array or a map, `repeated` counts the records around it that each item makes.
        """
        self._fields += 1
        if depth > MAX_DEPTH or self._fields > MAX_FIELDS:
            raise Unreadable("bad_schema", "the Avro schema is recursive, or too large")
        if isinstance(schema, list):
            return [self._spelled_out(branch, depth, repeated)[0] for branch in schema], True
        if isinstance(schema, str):
            if schema not in self._named:
                return schema, schema != "null"
            schema = self._named[schema]
        schema = {key: part for key, part in schema.items() if not key.startswith("__")}
        typed = schema.get("connect.name", schema.get("name"))
        if typed not in logical.READERS or "." not in typed:
            typed = schema.get("logicalType")
        if typed == "decimal" or typed in logical.READERS:
            schema["logicalType"], schema["scanmon.type"] = "scanmon", typed
        if "name" in schema:
            schema["name"] = f"type{self._fields}"
        if schema["type"] in ("record", "error"):
            repeated = None if repeated is None else repeated + 1
            self._records_a_read = max(self._records_a_read, repeated or 0)
            fields, schema["fields"] = schema["fields"], []
            for field in fields:
                kind, takes_bytes = self._spelled_out(field["type"], depth + 1, repeated)
                if takes_bytes:  # one that takes none says nothing, and could be made endlessly
                    schema["fields"].append({"name": field["name"], "type": kind})
            return schema, bool(schema["fields"])
        for key in schema.keys() & {"items", "values"}:
            schema[key], takes_bytes = self._spelled_out(schema[key], depth + 1, repeated or 0)
            if key == "items" and not takes_bytes:
                raise Unreadable("bad_schema", "the Avro schema has an array of empty items")
        return schema, schema["type"] != "null" and schema.get("size") != 0


class _CountedReads(io.BytesIO):
    def __init__(self, body: bytes, allowed: int) -> None:
        super().__init__(body)
        self._allowed = allowed

    def read(self, size: int | None = -1, /) -> bytes:
        self._allowed -= 1
        if self._allowed < 0:
            raise too_many_readings()
        return super().read(size)


def _read_logical(content: Any, schema: Any, _: Any) -> Any:
    """fastavro's own decimals take minutes over a megabyte of digits."""
    if schema.get("scanmon.type") in logical.READERS:
        return logical.READERS[schema["scanmon.type"]](content)
    return logical.decimal(content, schema.get("scale", 0))


for _kind in ("bytes", "fixed", "int", "long", "record"):
    fastavro.read.LOGICAL_READERS[f"{_kind}-scanmon"] = _read_logical
