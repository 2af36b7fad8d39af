"""OpenTelemetry's metrics (OTLP), in JSON or Protobuf, to a document for each point."""

from collections.abc import Sequence
from typing import Any

import msgspec

from scanmon.formats.messages.encodings.json_text import decode_json
from scanmon.formats.messages.encodings.protobuf.extra import needs_protobuf, parsed
from scanmon.formats.messages.problems import (
    MAX_NAME,
    MAX_READINGS,
    Unreadable,
    shown,
    too_many_readings,
)
from scanmon.formats.messages.scalars import as_text

MAX_ATTRIBUTES = 2_000_000  # of a message, counting a resource's once for each of its points
_NO_RECORDED_VALUE, _CUMULATIVE = 1, (2, "AGGREGATION_TEMPORALITY_CUMULATIVE")
_SCALARS = ("string_value", "int_value", "bool_value", "double_value")


class _Json(msgspec.Struct, rename="camel", gc=False):
    """The JSON form, with the attributes of Protobuf's classes, so that one function reads both."""

    def WhichOneof(self, _: str) -> str | None:
        kinds = (*_SCALARS, "as_double", "as_int", "gauge", "sum")
        return next((kind for kind in kinds if getattr(self, kind, None) is not None), None)


class _AnyValue(_Json):
    string_value: str | None = None
    int_value: int | None = None
    bool_value: bool | None = None
    double_value: float | None = None


class _Attribute(_Json):
    key: str = ""
    value: _AnyValue = msgspec.field(default_factory=_AnyValue)


class _Point(_Json):
    attributes: Sequence[_Attribute] = ()
    time_unix_nano: int = 0
    as_double: float | None = None
    as_int: int | None = None
    flags: int = 0


class _Points(_Json):
    data_points: Sequence[_Point] = ()
    is_monotonic: bool = False
    aggregation_temporality: int | str = 0


class _Metric(_Json):
    name: str = ""
    unit: str = ""
    gauge: _Points | None = None
    sum: _Points | None = None


class _Source(_Json):
    name: str = ""
    attributes: Sequence[_Attribute] = ()


class _ScopeMetrics(_Json):
    scope: _Source = msgspec.field(default_factory=_Source)
    metrics: Sequence[_Metric] = ()


class _ResourceMetrics(_Json):
    resource: _Source = msgspec.field(default_factory=_Source)
    scope_metrics: Sequence[_ScopeMetrics] = ()


class _Export(_Json):
    resource_metrics: Sequence[_ResourceMetrics]


def points_in(payload: bytes) -> list[Any]:
    """Of gauges and sums. An Unreadable stands in for a bad line."""
    # Protobuf starts with 0x0A, which is a line feed too.
    if payload.startswith(b"\n") and b'"resourceMetrics"' not in payload[:100]:
        return _points([parsed(_export_class(), payload, "OTLP")])
    return _points([_from_json(document) for document in decode_json(payload)]) if payload else []


def _export_class() -> Any:
    with needs_protobuf("OTLP in Protobuf", lambda detail: Unreadable("bad_schema", detail)):
        from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData
    return MetricsData


def _from_json(document: Any) -> Any:
    try:
        is_bad = isinstance(document, Unreadable)
        return document if is_bad else msgspec.convert(document, _Export, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        return Unreadable("malformed", f"not OTLP metrics: {shown(str(error))}")


def _points(exports: list[Any]) -> list[Any]:
    points: list[Any] = [export for export in exports if isinstance(export, Unreadable)]
    budget = _Budget()
    for export in exports:
        for source in () if isinstance(export, Unreadable) else export.resource_metrics:
            # The version of the library is no part of what is measured.
            resource = budget.attributes(source.resource, "telemetry.")
            prefix = (as_text(resource) or "")[: MAX_NAME + 1]
            for scoped in budget.parts(source.scope_metrics):
                shared = {"resource": resource, "scope": scoped.scope.name}
                for metric in budget.parts(scoped.metrics):
                    points += _of_metric(metric, shared, prefix, budget)
    return points


def _of_metric(metric: Any, shared: dict[str, Any], prefix: str, budget: "_Budget") -> list[Any]:
    kind = metric.WhichOneof("data")
    if kind not in ("gauge", "sum"):
        return []
    data, name = getattr(metric, kind), metric.name[: MAX_NAME + 1]
    is_counter = kind == "sum" and data.is_monotonic and data.aggregation_temporality in _CUMULATIVE
    shared = shared | {"name": name, "unit": metric.unit, "counter": is_counter}
    series, points = f"{prefix}/{name}" if prefix else name, []
    budget.count_points(len(data.data_points), len(shared["resource"]))
    for point in data.data_points:
        attributes = budget.attributes(point) if point.attributes else {}
        field = None if point.flags & _NO_RECORDED_VALUE else point.WhichOneof("value")
        own = {
            "sensor": name and (f"{series}/{as_text(attributes)}" if attributes else series),
            "attributes": attributes,
            "time": point.time_unix_nano or None,
            "value": field and getattr(point, field),
        }
        points.append(shared | own)
    return points


class _Budget:
    """Counts a message's parts before any time is spent on them."""

    def __init__(self) -> None:
        self._points = self._parts = self._attributes = 0

    def parts(self, parts: Sequence[Any]) -> Sequence[Any]:
        self._parts += len(parts)
        if self._parts > 4 * MAX_READINGS:
            raise too_many_readings()
        return parts

    def count_points(self, count: int, shared_attributes: int) -> None:
        self._points += count
        self._attributes += count * shared_attributes
        if self._points > MAX_READINGS:
            raise too_many_readings()
        if self._attributes > MAX_ATTRIBUTES:
            raise Unreadable("too_large", f"its points have over {MAX_ATTRIBUTES:,} attributes")

    def attributes(self, holder: Any, without: str = "\0") -> dict[str, Any]:
        self._parts += 1
        return {
            attribute.key: getattr(attribute.value, kind)
            for attribute in self.parts(holder.attributes)
            if (kind := attribute.value.WhichOneof("value")) in _SCALARS
            and not attribute.key.startswith(without)
        }
