"""Instances of one group, with their state in a topic."""

import time

from scanmon.daemon import health
from scanmon.daemon.shards import merge
from scanmon.sources.kafka import reading
from tests.support.daemons import Running, committed, settings
from tests.support.fleet import MONITOR, Sender, as_json, fleet, replayed, send, write_lattice

ROWS = fleet()
THIRD = len(ROWS) // 3


def shared(broker, topic, folder, monitor=MONITOR):
    return settings(broker, topic, folder, monitor, state={"topic": f"{topic}-state"})


def shards(*daemons):
    return sorted(len(daemon.status.shards) for daemon in daemons)


def test_state_moves_with_its_partitions(broker, tmp_path):
    topic = broker.create_topic(4)
    document = shared(broker, topic, tmp_path)
    with Running(document) as first:
        first.until_ready()  # though an empty topic does not yet show how it is keyed
        send(broker, topic, ROWS[:THIRD])
        first.until(lambda: committed(broker, document) == THIRD)
        with Running(document) as second:
            second.until(lambda: shards(first, second) == [2, 2])
            send(broker, topic, ROWS[THIRD : 2 * THIRD])
            second.until(lambda: committed(broker, document) == 2 * THIRD)
        send(broker, topic, ROWS[2 * THIRD :])
        first.until(lambda: committed(broker, document) == len(ROWS))
    assert second.inbox.alerts and first.count + second.count == len(ROWS)
    assert as_json(first.inbox.alerts + second.inbox.alerts) == replayed(ROWS)


def test_one_instance_reads_all_of_a_topic_that_is_not_keyed_by_sensor(broker, tmp_path):
    topic = broker.create_topic(4)
    send(broker, topic, ROWS, lambda n, row: {"key": f"message-{n}"})
    document = shared(broker, topic, tmp_path)
    with Running(document) as first:
        first.until(lambda: committed(broker, document) == len(ROWS))
        with Running(document) as second:
            second.until(lambda: second.status.readiness.ok and shards(first, second) == [0, 1])
    assert as_json(first.inbox.alerts + second.inbox.alerts) == replayed(ROWS)


def test_two_instances_with_state_in_directories_are_told_so(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(health, "OTHER_INSTANCE_AFTER", 0.1)
    document = settings(broker, broker.create_topic(2), tmp_path)
    elsewhere = document | {"state": {"directory": str(tmp_path / "other")}}
    with Running(document) as first, Running(elsewhere):
        first.until_problem("Set `state.topic`")


def test_a_network_waits_for_a_backlog_and_not_for_an_idle_partition(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(merge, "MOST_HELD", 1000)
    monkeypatch.setattr(reading, "_LARGE_FETCHES", {"max_partition_fetch_bytes": 10_000})
    monitor = MONITOR | {"network": write_lattice(tmp_path / "lattice.csv", 4, 4)}
    topic, rows = broker.create_topic(5), fleet(16, faults=12, together=4)
    small = {"batch.num.messages": 50}
    sender = Sender(broker, topic, lambda n, row: {"key": row.sensor, "partition": n % 4}, **small)
    sender.send(rows).flush()
    with Running(shared(broker, topic, tmp_path, monitor), unread=[(topic, 0)]) as daemon:
        reader = daemon.until(lambda: daemon.status.shards)[0].reader
        daemon.until(lambda: sum(offset > 200 for offset in reader.received.values()) == 3)
        time.sleep(2 * merge.SKEW)
        assert daemon.count == 0
        assert max(reader.received.values()) < 500  # of 1,600: those in front are paused
        daemon.unread.clear()
        daemon.until_read(len(rows))
    assert sum(alert.kind == "region" for alert in daemon.inbox.alerts) > 10
    assert as_json(daemon.inbox.alerts) == replayed(rows, monitor)
