"""The envelope in which Kafka Connect's JSON converter sends a schema with each message."""

from collections.abc import Iterator
from typing import Any

from scanmon.formats.messages.encodings import logical
from scanmon.formats.messages.paths import Keys

_SPARE_FIELDS = 100


def is_envelope(document: Any) -> bool:
    return (
        type(document) is dict
        and len(document) == 2
        and "schema" in document
        and "payload" in document
    )


def opened(envelope: dict[str, Any]) -> Any:
    """The payload, with its decimals as numbers and its days and times as such."""
    payload, schema = envelope["payload"], envelope["schema"]
    is_plain_text = type(payload) is str and type(schema) is dict and "name" not in schema
    return payload if is_plain_text else _typed(payload, schema)


def typed_fields(schema: Any, keys: Keys = ()) -> Iterator[tuple[Keys, dict[str, Any]]]:
    """Each field that `opened` may change, with its schema if that is all that decides how."""
    if type(schema) is not dict:
        return
    name, fields = schema.get("name"), schema.get("fields")
    if type(name) is str and name in logical.READERS and "." in name:
        yield keys, schema
        return
    if name == logical.DECIMAL:
        yield keys, schema
    for field in fields if type(fields) is list else ():
        if type(field) is dict and type(key := field.get("field")) is str:
            for inner, typed in typed_fields(field, (*keys, key)):
                yield inner, typed if len(fields or ()) <= _SPARE_FIELDS else {}
    if any(any(typed_fields(schema.get(part))) for part in ("values", "items")):
        yield keys, {}


def _typed(content: Any, schema: Any) -> Any:
    if type(schema) is not dict:
        return content
    name = schema.get("name")
    if name is None and type(content) not in (dict, list):
        return content
    if type(name) is str and name in logical.READERS and "." in name:
        return logical.READERS[name](content)
    if type(content) is dict and type(fields := schema.get("fields")) is list:
        # An array's items share their schema, so go by the shorter of the two.
        for field in fields if len(fields) <= 4 * len(content) + _SPARE_FIELDS else ():
            if type(field) is dict and type(key := field.get("field")) is str and key in content:
                content[key] = _typed(content[key], field)
    elif type(content) is dict and "values" in schema:
        return {key: _typed(member, schema["values"]) for key, member in content.items()}
    elif type(content) is list and "items" in schema:
        return [_typed(item, schema["items"]) for item in content]
    elif name == logical.DECIMAL and type(parameters := schema.get("parameters")) is dict:
        return logical.decimal(content, parameters.get("scale"))
    return content
