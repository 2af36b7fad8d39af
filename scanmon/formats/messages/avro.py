"""Avro bytes to plain data, by a schema that cannot make the reading endless."""

import io
import json
from typing import Any

import fastavro

from scanmon.formats.messages.problems import MAX_DEPTH, Unreadable, shown, too_many_readings

MAX_FIELDS = 100_000  # of a schema, with each use of a named type spelled out
MAX_READS = 600_000  # of a message's bytes by the decoder: one or two a field
_MAX_DECIMAL_BYTES = 64


class AvroSchema:
    def __init__(self, text: str, referenced: list[str]) -> None:
        """`referenced` holds the schemas that `text` names, each before those that use it."""
        self._named: dict[str, Any] = {}
        self._fields = self._deepest = 0
        try:
            for part in [*referenced, text]:
                parsed = fastavro.parse_schema(json.loads(part), self._named)
            self._schema = fastavro.parse_schema(self._spelled_out(parsed, 0)[0])
        except Unreadable:
            raise
        except Exception as error:  # fastavro has no one class for a bad schema
            raise Unreadable("bad_schema", f"not an Avro schema: {shown(str(error))}") from None

    def decode(self, body: bytes) -> Any:
        # A read may make a record at each level of the schema. A byte serves at most two reads.
        allowed = MAX_READS // max(1, self._deepest // 3)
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

    def _spelled_out(self, schema: Any, depth: int) -> tuple[Any, bool]:
        """The schema with no reference to a named type, and whether its values take any bytes."""
        self._fields += 1
        self._deepest = max(self._deepest, depth)
        if depth > 2 * MAX_DEPTH or self._fields > MAX_FIELDS:
            raise Unreadable("bad_schema", "the Avro schema is recursive, or too large")
        if isinstance(schema, list):
            return [self._spelled_out(branch, depth + 1)[0] for branch in schema], True
        if isinstance(schema, str):
            if schema not in self._named:
                return schema, schema != "null"
            schema = self._named[schema]
        schema = {key: part for key, part in schema.items() if not key.startswith("__")}
        if "name" in schema:
            schema["name"] = f"type{self._fields}"
        if schema["type"] in ("record", "error"):
            fields = [
                (f["name"], *self._spelled_out(f["type"], depth + 1)) for f in schema["fields"]
            ]
            # A field that takes no bytes says nothing, and an array of them could be endless.
            schema["fields"] = [
                {"name": name, "type": kind} for name, kind, takes in fields if takes
            ]
            return schema, bool(schema["fields"])
        for key in schema.keys() & {"items", "values"}:
            schema[key], takes_bytes = self._spelled_out(schema[key], depth + 1)
            if key == "items" and not takes_bytes:
                raise Unreadable("bad_schema", "the Avro schema has an array of empty items")
        if schema.get("logicalType") == "decimal":
            schema["logicalType"] = "scanmon-decimal"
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


def _read_decimal(digits: bytes, schema: Any, _: Any) -> Any:
    """fastavro's own takes minutes over a megabyte of digits."""
    if len(digits) > _MAX_DECIMAL_BYTES:
        return digits
    return float(f"{int.from_bytes(digits, signed=True)}e{-schema.get('scale', 0)}")


for _kind in ("bytes", "fixed"):
    fastavro.read.LOGICAL_READERS[f"{_kind}-scanmon-decimal"] = _read_decimal
