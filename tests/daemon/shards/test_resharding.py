"""Sensors that move between partitions, and between the shards of those."""

from contextlib import ExitStack

import pytest

from scanmon.daemon import resharding
from scanmon.daemon.shards import store_watch
from scanmon.state.directory import DirectoryStore
from tests.support.daemons import Running, committed, settings
from tests.support.fleet import LEARNED, MONITOR, as_json, fleet, replayed, send, step

ROWS = fleet(ticks=900, faults=90, quiet=300)
THIRD = len(ROWS) // 3
BY_PARTITION = MONITOR | {"sharding": "partition"}


def shared(broker, topic, folder, monitor=MONITOR, **keys):
    return settings(broker, topic, folder, monitor, state={"topic": f"{topic}-state", **keys})


def shard_count(*daemons):
    return sum(len(daemon.status.shards) for daemon in daemons)


def said(*daemons):
    return sorted(set(as_json(alert for daemon in daemons for alert in daemon.inbox.alerts)))


@pytest.mark.parametrize("configured", [settings, shared])
def test_a_backlog_of_a_topic_that_has_grown_equals_replay(broker, tmp_path, configured):
    topic = broker.create_topic(2)
    send(broker, topic, ROWS[:THIRD])
    broker.grow(topic, 3)
    send(broker, topic, ROWS[THIRD:])
    with Running(configured(broker, topic, tmp_path)) as daemon:
        daemon.until_read(len(ROWS))
    assert not daemon.status.monitors()[0].dropped
    assert as_json(daemon.inbox.alerts) == replayed(ROWS)


@pytest.mark.parametrize("instances", [1, 2])
def test_partitions_are_added_to_a_topic_that_is_split(broker, tmp_path, instances):
    topic, half = broker.create_topic(2), len(ROWS) // 2
    document = shared(broker, topic, tmp_path, LEARNED, split_after="1s")
    send(broker, topic, ROWS[:THIRD])
    with ExitStack() as stack:
        daemons = [stack.enter_context(Running(document)) for _ in range(instances)]
        first = daemons[0]
        first.until(lambda: shard_count(*daemons) == 2 and all(d.status.shards for d in daemons))
        send(broker, topic, ROWS[THIRD:half])
        first.until(lambda: committed(broker, document) == half)
        assert any(daemon.status.firing() for daemon in daemons)
        broker.grow(topic, 5)
        sent = half
        while sent == half or shard_count(*daemons) != 5:
            assert sent < len(ROWS)
            send(broker, topic, ROWS[sent : (sent := sent + 200)])
            first.until(lambda sent=sent: committed(broker, document) == sent)
        send(broker, topic, ROWS[sent:])
        first.until(lambda: committed(broker, document) == len(ROWS))
        assert sum(daemon.status.monitors()[0].sensors.total() for daemon in daemons) == 20
    assert said(*daemons) == replayed(ROWS, LEARNED)


def test_partitions_are_added_while_it_is_down_and_a_gathering_is_cut_short(
    broker, tmp_path, monkeypatch
):
    topic = broker.create_topic(2)
    document = settings(broker, topic, tmp_path, BY_PARTITION)
    with Running(document) as first:
        first.until(lambda: shard_count(first) == 2)
        send(broker, topic, ROWS[:THIRD])
        first.until(lambda: committed(broker, document) == THIRD)
        first.crash()
    broker.grow(topic, 3)
    send(broker, topic, ROWS[THIRD : 2 * THIRD])
    with monkeypatch.context() as patch:
        patch.setattr(DirectoryStore, "remove", lambda *_: open("/"))  # noqa: PTH123, SIM115
        with Running(document) as second:
            second.until(lambda: committed(broker, document) == 2 * THIRD)
            second.crash()
    send(broker, topic, ROWS[2 * THIRD :])
    with Running(document) as third:
        third.until(lambda: committed(broker, document) == len(ROWS))
    assert as_json(first.inbox.alerts + second.inbox.alerts + third.inbox.alerts) == replayed(ROWS)
    assert {path.name.split(".")[1] for path in tmp_path.glob("state/*/*.snapshot")} == {"all"}


@pytest.mark.parametrize("instances", [1, 2])
def test_a_sensor_that_moves_for_no_known_reason_keeps_its_incident(
    broker, tmp_path, monkeypatch, instances
):
    monkeypatch.setattr(store_watch, "COMPARE_EVERY", 0)
    topic, fault = broker.create_topic(2), step("pump", 30, 0.0) + step("pump", 5, 8.0, 30)
    document = shared(broker, topic, tmp_path, BY_PARTITION, snapshot_every="1s")
    with ExitStack() as stack:
        daemons = [stack.enter_context(Running(document)) for _ in range(instances)]
        first = daemons[0]
        first.until(lambda: shard_count(*daemons) == 2 and all(d.status.shards for d in daemons))
        send(broker, topic, fault, lambda n, row: {"partition": 0})
        first.until(lambda: committed(broker, document) == 35)
        send(broker, topic, step("pump", 1, 0.0, 35), lambda n, row: {"partition": 1})
        first.until(
            lambda: any("`sharding: topic`" in str(d.status.problems.texts()) for d in daemons)
        )
        first.until(lambda: [s.key.partition for d in daemons for s in d.status.shards] == [None])
        send(broker, topic, step("pump", 200, 0.0, 36), lambda n, row: {"partition": 1})
        first.until(lambda: committed(broker, document) == 236)
    assert said(*daemons) == replayed(fault + step("pump", 201, 0.0, 35))


def test_a_gathering_announces_what_neither_shard_could_see(broker, tmp_path, monkeypatch):
    """The incident is open in one shard, and the other has committed the readings that end it."""
    monkeypatch.setattr(resharding, "sensor_in_two", lambda shards: None)
    topic, fault = broker.create_topic(2), step("pump", 30, 0.0) + step("pump", 5, 8.0, 30)
    repaired, other = step("pump", 200, 0.0, 35), step("fan", 1, 9.0)
    document = settings(broker, topic, tmp_path, BY_PARTITION)
    with Running(document) as split:
        split.until(lambda: shard_count(split) == 2)
        send(broker, topic, fault + other, lambda n, row: {"partition": 0})
        send(broker, topic, repaired, lambda n, row: {"partition": 1})
        split.until(lambda: committed(broker, document) == 236)
        split.crash()
    document["monitors"][0]["sharding"] = "topic"
    with Running(document) as gathered:
        gathered.until_caught_up()
    assert said(split, gathered) == replayed(other + fault + repaired)
    assert {alert.sensor for alert in gathered.inbox.alerts} == {"pump"}


@pytest.mark.parametrize("instances", [1, 2])
def test_a_state_topic_that_is_deleted_is_filled_again_from_memory(broker, tmp_path, instances):
    topic, half = broker.create_topic(3), len(ROWS) // 2
    document = shared(broker, topic, tmp_path, LEARNED, split_after="0s")
    send(broker, topic, ROWS[:half])
    with ExitStack() as stack:
        daemons = [stack.enter_context(Running(document)) for _ in range(instances)]
        first = daemons[0]
        first.until(lambda: shard_count(*daemons) == 3 and all(d.status.shards for d in daemons))
        first.until(lambda: committed(broker, document) == half)
        saved = [(daemon.status.snapshots, daemon.status.snapshots.saved) for daemon in daemons]
        with broker.admin() as admin:
            admin.delete_topics([document["state"]["topic"]])
        first.until(lambda: sum(now.saved > before for now, before in saved) == instances)
        for daemon in daemons:
            daemon.until_problem("lost its snapshots")
            daemon.until_ready()
        for daemon in daemons:
            daemon.crash()
    send(broker, topic, ROWS[half:])
    with Running(document) as last:
        last.until(lambda: committed(broker, document) == len(ROWS))
    assert said(*daemons, last) == replayed(ROWS, LEARNED)


def test_a_change_of_sharding_keeps_what_was_learned(broker, tmp_path):
    topic = broker.create_topic(3)
    document = settings(broker, topic, tmp_path, LEARNED)
    with Running(document) as daemon:
        for part, (sharding, count) in enumerate([("topic", 1), ("partition", 3), ("topic", 1)]):
            daemon.reload(
                document | {"monitors": [LEARNED | {"topic": topic, "sharding": sharding}]}
            )
            send(broker, topic, ROWS[part * THIRD : (part + 1) * THIRD])
            daemon.until(lambda part=part: committed(broker, document) == (part + 1) * THIRD)
            daemon.until(lambda count=count: shard_count(daemon) == count)
    assert as_json(daemon.inbox.alerts) == replayed(ROWS, LEARNED)
