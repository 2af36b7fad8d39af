"""OPC UA PubSub's JSON messages (OPC 10000-14) to a document for each field's value."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from scanmon.formats.messages.paths import children
from scanmon.formats.messages.problems import (
    MAX_NAME,
    MAX_READINGS,
    Unreadable,
    shown,
    too_many_readings,
)
from scanmon.formats.messages.scalars import as_number, as_text

_DATA_VALUE = {"Value", "Status", "StatusCode", "SourceTimestamp", "ServerTimestamp", "UaType"}
_DATA_VALUE |= {"SourcePicoseconds", "ServerPicoseconds", "Dimensions"}
_NOT_NUMBERS = range(12, 22)  # the built-in types from String to LocalizedText
_SEVERITIES = ("good", "uncertain", "bad", "bad")  # by a status code's two highest bits


def is_pubsub(document: Any) -> bool:
    first = document[0] if isinstance(document, list) and document else document
    return isinstance(first, dict) and (
        str(first.get("MessageType"))[:3] == "ua-" or {"DataSetWriterId", "Payload"} <= first.keys()
    )


def values_in(documents: list[Any]) -> list[Any]:
    """An Unreadable stands in for a bad part."""
    found = list(islice(_values(documents), MAX_READINGS + 1))
    if len(found) > MAX_READINGS:
        raise too_many_readings()
    return [value for value in found if value is not None]


def _values(documents: list[Any]) -> Iterator[Any]:
    """A publisher may leave out the network message's header, and the data set's too."""
    for network in (member for document in documents for member in _listed(document)):
        is_network = isinstance(network, dict) and "Messages" in network
        publisher = _name(network.get("PublisherId")) if isinstance(network, dict) else ""
        for message in _listed(network["Messages"]) if is_network else [network]:
            if not isinstance(message, dict):
                problem = Unreadable("malformed", f"not OPC UA: a message is {shown(message)}")
                yield message if isinstance(message, Unreadable) else problem
            elif message.get("MessageType") in (None, "ua-keyframe", "ua-deltaframe"):
                yield from _data_set(message, publisher)


def _data_set(message: dict[str, Any], publisher: str) -> Iterator[Any]:
    has_header = "Payload" in message or "DataSetWriterId" in message
    header, payload = (message, message.get("Payload")) if has_header else ({}, message)
    # The name is optional in any message, so a sensor that took it could change its own.
    writer = _name(header.get("DataSetWriterId", header.get("DataSetWriterName")))
    shared = {
        "publisher": publisher,
        "writer": writer,
        "writer_name": header.get("DataSetWriterName"),
        "time": _time(header.get("Timestamp")),
        "quality": _severity(header.get("Status")),
    }
    prefix = "".join(f"{part}/" for part in (publisher, writer) if part)
    for name, content in payload.items() if isinstance(payload, dict) else ():
        yield from _field(name[: MAX_NAME + 1], content, shared, prefix)


def _field(name: str, content: Any, shared: dict[str, Any], prefix: str) -> Iterator[Any]:
    """None stands for what is no number, so that it counts towards the limit."""
    if type(content) is dict and content and content.keys() <= _DATA_VALUE:
        status = content.get("Status", content.get("StatusCode"))
        time = _time(content.get("SourceTimestamp")) or _time(content.get("ServerTimestamp"))
        shared = shared | {"time": time or shared["time"]}
        shared["quality"] = shared["quality"] if status is None else _severity(status)
        is_number = content.get("UaType") not in _NOT_NUMBERS
        yield from _field(name, content.get("Value"), shared, prefix) if is_number else [None]
    elif type(content) is dict and content.keys() - {"Dimensions"} in (
        {"Type", "Body"},
        {"TypeId", "Body"},
    ):
        is_number = content.get("Type") not in _NOT_NUMBERS
        yield from _field(name, content["Body"], shared, prefix) if is_number else [None]
    elif isinstance(content, dict | list):  # a structure, or an array
        for key, child in children(content):
            yield from _field(f"{name}.{key[:MAX_NAME]}"[: MAX_NAME + 1], child, shared, prefix)
    elif content is None or as_number(content, states=False) is not None:
        yield shared | {"sensor": prefix + name, "name": name, "value": content}
    else:
        yield None


def _listed(content: Any) -> list[Any]:
    if isinstance(content, list) and len(content) > MAX_READINGS:
        raise too_many_readings()
    return content if isinstance(content, list) else [content]


def _name(content: Any) -> str:
    content = int(content) if isinstance(content, float) and content.is_integer() else content
    return (as_text(content) or "")[: MAX_NAME + 1] if isinstance(content, str | int) else ""


def _time(written: Any) -> Any:
    """The earliest time that can be written stands for none."""
    return None if isinstance(written, str) and written.startswith(("0001", "1601")) else written


def _severity(status: Any) -> str:
    code = status.get("Code", status.get("Symbol", 0)) if isinstance(status, dict) else status
    if isinstance(code, str):
        return next((word for word in _SEVERITIES if code.lower().startswith(word)), "bad")
    return _SEVERITIES[code >> 30 & 3] if isinstance(code, int) else "bad" if code else "good"
