from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from msgspec.structs import replace

from scanmon.config.convert import convert
from scanmon.config.outputs import AlertmanagerSinkSettings
from scanmon.sinks.alertmanager import AlertmanagerSink, sinks_for
from scanmon.sinks.base import SinkDown, SinkRefused
from tests.support.alerts import AWKWARD_NAME, firing, resolved
from tests.support.servers.monitoring import get
from tests.support.waiting import eventually

START = 1_800_000_000


class Timeline:
    """Drives a sink by a clock in seconds. Each call returns the `endsAt` of what it posted."""

    def __init__(self, receiver):
        settings = convert({"urls": [receiver.url]}, AlertmanagerSinkSettings)
        self.sink = AlertmanagerSink(settings.urls[0], settings, lambda: START + self.now)
        self.receiver, self.now = receiver, 0

    def send(self, now, *alerts):
        return self._posted(now, self.sink.send, alerts)

    def refresh(self, now, *alerts):
        return self._posted(now, self.sink.refresh, alerts)

    def _posted(self, now, call, alerts):
        self.now = now
        self.receiver.posts.clear()
        call(alerts)
        bodies = [body for post in self.receiver.posts for body in post.body]
        return [datetime.fromisoformat(body["endsAt"]).timestamp() - START for body in bodies]


@pytest.fixture
def at(receiver):
    timeline = Timeline(receiver)
    with closing(timeline.sink):
        yield timeline


def test_an_incident_is_resent_each_minute_and_a_resolution_repeated_for_five(at):
    alert = firing()
    assert at.send(0, alert) == [240]
    assert at.refresh(59, alert) == []
    assert at.refresh(60, alert) == [300]
    assert at.refresh(350, alert) == [590]
    assert at.send(400, resolved(alert)) == [400]
    assert at.refresh(460) == [400]
    assert at.refresh(700) == [400]
    assert at.refresh(760) == []


def test_a_short_incident_is_held_for_five_minutes(at):
    assert at.send(0, firing(), resolved(firing())) == [240]
    assert at.refresh(120) == [300]
    assert at.refresh(301) == [301]
    annotations = at.receiver.posts[0].body[0]["annotations"]
    assert annotations["summary"] == "boiler-7 is high."
    assert annotations["resolution"] == "boiler-7 is back."


@pytest.mark.parametrize(
    ("group", "own", "label"),
    [("pump-7", {}, "pump-7"), (None, {}, None), ("pump-7", {"group": "night"}, "night")],
)
def test_a_group_is_a_label_and_its_members_which_may_grow_are_not(at, group, own, label):
    at.send(0, firing(group=group, labels=own, members=["boiler-7", "boiler-8"]))
    (posted,) = at.receiver.posts[0].body
    assert (posted["labels"].get("group"), posted["annotations"].get("group")) == (label, group)
    assert "members" not in posted["labels"]
    assert posted["annotations"]["members"] == "boiler-7, boiler-8"


def test_a_unit_is_an_annotation_and_no_label(at):
    at.send(0, replace(firing(), kind="limit", unit="°C"))
    (posted,) = at.receiver.posts[0].body
    assert (posted["labels"]["alertname"], posted["annotations"]["unit"]) == ("ScanmonLimit", "°C")
    assert "unit" not in posted["labels"]


def test_the_hold_starts_when_alertmanager_has_the_alert(at):
    at.receiver.script = [503]
    with pytest.raises(SinkDown):
        at.send(0, firing(), resolved(firing()))
    assert at.send(1000, firing(), resolved(firing())) == [1240]
    assert at.refresh(1200) == [1300]


def test_a_restored_incident_is_renewed_and_one_that_moved_away_is_left_alone(at):
    assert at.refresh(0, firing()) == [240]
    assert at.refresh(60) == []


def test_a_resolution_from_before_a_restart_pages_nobody(at):
    assert at.send(0, resolved(firing())) == [0]
    assert at.refresh(1, firing()) == []


def test_what_was_refused_is_offered_again_a_minute_later(at):
    at.receiver.script = [400]
    with pytest.raises(SinkRefused):
        at.send(0, firing())
    assert at.refresh(1, firing()) == []
    assert at.refresh(60, firing()) == [300]


def test_an_idle_sink_is_probed_each_minute_and_until_it_answers(at):
    def probes(now):
        at.refresh(now)
        return [post.body for post in at.receiver.posts]

    assert (probes(0), probes(59), probes(60)) == ([[]], [], [[]])
    at.receiver.script = [404, 400]
    for now in (120, 121):
        with pytest.raises(SinkDown):
            probes(now)
    assert (probes(122), probes(123)) == ([[]], [])


def test_the_probe_tells_a_real_instance_from_a_wrong_address(start_alertmanager, receiver):
    url = start_alertmanager(receiver.url)
    right, wrong = sinks_for(convert({"urls": [url, f"{url}/x"]}, AlertmanagerSinkSettings))
    with closing(right), closing(wrong):
        right.refresh([])
        with pytest.raises(SinkDown, match="404"):
            wrong.refresh([])
    assert get(f"{url}/api/v2/alerts").json() == []


def test_every_real_instance_takes_every_kind_of_alert(start_alertmanager, receiver):
    urls = [start_alertmanager(receiver.url) for _ in range(2)]
    settings = {"urls": urls, "status_url": "http://127.0.0.1:19471/"}
    alerts = [
        firing("named", sensor=AWKWARD_NAME),
        firing("ahead", starts_at=datetime.now(UTC) + timedelta(days=1)),
        firing("region", kind="region", sensor=None, members=[f"s{n}" for n in range(60)]),
    ]
    for sink in sinks_for(convert(settings, AlertmanagerSinkSettings)):
        with closing(sink):
            sink.send(alerts)
    for url in urls:
        eventually(lambda url=url: len(get(f"{url}/api/v2/alerts").json()) == 3, "the alerts")
        held = {one["labels"]["incident"]: one for one in get(f"{url}/api/v2/alerts").json()}
        assert held["named"]["labels"] == {
            "alertname": "ScanmonShift",
            "monitor": "boilers",
            "kind": "shift",
            "sensor": AWKWARD_NAME,
            "incident": "named",
            "team": "plant",
        }
        assert held["named"]["generatorURL"] == "http://127.0.0.1:19471/?incident=named"
        assert held["region"]["annotations"]["members"].endswith("s49 and 10 more")
