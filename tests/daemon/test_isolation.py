"""A fault of one partition or monitor stops nothing else, and is named."""

from contextlib import closing

import pytest

from scanmon.config.convert import convert
from scanmon.config.kafka import KafkaSettings
from scanmon.daemon import assignment, health
from scanmon.detect.detector import Detector
from scanmon.sources.kafka import reading
from scanmon.state.topic import TopicStore
from scanmon.web import metrics
from tests.support.daemons import Running, committed, delete_below, settings
from tests.support.fleet import MONITOR, Sender, as_json, fleet, replayed, send, step, write_lattice
from tests.support.servers.kafka import Broker
from tests.support.servers.schema_registry import SchemaRegistry

ROWS = fleet(16, faults=12, together=4)
HALF = len(ROWS) // 2


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    for name, seconds in {"PASSED_OVER_AFTER": 2, "STALLED_AFTER": 4}.items():
        monkeypatch.setattr(health, name, seconds, raising=False)


def stopped(daemon, topic, partition):
    labels = {"topic": topic, "partition": str(partition)}
    return metrics.registry(daemon.status, 0).get_sample_value("scanmon_partition_stopped", labels)


def of(daemon, monitor):
    return as_json(alert for alert in daemon.inbox.alerts if alert.monitor == monitor["name"])


def only_one_shard_waits_for_the_state_topic(cluster):
    """A reload saves each shard's old state in turn, and detection waits for that."""
    keys = {"bootstrap_servers": cluster.servers[:2], "request_timeout": "2s"}
    with closing(TopicStore(convert(keys, KafkaSettings), "state")) as store:
        for shard, cause in {"a.0": "out of reach", "a.1": "a moment ago"}.items():
            with store.draft() as draft, pytest.raises(OSError, match=cause):
                draft.write(b"state")
                store.publish(shard, draft)


def test_a_partition_with_no_leader(java, tmp_path):
    with Broker(nodes=3, heap="256m") as cluster:
        with cluster.admin() as admin:
            placed = {"assignments": {number: [number] for number in range(3)}}
            admin.create_topics({"t": placed | {"configs": {"min.insync.replicas": "1"}}})
            compacted = {"min.insync.replicas": "1", "cleanup.policy": "compact"}
            admin.create_topics({"state": {"assignments": {0: [0], 1: [2]}, "configs": compacted}})
        cluster.wait_until(lambda admin: len(cluster.ends("t")) == 3)
        network = MONITOR | {"name": "field", "network": write_lattice(tmp_path / "n.csv", 4, 4)}
        monitors = [MONITOR | {"topic": "t"}, network | {"topic": "t"}]
        document = settings(cluster, "t", tmp_path, monitors=monitors)
        sender, last = Sender(cluster, "t", lambda n, row: {"partition": n % 2}), 3 * HALF // 2
        with Running(document) as first:
            sender.send(ROWS[:HALF]).flush()
            first.until_read(2 * HALF)
            cluster.nodes[2].kill()
            sender.send(ROWS[HALF:last]).flush()
            first.until_read(2 * last)
            first.until_problem("t[2] cannot be read: it has no leader")
            assert (stopped(first, "t", 1), stopped(first, "t", 2)) == (0, 1)
            assert first.status.health.ok
        with Running(document) as second:  # it also starts without one
            sender.send(ROWS[last:]).flush()
            second.until_read(2 * (len(ROWS) - last))
        only_one_shard_waits_for_the_state_topic(cluster)
    for monitor in monitors:
        assert sorted(of(first, monitor) + of(second, monitor)) == replayed(ROWS, monitor)


@pytest.mark.parametrize("fast_fetch", [True, False])
def test_a_damaged_batch_stops_only_its_partition(broker, tmp_path, monkeypatch, fast_fetch):
    monkeypatch.setattr(reading, "RETRY_FAULTY_IN", 3, raising=False)
    topic = broker.create_topic(2)
    send(broker, topic, step("pump", 5, 0.0), lambda n, row: {"partition": 1})
    (segment,) = broker.folder.glob(f"0/data/{topic}-1/*.log")
    with segment.open("r+b") as file:
        file.seek(-3, 2)
        file.write(b"#")
    send(broker, topic, ROWS, lambda n, row: {"partition": 0})
    with Running(settings(broker, topic, tmp_path, kafka={"fast_fetch": fast_fetch})) as daemon:
        daemon.until_read(len(ROWS))
        assert "offset 0" in daemon.until_problem(f"{topic}[1] cannot be read: its log is damaged")
        daemon.until(lambda: daemon.status.partitions[1].stalled)
        assert daemon.status.health.ok and stopped(daemon, topic, 1) == 1
        delete_below(broker, topic, {1: broker.ends(topic)[1]})
        daemon.until(lambda: stopped(daemon, topic, 1) == 0)
    assert as_json(daemon.inbox.alerts) == replayed(ROWS)


def test_sensors_of_a_partition_that_cannot_be_read_are_not_silent(broker, tmp_path):
    topic, monitor = broker.create_topic(2), MONITOR | {"interval": "1s", "silence": "1h"}
    rows = step("unread", 5, 0.0) + step("dead", 5, 0.0)
    send(broker, topic, rows, lambda n, row: {"key": row.sensor, "partition": int(n < 5)})
    with Running(settings(broker, topic, tmp_path, monitor)) as daemon:
        daemon.until_read(10)
        daemon.unread.add((topic, 1))
        send(broker, topic, step("unread", 1, 0.0, 5), lambda n, row: {"partition": 1})
        daemon.until_problem("no progress")
        daemon.hurry_the_clock(1000)
        daemon.until(lambda: daemon.inbox.alerts)
        daemon.until(lambda: daemon.status.monitors()[0].sensors["silent"])
    assert [(alert.kind, alert.sensor) for alert in daemon.inbox.alerts] == [("silence", "dead")]


def test_a_registry_that_is_down_stops_only_its_monitor_and_asks_for_no_restart(broker, tmp_path):
    topic = broker.create_topic(2)
    with SchemaRegistry() as registry:
        frame = registry.add({"type": "object"}, schemaType="JSON")
        framed = [{"key": row.sensor.encode(), "value": frame + row.to_json()} for row in ROWS]
        waiting = MONITOR | {"name": "waiting", "input": {"registry": {"url": registry.url}}}
        monitors = [monitor | {"topic": topic} for monitor in (MONITOR, waiting)]
        document = settings(broker, topic, tmp_path, monitors=monitors)
        registry.answer = (503, b"")
        with Running(document) as daemon:
            broker.produce(topic, framed[:HALF])
            daemon.until_problem("waiting waits: the schema registry")
            broker.produce(topic, framed[HALF:])
            daemon.until_read(len(ROWS))
            assert daemon.status.health.ok and "registry" in daemon.status.readiness.reason
            assert committed(broker, document) == 0 and stopped(daemon, topic, 0) == 1
            registry.answer = None
            daemon.until(lambda: committed(broker, document) == len(ROWS))
            daemon.until_ready()
    assert of(daemon, MONITOR) == replayed(ROWS)
    assert of(daemon, waiting) == replayed(ROWS, MONITOR | {"name": "waiting"})


def test_a_bug_in_one_monitor_stops_no_other_and_loses_nothing(broker, tmp_path, monkeypatch):
    def update(detector, readings, observer):
        alerts = sound(detector, readings, observer)
        return alerts[10**9] if detector.plan.settings.name == "buggy" else alerts

    topic, sound, buggy = broker.create_topic(2), Detector.update, MONITOR | {"name": "buggy"}
    monitors = [monitor | {"topic": topic} for monitor in (MONITOR, buggy)]
    document = settings(broker, topic, tmp_path, monitors=monitors)
    with Running(document) as daemon:
        daemon.until_ready()
        monkeypatch.setattr(Detector, "update", update)
        send(broker, topic, ROWS)
        daemon.until_problem("buggy waits: a bug (IndexError)")
        daemon.until_read(len(ROWS))
        assert not daemon.status.readiness.ok
        monkeypatch.setattr(Detector, "update", sound)
        monkeypatch.setattr(assignment, "RETRY_FAILED_IN", 0)
        daemon.until(lambda: committed(broker, document) == len(ROWS))
    assert (of(daemon, MONITOR), of(daemon, buggy)) == (replayed(ROWS), replayed(ROWS, buggy))
