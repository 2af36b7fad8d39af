import re
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from scanmon.config.convert import convert
from scanmon.config.root import Config
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import SnapshotStatus
from scanmon.sources.simulator import HISTORY, Fleet
from scanmon.web import metrics
from tests.support.alerts import AWKWARD_NAME
from tests.support.pages import running
from tests.support.servers.monitoring import get
from tests.support.waiting import eventually


def scrape(daemon, name, by, **labels):
    families = text_string_to_metric_families(get(f"{daemon.url}/metrics").text)
    return {
        sample.labels.get(by, ""): sample.value
        for family in families
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    }


def test_promtool_accepts_the_metrics(demo, promtool):
    promtool("check", "metrics", stdin=get(f"{demo.url}/metrics").text)


def test_counts_start_at_zero_and_follow_the_daemon(demo):
    boilers = {"monitor": "boiler-temperature"}
    assert scrape(demo, "scanmon_readings_total", "monitor") == {
        "boiler-temperature": 12 * (HISTORY + 140),
        "roof-strain": 144 * (HISTORY + 140),
    }
    opened = scrape(demo, "scanmon_incidents_total", "kind", **boilers)
    assert opened == {"shift": 3, "spread": 0, "region": 0, "silence": 0, "limit": 0}
    assert scrape(demo, "scanmon_readings_dropped_total", "reason", **boilers)["late"] == 0
    budgets = scrape(demo, "scanmon_false_alarm_budget_per_second", "monitor")
    assert [round(86400 * rate, 9) for rate in budgets.values()] == [1, 1]


def test_a_short_incident_is_held_for_a_scrape_to_see(demo, monkeypatch):
    still_firing = {AWKWARD_NAME: 1, "boiler-05": 1, "": 1}
    monkeypatch.setattr(metrics, "RESOLVED_HELD_FOR", 3600)
    assert scrape(demo, "scanmon_incident_firing", "sensor") == still_firing | {"boiler-03": 1}
    monkeypatch.setattr(metrics, "RESOLVED_HELD_FOR", 0)
    assert scrape(demo, "scanmon_incident_firing", "sensor") == still_firing


def test_the_exported_sensors_are_capped_and_include_those_that_fire(demo):
    low = scrape(demo, "scanmon_sensor_band_low", "sensor", monitor="boiler-temperature")
    assert len(low) == 5
    # The fourth and the fifth of twelve boilers, whose noise has a standard deviation of 0.5.
    for name, level in zip(
        (AWKWARD_NAME, "boiler-05"), (20 + 2 * np.linspace(-1, 1, 12))[3:5], strict=True
    ):
        assert level - 4 < low[name] < level - 2


@pytest.mark.slow
def test_the_series_of_a_dead_sensor_vanish():
    monitor = {"name": "m", "topic": "t", "interval": "1s", "silence": "5s"}
    config = convert({"monitors": [monitor | {"baseline": {"mean": 0, "sd": 1}}]}, Config)
    fleet = Fleet(config.monitors[0], ["alive", "dead"], 1_700_000_000 * 10**9)

    def only_one_is_left():
        readings = fleet.advance(1)
        daemon.scan("t", readings[readings.sensor == 0])
        return scrape(daemon, "scanmon_sensor_value", "sensor").keys() == {"alive"}

    with running(config) as daemon:
        daemon.scan("t", fleet.advance(50))
        assert scrape(daemon, "scanmon_sensor_value", "sensor").keys() == {"alive", "dead"}
        eventually(only_one_is_left, "the silence")


def test_the_manual_lists_every_metric_and_no_other():
    status = Status()
    status.snapshots = SnapshotStatus()
    exported = {
        family.name + "_total" * (family.type == "counter")
        for family in metrics.registry(status, 1).collect()
        if family.name.startswith("scanmon_")
    }
    manual = (Path(__file__).parents[2] / "docs/metrics.md").read_text()
    assert set(re.findall(r"`(scanmon_\w+)", manual)) == exported
