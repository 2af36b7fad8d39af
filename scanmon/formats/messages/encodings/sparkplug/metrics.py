"""Sparkplug B's messages to a document for each metric."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from scanmon.formats.messages.encodings.protobuf.extra import shortest
from scanmon.formats.messages.encodings.sparkplug.births import Birth, Births, When
from scanmon.formats.messages.encodings.sparkplug.payload import decode_payload, payload_class
from scanmon.formats.messages.encodings.sparkplug.topics import Topic, topic_of
from scanmon.formats.messages.problems import (
    MAX_NAME,
    MAX_READINGS,
    Unreadable,
    shown,
    too_many_readings,
)
from scanmon.formats.records import Message
from scanmon.readings import STOPPED

_UNKNOWN, _LAST_NUMBER = 0, 11  # of the types; the numbers end with Boolean
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_BITS_IF_UNKNOWN = {"int_value": 32, "long_value": 64}  # a negative is likelier than billions
_PROTOCOLS_OWN = ("bdSeq", "Node Control/", "Device Control/")
_NO_BIRTH = Birth((0, 0), None, {}, {})


class SparkplugDecoder:
    def __init__(self, births: Births) -> None:
        self._kind = payload_class()
        self._births = births

    def documents(self, message: Message) -> list[Any]:
        """An Unreadable stands in for a metric whose alias is unknown."""
        topic = topic_of(message)
        if topic.kind in ("CMD", "STATE"):
            return []
        payload = decode_payload(self._kind, message.value or b"")
        when = (message.timestamp, payload.timestamp)
        if topic.kind == "DEATH":
            return self._deaths(topic, payload, when)
        birth = self._births.find(topic.source, when) or _NO_BIRTH
        if topic.kind != "DATA":
            birth = self._learn(topic, payload, when, birth)
        shared = _about(topic, when[1] or None)
        documents: list[Any] = []
        _add_metrics(payload.metrics, "", shared, birth, documents)
        # What a device stored while it was cut off need not come in order.
        if len(documents) > 1 and any(type(one) is dict and one["historical"] for one in documents):
            documents.sort(key=lambda one: (type(one) is dict and one["time"]) or 0)
        return list(filter(None, documents)) if None in documents else documents

    def look_ahead(self, message: Message) -> None:
        """Learns from a birth before its turn, for the data that waits in other partitions."""
        topic, self._births.by_time = topic_of(message), True
        if topic.kind == "BIRTH" and message.value:
            with suppress(Unreadable):  # which is counted in its turn
                payload = decode_payload(self._kind, message.value)
                self._learn(topic, payload, (message.timestamp, payload.timestamp), _NO_BIRTH)

    def _learn(self, topic: Topic, payload: Any, when: When, known: Birth) -> Birth:
        """Where no topic says what a message is, any metric with a name declares itself."""
        names, types = {}, {}
        declared = list(islice(_declared(payload.metrics, ""), MAX_READINGS + 1))
        if len(declared) > MAX_READINGS:
            raise too_many_readings()
        for name, metric in declared:
            if metric.name and (topic.kind or metric.datatype):
                types[name] = metric.datatype
            if metric.name and metric.HasField("alias"):
                names[metric.alias] = name
        if not topic.kind:
            if names.items() <= known.names.items() and types.items() <= known.types.items():
                return known
            if len(known.names) + len(known.types) < 2 * MAX_READINGS:
                names, types = known.names | names, known.types | types
        birth = Birth(when, _session(payload), names, types)
        self._births.add(topic.source, birth)
        return birth

    def _deaths(self, topic: Topic, payload: Any, when: When) -> list[Any]:
        """An edge node leaves its death with the broker when it connects, so its time is old."""
        node, session = self._births.find(topic.source, when), _session(payload)
        if node and None not in (session, node.session) and session != node.session:
            return []  # of a connection that a newer one has replaced
        is_dated = (topic.device or when[0] < 0) and payload.timestamp
        documents = []
        for source in self._births.with_devices(topic.source):
            device = source[len(topic.source) + 1 :] or topic.device
            time = payload.timestamp if is_dated else None
            shared = _about(topic._replace(source=source, device=device), time) | {"value": STOPPED}
            types = (self._births.find(source, when) or _NO_BIRTH).types
            documents += [
                shared | {"sensor": f"{source}/{name}", "name": name}
                for name, kind in types.items()
                if kind <= _LAST_NUMBER and not name.startswith(_PROTOCOLS_OWN)
            ]
            if len(documents) > MAX_READINGS:
                raise too_many_readings()
        return documents


def _about(topic: Topic, time: int | None) -> dict[str, Any]:
    return {
        "sensor": topic.source,
        "group": topic.group,
        "node": topic.node,
        "device": topic.device,
        "time": time,
        "historical": False,
    }


def _declared(metrics: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for metric in metrics:
        name = _name(prefix, metric.name)
        yield name, metric
        if metric.HasField("template_value") and not metric.template_value.is_definition:
            yield from _declared(metric.template_value.metrics, f"{name}/")


def _name(prefix: str, name: str | bytes) -> str:
    text = name if isinstance(name, str) else name.decode(errors="replace")
    return (prefix + text)[: MAX_NAME + 1]


def _session(payload: Any) -> int | None:
    found = (m.long_value or m.int_value for m in payload.metrics if m.name == "bdSeq")
    return next(found, None)


def _add_metrics(
    metrics: Any, prefix: str, shared: dict[str, Any], birth: Birth, documents: list[Any]
) -> None:
    """None stands for what is no number, so that it counts towards the limit."""
    if len(documents) + len(metrics) > MAX_READINGS:
        raise too_many_readings()
    source = f"{shared['sensor']}/" if shared["sensor"] else ""
    for metric in metrics:
        if written := metric.name:
            name = _name(prefix, written)
        elif (alias := metric.alias) in birth.names and (alias or metric.HasField("alias")):
            name = birth.names[alias]
        else:
            detail = f"no birth message of {shown(shared['sensor'])} names alias {alias}"
            documents.append(Unreadable("unknown_alias", detail))
            continue
        field, kind = metric.WhichOneof("value"), metric.datatype or birth.types.get(name, _UNKNOWN)
        document = {
            **shared,
            "sensor": source + name,
            "name": name,
            "time": metric.timestamp or shared["time"],
            "historical": metric.is_historical or shared["historical"],
        }
        if metric.HasField("properties"):
            qualities = zip(metric.properties.keys, metric.properties.values, strict=False)
            for key, quality in islice(qualities, 100):
                if key == "Quality":
                    document["quality"] = quality.int_value
        if field == "template_value":
            documents.append(None)
            if not metric.template_value.is_definition:
                members, within = (
                    metric.template_value.metrics,
                    document | {"sensor": shared["sensor"]},
                )
                _add_metrics(members, f"{name}/", within, birth, documents)
        elif kind > _LAST_NUMBER or name.startswith(_PROTOCOLS_OWN):
            documents.append(None)
        elif field is None or metric.is_null:  # with no type either, it is text
            documents.append(document | {"value": None} if kind or metric.is_null else None)
        else:
            value = getattr(metric, field)
            document["value"] = value if field == "double_value" else _converted(value, field, kind)
            documents.append(document)


def _converted(value: Any, field: str, kind: int) -> Any:
    """A signed integer is sent in an unsigned field."""
    if field == "float_value":
        return shortest(value)
    bits = _SIGNED_BITS.get(kind) if kind else _BITS_IF_UNKNOWN.get(field)
    if bits and type(value) is int:
        half = 1 << bits - 1
        return (value + half) % (2 * half) - half
    return value
