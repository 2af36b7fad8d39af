import errno
import os

import pytest

from scanmon.daemon import assignment
from scanmon.errors import InputError
from scanmon.state.directory import DirectoryStore
from tests.support.daemons import Inbox, Running, committed, settings
from tests.support.fleet import GROUPED, LEARNED, MONITOR, as_json, fleet, replayed, send, step

FAULT = [*step("pump", 30, 0.0), *step("pump", 5, 8.0, first_tick=30)]
RECOVERY = step("pump", 200, 0.0, first_tick=35)


@pytest.fixture
def firing(broker, tmp_path):
    """A daemon with one open incident. Each webhook of its settings is an inbox."""
    topic = broker.create_topic()
    send(broker, topic, FAULT)
    inboxes = []

    def make_sinks(sink):
        inboxes.append(Inbox(f"webhook {sink.url}"))
        return inboxes[-1:]

    alerts = [{"type": "webhook", "url": "http://first"}]
    with Running(settings(broker, topic, tmp_path, alerts=alerts), make_sinks) as daemon:
        daemon.until_read(len(FAULT))
        daemon.topic, daemon.inboxes, daemon.inbox = topic, inboxes, inboxes[0]
        assert daemon.inbox.statuses == ["firing"]
        yield daemon


def with_monitor(daemon, **keys):
    return daemon.document | {"monitors": [MONITOR | {"topic": daemon.topic} | keys]}


def recover(broker, daemon):
    count = daemon.count
    send(broker, daemon.topic, RECOVERY)
    daemon.until_read(count + len(RECOVERY))


def test_a_new_budget_and_labels_keep_the_state_and_page_nobody(broker, firing):
    firing.reload(with_monitor(firing, false_alarms="1/7d", labels={"team": "night"}))
    assert str(firing.status.monitors()[0].settings.false_alarms) == "1/7d"
    assert {one.name: one.state for one in firing.status.sensors("plant", 100)}["pump"] == "firing"
    recover(broker, firing)
    assert firing.inbox.statuses == ["firing", "resolved"]
    assert firing.inbox.alerts[0].id == firing.inbox.alerts[1].id
    assert len(firing.inboxes) == 1


def test_an_incident_outlasts_groups_that_gather_its_shards_and_are_turned_off(broker, tmp_path):
    topic, rows = broker.create_topic(4), fleet(sensors=8, ticks=1000, faults=0, shared=3)
    fault = slice(8 * 590 + 2, 8 * 900, 8)
    rows[fault] = [row._replace(value=row.value + 40) for row in rows[fault]]
    alone = LEARNED | {"sharding": "partition", "topic": topic, "false_alarms": "1/y"}
    with Running(settings(broker, topic, tmp_path, alone)) as daemon:
        for keys, shards, part in [
            ({}, 4, rows[:4800]),
            ({"groups": "all"}, 1, rows[4800:5200]),
            ({}, 1, rows[5200:]),  # until `split_after` has passed
        ]:
            daemon.reload(daemon.document | {"monitors": [alone | keys]})
            daemon.until_ready()
            count = daemon.count
            send(broker, topic, part)
            daemon.until_read(count + len(part))
            daemon.until(lambda wanted=shards: daemon.status.monitors()[0].shards == wanted)
    fired, resolved = daemon.inbox.alerts
    assert (fired.sensor, resolved.id) == ("s02", fired.id)
    assert resolved.ends_at.timestamp() == rows[8 * 899].time


def test_groups_that_a_reload_has_lost_come_back_with_the_next(broker, tmp_path):
    topic, rows = broker.create_topic(2), fleet(sensors=4, ticks=1240, faults=0, shared=10)
    rows[4840:4864:4] = [row._replace(value=row.value + 8) for row in rows[4840:4864:4]]
    send(broker, topic, rows[:4800])
    with Running(document := settings(broker, topic, tmp_path, GROUPED)) as daemon:
        daemon.until_read(4800)
        daemon.reload(document | {"monitors": [document["monitors"][0] | {"groups": None}]})
        daemon.reload(document)
        send(broker, topic, rows[4800:])
        daemon.until_read(len(rows))
    assert "s00 reads" in daemon.inbox.alerts[-2].summary
    assert as_json(daemon.inbox.alerts) == replayed(rows, GROUPED)


def test_the_commit_stands_while_a_new_snapshot_is_awaited(broker, firing, monkeypatch):
    firing.until(lambda: committed(broker, firing.document) == len(FAULT))
    with monkeypatch.context() as patch:
        patch.setattr(DirectoryStore, "publish", lambda *_: os.fsync(-1))
        firing.reload(with_monitor(firing, false_alarms="1/7d"))
        firing.until_problem("a snapshot failed")
        recover(broker, firing)
        assert committed(broker, firing.document) == len(FAULT)


def test_a_reload_that_fails_changes_nothing(broker, firing):
    other_group = firing.document | {"kafka": firing.document["kafka"] | {"group_id": "other"}}
    missing_file = with_monitor(firing, network={"sensors": "/no/such/file.csv"})
    for document, words in [
        (with_monitor(firing, intervall="1s"), "did you mean `interval`"),
        (other_group, "`kafka.group_id` needs a restart"),
        (missing_file | {"alerts": [{"type": "webhook", "url": "http://second"}]}, "file.csv"),
    ]:
        with pytest.raises(InputError, match=words):
            firing.reload(document)
        assert words in firing.until_problem("nothing has changed")
    assert (firing.status.reloads.failed, firing.status.reloads.last_ok) == (3, False)
    recover(broker, firing)
    assert firing.inbox.statuses == ["firing", "resolved"]


def test_a_removed_monitor_resolves_and_an_added_one_reads_on(broker, firing, tmp_path):
    other = broker.create_topic(2)
    send(broker, other, FAULT)
    firing.reload(with_monitor(firing, name="added", topic=other))
    firing.until(lambda: len(firing.inbox.alerts) == 3)
    said = [(alert.monitor, alert.status) for alert in firing.inbox.alerts]
    assert said == [("plant", "firing"), ("plant", "resolved"), ("added", "firing")]
    firing.until(lambda: not list(tmp_path.glob("state/*/plant-*")))
    assert len(list(tmp_path.glob("state/*/retired/plant-*"))) == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"max_window": 16}, "back to normal"),
        ({"interval": "2m"}, "back to normal"),
        ({"baseline": {"mean": 0, "sd": 2}}, "removed or changed"),
    ],
)
def test_a_setting_that_shapes_the_state_keeps_what_applies(
    broker, firing, tmp_path, change, words
):
    firing.reload(with_monitor(firing, **change))
    recover(broker, firing)
    assert firing.inbox.statuses == ["firing", "resolved"]
    assert words in firing.inbox.alerts[1].summary
    assert len(list(tmp_path.glob("state/*/retired/plant-*"))) == 1


def test_another_name_for_the_time_zone_changes_no_alert(broker, tmp_path):
    topic, rows = broker.create_topic(), fleet(ticks=900, quiet=500)
    document = settings(broker, topic, tmp_path, LEARNED)
    with Running(document) as daemon:
        send(broker, topic, rows[:12_000])
        daemon.until_read(12_000)
        daemon.reload(document | {"monitors": [LEARNED | {"topic": topic, "timezone": "Etc/UTC"}]})
        send(broker, topic, rows[12_000:])
        daemon.until_read(len(rows))
    assert as_json(daemon.inbox.alerts) == replayed(rows, LEARNED)


def test_learning_that_cannot_be_retired_is_not_given_up(broker, tmp_path, monkeypatch):
    def publish(store, shard, draft):
        raise OSError(errno.ENOSPC, "No space left on device")

    topic, rows = broker.create_topic(), fleet(ticks=900, quiet=500)
    document = settings(broker, topic, tmp_path, LEARNED)
    with Running(document) as daemon:
        send(broker, topic, rows[:12_000])
        daemon.until(lambda: committed(broker, document) == 12_000)
        with monkeypatch.context() as patch:
            patch.setattr(DirectoryStore, "publish", publish)
            daemon.reload(document | {"monitors": [LEARNED | {"topic": topic, "counter": True}]})
            assert "No space left" in daemon.until_problem("its old state cannot be kept")
            daemon.until(lambda: "cannot be applied yet" in daemon.status.readiness.reason)
        daemon.reload(document)
        monkeypatch.setattr(assignment, "RETRY_FAILED_IN", 0)
        send(broker, topic, rows[12_000:])
        daemon.until(lambda: committed(broker, document) == len(rows))
    # A restore sends again what its snapshot had queued.
    assert sorted(set(as_json(daemon.inbox.alerts))) == replayed(rows, LEARNED)


def test_a_corrected_sink_gets_the_alerts_that_waited(broker, firing):
    firing.inbox.is_down = True
    recover(broker, firing)
    firing.reload(firing.document | {"alerts": [{"type": "webhook", "url": "http://second"}]})
    firing.until(lambda: firing.inboxes[1].statuses == ["resolved"])
