"""Writes a reading in the formats whose specification says where its parts go."""

from collections.abc import Callable

import msgspec

from scanmon.alert import as_datetime
from scanmon.config.input import InputSettings, as_list
from scanmon.formats.messages.encodings.sparkplug.payload import payload_class
from scanmon.formats.records import Message

_DOUBLE = 10  # Sparkplug's number for the type


def _sparkplug(sensor: str, time: int, value: float, given: InputSettings) -> Message:
    """With the metric's name, so that it needs no birth."""
    *source, name = sensor.split("/", 2)
    group, node = source if len(source) == 2 else ("sim", source[0] if source else "sim")
    metric = {"name": name, "datatype": _DOUBLE, "double_value": value}
    payload = payload_class()(timestamp=time // 10**6, metrics=[metric])
    return Message(payload.SerializeToString(), f"spBv1.0/{group}/NDATA/{node}".encode())


def _otlp(sensor: str, time: int, value: float, given: InputSettings) -> Message:
    """With the attributes that `sensor` names, and as a sum where only counters are read."""

    def attributes(prefix: str) -> list[object]:
        paths = [path for path in as_list(given.sensor) if path.startswith(prefix)]
        return [{"key": p.removeprefix(prefix), "value": {"stringValue": sensor}} for p in paths]

    point = {"timeUnixNano": str(time), "asDouble": value, "attributes": attributes("attributes.")}
    data = {"dataPoints": [point], "isMonotonic": True, "aggregationTemporality": 2}
    metric = {"name": sensor, "sum" if given.where.get("counter") == "true" else "gauge": data}
    source = {
        "resource": {"attributes": attributes("resource.")},
        "scopeMetrics": [{"metrics": [metric]}],
    }
    export = {"resourceMetrics": [source]}
    return Message(msgspec.json.encode(export), sensor.encode())


def _opcua(sensor: str, time: int, value: float, given: InputSettings) -> Message:
    field = {"Value": value, "SourceTimestamp": as_datetime(time)}
    message = {"MessageType": "ua-data", "Messages": [{"Payload": {sensor: field}}]}
    return Message(msgspec.json.encode(message), sensor.encode())


STANDARDS: dict[str, Callable[[str, int, float, InputSettings], Message]] = {
    "sparkplug": _sparkplug,
    "otlp": _otlp,
    "opcua": _opcua,
}
