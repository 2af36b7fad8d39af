import pytest
from opentelemetry.sdk.metrics import export as otel

from tests.support.messages.reading import SECONDS, STAMPED, Result, T, read
from tests.support.messages.standards import as_otlp_json, export, point

CUMULATIVE, DELTA = otel.AggregationTemporality.CUMULATIVE, otel.AggregationTemporality.DELTA
HISTOGRAM = otel.HistogramDataPoint({}, 0, T, 1, 2.0, [1], [], 2.0, 2.0)
REQUEST = export(
    {
        "heat": otel.Gauge([point(SECONDS, 0.0, zone="top", row=2), point(SECONDS, -2.5)]),
        "sent": otel.Sum([point(SECONDS, 2**40)], CUMULATIVE, True),
        "lost": otel.Sum([point(SECONDS, 0)], DELTA, True),
        "waits": otel.Histogram([HISTOGRAM], CUMULATIVE),
    },
    **{"host.name": "a", "telemetry.sdk.version": "1.2"},
)
ENCODINGS = [type(REQUEST).SerializeToString, as_otlp_json]


@pytest.mark.parametrize("encode", ENCODINGS)
def test_gauges_and_sums_are_named_by_resource_metric_and_attributes(encode):
    names = ["heat/row=2,zone=top", "heat", "sent", "lost"]
    expected = [(f"host.name=a/{n}", T, v) for n, v in zip(names, [0, -2.5, 2**40, 0], strict=True)]
    assert read(encode(REQUEST), format="otlp") == Result(expected)


@pytest.mark.parametrize("encode", ENCODINGS)
def test_counters_can_be_selected_and_named_by_paths(encode):
    keys = {"where": {"counter": "true"}, "sensor": ["resource.host.name", "name"]}
    assert read(encode(REQUEST), format="otlp", **keys) == Result([("a/sent", T, 2**40)], {}, 3)


def gauge(*points):
    metric = {"name": "m", "gauge": {"dataPoints": points}}
    return {"resourceMetrics": [{"scopeMetrics": [{"metrics": [metric]}]}]}


def test_what_is_no_reading():
    points = [{"asDouble": 1, "flags": 1}, {}, {"asDouble": "NaN"}, {"asInt": 3, "later": 1}]
    found = read(
        gauge(*points), {"resourceLogs": []}, gauge({"asInt": []}), b"\n\xff", format="otlp"
    )
    assert found == Result(
        [("m", STAMPED, 3)], {"missing_value": 2, "not_finite": 1, "malformed": 3}
    )


def test_limits():
    many = export({"m": otel.Gauge([point(SECONDS, 1)] * 3000)}, **{f"k{n}": n for n in range(999)})
    found = read(many.SerializeToString(), gauge(*[{}] * 100_001), format="otlp")
    assert found.dropped == {"too_large": 1, "too_many_readings": 1}
