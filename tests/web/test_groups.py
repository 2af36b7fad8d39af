"""A group's incident on the pages, in the metrics, and under verdicts and mutes."""

from contextlib import contextmanager

import numpy as np
import pytest

from scanmon.config.convert import convert
from scanmon.config.root import Config
from scanmon.config.values import Secret
from scanmon.web.page import incident_card, status_page
from scanmon.web.plots.beside_peers import beside_peers
from scanmon.web.plots.series import LEAST
from scanmon.web.report import Report
from tests.support.browser import SCREENS, browsed
from tests.support.fleet import LEARNED
from tests.support.pages import BEARER, TOKEN, running
from tests.support.plants import BY_PUMP, pumps, stream, watcher
from tests.support.servers.monitoring import get, http
from tests.support.streams import minute_of, time_of
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow

ONSET, NOW = 1500, 1520
KEYS = BY_PUMP | {"false_alarms": "1/y", "silence": "off"}


def with_steps(*steps):
    """Each is a sensor's column, a first minute, a length and a size."""
    values = pumps(2200)
    for column, start, length, size in steps:
        values[start : start + length, column] += size
    return values


@contextmanager
def firing(values, **keys):
    config = convert({"monitors": [LEARNED | KEYS | {"topic": "t"} | keys]}, Config)
    with running(config, admin_token=Secret.parse(TOKEN)) as daemon:
        daemon.scan("t", stream(values, 0, ONSET + 5))
        daemon.scan("t", stream(values, ONSET + 5, NOW))
        yield daemon


def post(daemon, path, **body):
    answer = http.post(f"{daemon.url}/api/v1/{path}", headers=BEARER, json=body)
    assert answer.status_code < 300, answer.text
    return answer.json()


def paged_since(daemon, id):
    found = get(f"{daemon.url}/api/v1/incidents").json()["incidents"]
    return sorted(each["sensor"] for each in found if each["id"] != id)


@pytest.fixture(scope="module")
def off_its_peers():
    with firing(with_steps((1, ONSET, 60, 8)), context=["west/a"]) as daemon:
        yield daemon


@SCREENS
def test_the_pages_show_the_suspect_beside_its_peers(off_its_peers, chromium, width, scheme):
    with browsed(chromium, f"{off_its_peers.url}/", width, scheme) as page:
        assert page.inner_text("article[id] h3") == "east/b"
        assert page.locator("article[id] .peers path.band[d^=M]").count() == 1
        assert "for each group" in page.inner_text("main")
    with browsed(chromium, f"{off_its_peers.url}/sensors/plant/east/b", width, scheme) as page:
        assert "less what its peers imply" in page.locator("article h3").first.inner_text()
        peers = page.locator("#peers a").all_inner_texts()
        assert peers and set(peers) <= {"east/a", "east/c", "east/d"}
        assert page.locator("#group a").count() == 3


def test_the_plot_is_of_the_difference_and_marks_its_mean(off_its_peers):
    (alert,) = off_its_peers.status.firing()
    (mark,) = incident_card(off_its_peers.status, alert.id).peers.marks
    assert mark.alert.observed == pytest.approx(alert.observed - alert.expected, rel=0.05)


def test_a_context_sensor_says_that_it_never_alerts(off_its_peers):
    assert "never alerts" in get(f"{off_its_peers.url}/sensors/plant/west/a").text
    assert "never alerts" not in get(f"{off_its_peers.url}/sensors/plant/west/b").text


def test_the_metrics_count_groups_and_their_budget(off_its_peers):
    lines = get(f"{off_its_peers.url}/metrics").text.splitlines()
    values = dict(line.rsplit(" ", 1) for line in lines if line.startswith("scanmon_"))
    assert values['scanmon_groups{monitor="plant"}'] == "2.0"
    labels = 'group="east",kind="shift",monitor="plant",sensor="east/b"'
    members = off_its_peers.status.firing()[0].members
    assert float(values[f"scanmon_group_incident_members{{{labels}}}"]) == len(members)
    budget = float(values['scanmon_false_alarm_budget_per_second{monitor="plant"}'])
    assert budget * 365 * 86400 == pytest.approx(2, rel=0.01)


def test_sensors_that_find_their_group_full_are_named(monkeypatch, caplog):
    monkeypatch.setattr("scanmon.detect.group.roster.MOST_MEMBERS", 3)
    with firing(pumps()) as daemon:
        words = "members are watched alone: east/d, west/d (2 in all)"
        eventually(lambda: words in status_page(daemon.status))
    assert words in caplog.text


@SCREENS
def test_the_report_plots_the_suspect_and_names_an_outage(chromium, tmp_path, width, scheme):
    values, detector = with_steps((1, ONSET, 60, 8)), watcher(**KEYS | {"silence": "auto"})
    values[1800:1900, 4:7] = np.nan
    report, path = Report(detector.plan, "pumps.csv"), tmp_path / "report.html"
    report.add(detector.update(stream(values), report.observe))
    report.compare_with_peers([stream(values)])
    report.write(path, detector.readings, detector.dropped)
    with browsed(chromium, path.as_uri(), width, scheme) as page:
        assert page.locator("article[id] h3").all_inner_texts() == ["east/b", "3 sensors of west"]
        assert page.locator(".peers path.band[d^=M]").count() == 1


def test_a_report_has_every_reading_of_a_stretch_that_is_long_past():
    values, wanted = with_steps((1, ONSET, 60, 8)), {"id": ("east/b", time_of(1400), time_of(1600))}
    batches = [stream(values, 0, 1510), stream(values, 1510)]
    series = beside_peers(watcher(**KEYS).plan, batches, wanted)["id"]
    points = series.between(time_of(1401), time_of(1600)).points
    assert points[:, LEAST] == pytest.approx(values[1400:1601, 1])


@pytest.mark.parametrize(
    ("verdict", "steps", "later"),
    [
        ("real", [(1, ONSET, 30, 8), (1, 2000, 30, 8)], ["east/b"]),
        ("false", [(1, ONSET, 30, 90), (1, 2000, 30, 90)], []),
        ("false", [(1, ONSET, 30, 90), (1, 2000, 30, 270)], ["east/b"]),
        ("accept", [(1, ONSET, 700, 8), (2, 1600, 30, 90)], ["east/c"]),
        ("false", [(1, ONSET, 30, 8), (1, 2000, 30, 8)], []),
        ("accept", [(1, ONSET, 700, 8), (1, 1560, 30, 200)], ["east/b"]),
    ],
)
def test_a_verdict_on_the_incident_of_a_group(verdict, steps, later):
    with firing(values := with_steps(*steps)) as daemon:
        (alert,) = daemon.status.firing()
        judged = post(daemon, f"incidents/{alert.id}/verdict", verdict=verdict)
        status = "firing" if verdict == "real" else "resolved"
        assert (judged["id"], judged["group"], judged["status"]) == (alert.id, "east", status)
        daemon.scan("t", stream(values, NOW))
        assert paged_since(daemon, alert.id) == later


@pytest.mark.parametrize("size", [8, 90])
@pytest.mark.parametrize("sensors", ["east/b", "east/*"])
def test_a_mute_of_the_suspect_ends_the_incident_until_it_is_lifted(sensors, size):
    with firing(values := with_steps((1, ONSET, 200, size))) as daemon:
        window = post(daemon, "maintenance", monitor="plant", sensors=sensors, **{"for": "1h"})
        daemon.scan("t", stream(values, NOW, 1600))
        assert daemon.status.firing() == []
        http.delete(f"{daemon.url}/api/v1/maintenance/{window['id']}", headers=BEARER)
        daemon.scan("t", stream(values, 1600, 1620))
        (alert,) = daemon.status.firing()
        assert alert.sensor == "east/b" and minute_of(alert.detected_at) >= 1600
