"""The envelope in which Kafka Connect's JSON converter sends a schema with each message."""

import base64
from typing import Any

_DECIMAL = "org.apache.kafka.connect.data.Decimal"


def is_envelope(document: Any) -> bool:
    return isinstance(document, dict) and document.keys() == {"schema", "payload"}


def opened(envelope: dict[str, Any]) -> Any:
    """The payload, with the decimals that Connect writes in Base64 as numbers."""
    return _with_decimals(envelope["payload"], envelope["schema"])


def _with_decimals(content: Any, schema: Any) -> Any:
    match content, schema:
        case dict(), {"fields": list(fields)}:
            for field in fields:
                match field:
                    case {"field": str(name)} if name in content:
                        content[name] = _with_decimals(content[name], field)
        case str(), {"name": name, "parameters": {"scale": scale}} if name == _DECIMAL:
            return _decimal(content, scale)
    return content


def _decimal(text: str, scale: Any) -> Any:
    if len(text) > 100:
        return text
    try:
        digits = int.from_bytes(base64.b64decode(text, validate=True), signed=True)
        return float(f"{digits}e{-int(scale)}")
    except (ValueError, TypeError, OverflowError):
        return text
