"""Limits, units and maintenance in a network."""

from scanmon.alert import as_datetime
from tests.detect.network.fields import ONE_REGION, START, faulty, field, scan, tick_of
from tests.support.streams import SECOND, outline


def window(first, last, sensors="*"):
    start, end = (str(as_datetime((START + 60 * tick) * SECOND)) for tick in (first, last))
    return {"from": start, "to": end, "sensors": sensors}


def test_a_region_s_summary_has_its_unit_and_local_time():
    opened, _ = scan(faulty(), unit="K", per_sensor={"s*": {"unit": "°C"}}, timezone="Asia/Tokyo")
    assert opened.unit == "°C"
    assert " JST: " in opened.summary and opened.summary.endswith(" where 0 °C was expected.")


def test_a_region_s_fault_pages_only_if_it_outlasts_the_window():
    assert scan(faulty(), maintenance=[window(25, 75)]) == []
    alerts = scan(faulty(), maintenance=[window(25, 50)])
    assert outline(alerts) == ONE_REGION
    assert 50 <= tick_of(alerts[0].detected_at) < 55


def test_a_sensor_s_incident_resolves_for_its_window_and_comes_back():
    table = field(120)
    table[30:90, 7] += 10
    alerts = scan(table, maintenance=[window(40, 60, "s7")])
    assert [(a.sensor, tick_of(a.ends_at or a.detected_at)) for a in alerts] == [
        ("s7", tick) for tick in (30, 40, 60, 89)
    ]


def test_a_limit_pages_even_inside_a_region_s_fault():
    table = faulty()
    table[50, 72] = 30
    alerts = scan(table, limits=[None, 20])
    assert [(a.kind, a.sensor) for a in alerts if a.status == "firing"] == [
        ("region", None),
        ("limit", "s72"),
    ]
    assert sum(alert.status == "resolved" for alert in alerts) == 2
