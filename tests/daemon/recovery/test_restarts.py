"""What a restart keeps, and what it does with the snapshots that it finds."""

import pytest

from scanmon.errors import InputError
from scanmon.state import snapshot
from tests.support.daemons import Running, committed, delete_below, settings
from tests.support.fleet import LEARNED, MONITOR, as_json, fleet, replayed, send, step

FAULT = [*step("pump", 30, 0.0), *step("pump", 5, 8.0, first_tick=30)]
RECOVERY = step("pump", 200, 0.0, first_tick=35)


def run_through(broker, document, rows):
    send(broker, document["monitors"][0]["topic"], rows)
    with Running(document) as daemon:
        daemon.until_read(len(rows))
    return daemon


def newest_snapshot(folder):
    return max(folder.glob("state/*/*.snapshot"))


def rewrite_snapshot(folder, change):
    path = newest_snapshot(folder)
    with path.open("rb") as file:
        saved = snapshot.read_snapshot(file)
    change(saved)
    with path.open("wb") as file:
        snapshot.write_snapshot(saved, file)


@pytest.fixture(params=["directory", "topic"])
def in_either_store(request, broker, tmp_path):
    topic = broker.create_topic(2)
    state = {"state": {"topic": f"{topic}-state"}} if request.param == "topic" else {}
    return settings(broker, topic, tmp_path, **state)


def test_a_clean_restart_repeats_no_alert_and_warms_up_no_sensor(broker, in_either_store):
    rows, topic = fleet(ticks=1200, quiet=500), in_either_store["monitors"][0]["topic"]
    document = in_either_store | {"monitors": [LEARNED | {"topic": topic}]}
    half = len(rows) * 3 // 4
    first = run_through(broker, document, rows[:half])
    delete_below(broker, topic, broker.ends(topic))
    with Running(document) as second:
        second.until_ready()
        sensors = second.status.monitors()[0].sensors
        assert (sensors.total(), sensors["warming_up"]) == (20, 0)
        send(broker, topic, rows[half:])
        second.until_read(len(rows) - half)
    assert first.inbox.alerts and second.inbox.alerts
    assert as_json(first.inbox.alerts + second.inbox.alerts) == replayed(rows, LEARNED)


def test_an_incident_that_fires_across_a_restart_pages_once_and_resolves(broker, tmp_path):
    topic = broker.create_topic()
    document = settings(broker, topic, tmp_path)
    (fired,) = run_through(broker, document, FAULT).inbox.alerts
    with Running(document) as daemon:
        daemon.until(lambda: daemon.inbox.firing == [fired])  # so Alertmanager's lease is renewed
        send(broker, topic, RECOVERY)
        daemon.until_read(len(RECOVERY))
    assert [(alert.id, alert.status) for alert in daemon.inbox.alerts] == [(fired.id, "resolved")]


def test_a_sensor_that_dies_while_the_daemon_is_down_falls_silent(broker, tmp_path):
    topic = broker.create_topic()
    document = settings(broker, topic, tmp_path)
    run_through(
        broker, document, sorted(step("dead", 30, 0) + step("live", 30, 0), key=lambda r: r.time)
    )
    send(broker, topic, step("live", 200, 0.0, first_tick=30))
    with Running(document) as daemon:
        daemon.hurry_the_clock(10)
        (alert,) = daemon.until(lambda: daemon.inbox.alerts)
        assert (alert.kind, alert.sensor) == ("silence", "dead")
        # No replay would bring back what the clock said, so a snapshot follows at once.
        daemon.until(lambda: daemon.status.snapshots.saved)
        daemon.crash()
    with Running(document) as daemon:
        daemon.until(lambda: daemon.inbox.firing == [alert])
    assert daemon.inbox.alerts == []


def test_a_monitor_removed_while_the_daemon_is_down_resolves(broker, in_either_store):
    (fired,) = run_through(broker, in_either_store, FAULT).inbox.alerts
    renamed = in_either_store | {"monitors": [in_either_store["monitors"][0] | {"name": "other"}]}
    with Running(renamed) as daemon:
        (resolved,) = daemon.until(lambda: daemon.inbox.alerts)
    assert (resolved.id, resolved.status) == (fired.id, "resolved")
    with Running(renamed) as daemon:
        daemon.until_ready()
    assert daemon.inbox.alerts == []


def test_a_new_max_window_keeps_an_incident_and_a_new_baseline_resolves_it(broker, tmp_path):
    for change, words in [({"max_window": 16}, "back to normal"), ({"baseline": None}, "changed")]:
        topic = broker.create_topic()
        document = settings(broker, topic, tmp_path)
        (fired,) = run_through(broker, document, FAULT).inbox.alerts
        changed = document | {"monitors": [MONITOR | {"topic": topic} | change]}
        (resolved,) = run_through(broker, changed, RECOVERY).inbox.alerts
        assert resolved.id == fired.id and words in resolved.summary
    assert len(list(tmp_path.glob("state/*/retired/*"))) == 2


@pytest.mark.parametrize("mistake", [{"name": "plnat"}, {"family": "rank"}])
def test_learning_comes_back_with_the_old_settings(broker, in_either_store, mistake):
    rows, topic = fleet(ticks=700, faults=0), in_either_store["monitors"][0]["topic"]
    right, wrong = (
        in_either_store | {"monitors": [LEARNED | {"topic": topic} | keys]}
        for keys in ({}, mistake)
    )
    run_through(broker, right, rows[:-2000])
    with Running(wrong) as daemon:
        send(broker, topic, rows[-2000:-40])
        daemon.until(lambda: committed(broker, wrong) == len(rows) - 40)
        daemon.reload(right)
        send(broker, topic, [*rows[-40:-1], rows[-1]._replace(value=50.0)])
        daemon.until(lambda: committed(broker, wrong) == len(rows))
    last = daemon.inbox.alerts[-1]
    assert (last.monitor, last.sensor, last.observed) == ("plant", "s19", 50)
    assert "silence" not in {a.kind for a in daemon.inbox.alerts}


def test_an_incident_that_only_the_replay_finds_is_announced(broker, tmp_path):
    topic, slight = broker.create_topic(), step("pump", 30, 0.0) + step("pump", 1, 5.0, 30)
    strict = settings(broker, topic, tmp_path, MONITOR | {"false_alarms": "1/1000y"})
    with Running(strict) as daemon:
        daemon.until(lambda: daemon.status.snapshots.saved)
        send(broker, topic, slight)
        daemon.until(lambda: committed(broker, strict) == len(slight))
        daemon.crash()
    assert daemon.inbox.alerts == []
    with Running(strict | {"monitors": [MONITOR | {"topic": topic}]}) as daemon:
        daemon.until(lambda: daemon.inbox.statuses == ["firing"])


def test_a_damaged_snapshot_gives_way_to_the_one_before(broker, tmp_path):
    topic = broker.create_topic()
    document = settings(broker, topic, tmp_path)
    run_through(broker, document, FAULT)
    path = newest_snapshot(tmp_path)
    path.write_bytes(path.read_bytes()[:-100])
    daemon = run_through(broker, document, RECOVERY)
    assert f"{path} is damaged" in daemon.until_problem("going back to the one before")
    assert daemon.status.snapshots.damaged == 1
    assert daemon.inbox.statuses == ["resolved"]


def test_a_snapshot_of_a_later_release_is_refused_and_left_alone(broker, tmp_path, monkeypatch):
    document = settings(broker, broker.create_topic(), tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(snapshot, "FORMAT", snapshot.FORMAT + 1)
        run_through(broker, document, FAULT)
    before = {path: path.read_bytes() for path in tmp_path.glob("state/*/*")}
    with pytest.raises(InputError, match="from a later release"), Running(document) as daemon:
        daemon.until_ready()
    assert {path: path.read_bytes() for path in tmp_path.glob("state/*/*")} == before


def test_a_log_that_has_lost_its_end_is_read_again(broker, tmp_path):
    document = settings(broker, broker.create_topic(), tmp_path)
    run_through(broker, document, FAULT)
    rewrite_snapshot(tmp_path, lambda saved: saved.header.offsets.update({0: 10_000}))
    daemon = run_through(broker, document, RECOVERY)
    assert "going on from offset 0" in daemon.until_problem("the log has lost its end")
    assert daemon.inbox.statuses == ["resolved"]
    assert committed(broker, document) == len(FAULT) + len(RECOVERY)


def test_a_state_that_does_not_fit_the_detector_is_refused(broker, tmp_path):
    document = settings(broker, broker.create_topic(), tmp_path)
    run_through(broker, document, FAULT)
    rewrite_snapshot(tmp_path, lambda saved: saved.state.arrays.popitem())
    with pytest.raises(InputError, match="does not fit this release"), Running(document) as daemon:
        daemon.until_ready()


def test_a_reload_in_the_middle_of_a_quiet_replay_repeats_nothing(broker, tmp_path):
    topic = broker.create_topic()
    document = settings(broker, topic, tmp_path)
    with Running(document) as daemon:
        daemon.until(lambda: daemon.status.snapshots.saved)
        send(broker, topic, FAULT + RECOVERY)
        daemon.until(lambda: committed(broker, document) == len(FAULT + RECOVERY))
        daemon.crash()
    with Running(document, unread=[(topic, 0)]) as daemon:
        daemon.until(lambda: daemon.status.shards)
        daemon.reload(document | {"monitors": [MONITOR | {"topic": topic, "max_window": 32}]})
        daemon.unread.clear()
        daemon.until_caught_up()
    assert daemon.inbox.alerts == []
