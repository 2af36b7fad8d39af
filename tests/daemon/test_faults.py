"""What Kafka and its producers can do to a running daemon."""

import time
from dataclasses import replace

import pytest

from scanmon.config.convert import convert
from scanmon.config.root import Config
from scanmon.daemon import health
from scanmon.daemon.shards.shard import TICK_EVERY
from scanmon.sinks.kafka import KafkaSink
from tests.support.daemons import Running, committed, delete_below, settings
from tests.support.fleet import MONITOR, Row, Sender, as_json, fleet, replayed, send, step
from tests.support.servers.kafka import Broker

ROWS = fleet()
HALF = len(ROWS) // 2


def test_bad_messages_are_counted_and_their_neighbours_are_read(broker, tmp_path, caplog):
    topic, good = broker.create_topic(), step("pump", 30, 0.0) + step("pump", 1, 9.0, 30)
    bad = [b"\xff\xfe", b'{"sensor": "pu', b'{"sensor": "pump"}', b"[" * 10_000] * 25
    messages = [row.to_json() for row in good]
    messages[10:10] = bad
    broker.produce(topic, messages)
    with Running(settings(broker, topic, tmp_path)) as daemon:
        daemon.until_read(len(messages))
    (monitor,) = daemon.status.monitors()
    assert (monitor.readings, monitor.dropped.total()) == (len(good), len(bad))
    assert as_json(daemon.inbox.alerts) == replayed(good) != []
    logged = [record.message for record in caplog.records if "dropped a message" in record.message]
    assert len(logged) == len(monitor.dropped) > 1
    assert f"{topic}[0] offset 10 " in logged[0]


def test_messages_that_do_not_match_are_shown_with_their_fields(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(health, "UNMATCHED_AFTER", 0)
    topic = broker.create_topic()
    broker.produce(topic, [b'{"device": "pump", "celsius": 20}'])
    with Running(settings(broker, topic, tmp_path)) as daemon:
        assert "celsius" in daemon.until_problem(f"no message of {topic} matches `input`")
        send(broker, topic, step("pump", 1, 0.0))
        daemon.until(lambda: not daemon.status.problems.texts())


def test_a_missing_topic_is_named_and_then_read_from_its_first_record(broker, tmp_path):
    topic = f"later-{tmp_path.name}"
    with Running(settings(broker, topic, tmp_path, kafka={"start": "latest"})) as daemon:
        daemon.until_problem(f"the topic {topic} does not exist")
        assert daemon.status.readiness == (False, f"waiting for the topic {topic}")
        send(broker, broker.create_topic(2, topic), ROWS)
        daemon.until_read(len(ROWS))
    assert as_json(daemon.inbox.alerts) == replayed(ROWS)


def test_retention_removes_unread_records(broker, tmp_path):
    topic = broker.create_topic()
    document = settings(broker, topic, tmp_path)
    with Running(document) as daemon:
        send(broker, topic, ROWS[:1000])
        daemon.until_read(1000)
    send(broker, topic, ROWS[1000:])
    delete_below(broker, topic, {0: 1040})
    with Running(document) as again:
        again.until_problem("retention removed 40 offsets before they were read")
        again.until_read(len(ROWS) - 1040)
        again.until(lambda: [p.missed for p in again.status.partitions] == [40])
    assert as_json(daemon.inbox.alerts + again.inbox.alerts) == replayed(ROWS[:1000] + ROWS[1040:])


def test_a_topic_gains_partitions_and_its_sensors_move(broker, tmp_path):
    topic = broker.create_topic(2)
    with Running(settings(broker, topic, tmp_path, kafka={"start": "latest"})) as daemon:
        daemon.until_ready()
        send(broker, topic, ROWS[:HALF])
        daemon.until_read(HALF)
        broker.grow(topic, 5)
        send(broker, topic, ROWS[HALF:])
        daemon.until_read(len(ROWS))
    assert broker.ends(topic)[4] > 0
    assert as_json(daemon.inbox.alerts) == replayed(ROWS)


def test_a_new_partition_that_is_a_shard_is_read_from_its_first_record(broker, tmp_path):
    topic = broker.create_topic()
    monitor = MONITOR | {"sharding": "partition"}
    with Running(settings(broker, topic, tmp_path, monitor, {"start": "latest"})) as daemon:
        daemon.until_ready()
        broker.grow(topic, 2)
        send(broker, topic, ROWS, lambda n, row: {"partition": 1})
        daemon.until_read(len(ROWS))


def make_again(broker, topic, partitions):
    broker.delete_topic(topic)
    broker.create_topic(partitions, topic)


@pytest.mark.parametrize("while_running", [True, False])
def test_a_topic_is_made_again(broker, tmp_path, while_running):
    topic = broker.create_topic(3)
    document = settings(broker, topic, tmp_path)
    first = ROWS[: 1000 if while_running else 100]  # then the new log is longer than the old
    with Running(document) as daemon:
        send(broker, topic, first)
        daemon.until_read(len(first))
        if while_running:
            make_again(broker, topic, 2)
            daemon.until_problem("was made again")
            send(broker, topic, ROWS[len(first) :])
            daemon.until_read(len(ROWS))
    alerts = daemon.inbox.alerts
    if not while_running:
        make_again(broker, topic, 2)
        send(broker, topic, ROWS[len(first) :])
        with Running(document) as daemon:
            daemon.until_problem("was made again")
            daemon.until_read(len(ROWS) - len(first))
        alerts += daemon.inbox.alerts
    assert as_json(alerts) == replayed(ROWS)
    assert committed(broker, document) == len(ROWS) - len(first)


@pytest.mark.parametrize("in_kafka", [False, True])
def test_an_incident_resolves_though_the_group_is_slow_to_see_a_topic_made_again(
    broker, tmp_path, in_kafka
):
    topic, fault = broker.create_topic(2), step("pump", 30, 0.0) + step("pump", 5, 8.0, 30)
    state = {"state": {"topic": f"{topic}-state"}} if in_kafka else {}
    with Running(
        settings(broker, topic, tmp_path, MONITOR | {"sharding": "topic"}, **state)
    ) as daemon:
        daemon.until(lambda: daemon.status.snapshots.saved)
        send(broker, topic, fault)
        daemon.until_read(len(fault))
        claim, before = daemon.source.claim, daemon.source.claim()
        daemon.source.claim = lambda: before
        make_again(broker, topic, 2)
        daemon.until(lambda: claim().topics.get(topic) not in (None, before.topics[topic]))
        daemon.source.claim = lambda: replace(claim(), epoch=10**6, held=frozenset())
        daemon.until(lambda: not daemon.status.shards)
        daemon.source.claim = claim
        send(broker, topic, step("pump", 200, 0.0, 35))
        daemon.until(lambda: committed(broker, daemon.document) == 200)
    assert daemon.inbox.statuses == ["firing", "resolved"]


@pytest.mark.parametrize("fast_fetch", [True, False])
def test_aborted_transactions_are_not_read_and_leave_no_lag(broker, tmp_path, fast_fetch):
    topic = broker.create_topic(2)
    sender = Sender(broker, topic, **{"transactional.id": topic})
    sender.producer.init_transactions(60)
    spikes = [Row(row.sensor, row.time, 50.0) for row in ROWS[HALF : HALF + 100]]
    for rows in (ROWS[:HALF], spikes, ROWS[HALF:], spikes):
        sender.producer.begin_transaction()
        sender.send(rows).flush()
        (
            sender.producer.abort_transaction
            if rows is spikes
            else sender.producer.commit_transaction
        )()
    document = settings(broker, topic, tmp_path, kafka={"fast_fetch": fast_fetch})
    with Running(document) as daemon:
        daemon.until(lambda: committed(broker, document) == len(ROWS) + 200 + 4 * 2)
    assert daemon.count == len(ROWS)
    assert as_json(daemon.inbox.alerts) == replayed(ROWS)


def test_a_deleted_topic_does_not_stop_the_others(broker, tmp_path):
    kept, deleted = broker.create_topic(), broker.create_topic()
    monitors = [MONITOR | {"name": topic, "topic": topic} for topic in (kept, deleted)]
    document = settings(broker, kept, tmp_path, monitors=monitors)
    with Running(document) as daemon:
        daemon.until_ready()
        with broker.admin() as admin:
            admin.delete_topics([deleted])
        daemon.until_problem(f"the topic {deleted} does not exist")
        send(broker, kept, ROWS)
        daemon.until(lambda: committed(broker, document) == len(ROWS))


def test_lag_with_no_progress_shows_in_health(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(health, "STALLED_AFTER", 0.5)
    topic = broker.create_topic()
    send(broker, topic, ROWS[:100])
    with Running(settings(broker, topic, tmp_path), unread=[(topic, 0)]) as daemon:
        daemon.until(lambda: not daemon.status.health.ok)
        assert daemon.status.partitions == [(topic, 0, 100, True, 0, "")]
        daemon.unread.clear()
        daemon.until(lambda: daemon.status.health.ok and daemon.count == 100)


def test_no_time_passes_for_a_shard_while_one_partition_has_a_backlog(broker, tmp_path):
    topic = broker.create_topic(2)
    send(broker, topic, ROWS)
    with Running(settings(broker, topic, tmp_path), unread=[(topic, 0)]) as daemon:
        ticks, shard = [], daemon.until(lambda: daemon.status.shards)[0]
        daemon.until(lambda: shard.reader.read[topic, 1] == broker.ends(topic)[1])
        shard.detector.tick = lambda wall: ticks.append(sum(shard.reader.offsets.values())) or []
        time.sleep(1.5 * TICK_EVERY)
        daemon.unread.clear()
        assert daemon.until(lambda: ticks)[0] == len(ROWS)


def test_a_sensor_in_two_partitions_is_reported_with_the_setting(broker, tmp_path):
    topic = broker.create_topic(2)
    send(broker, topic, step("pump", 10, 0.0), lambda n, row: {"partition": n % 2})
    with Running(settings(broker, topic, tmp_path, MONITOR | {"sharding": "partition"})) as daemon:
        assert "`sharding: topic`" in daemon.until_problem("'pump' is in partitions")


def test_new_names_stop_at_max_sensors_and_known_sensors_go_on(broker, tmp_path):
    topic, pump = broker.create_topic(3), step("pump", 30, 0.0) + step("pump", 1, 9.0, 30)
    flood = [Row(f"new-{n}", pump[20].time, 0.0) for n in range(5000)]
    send(broker, topic, pump[:20] + flood + pump[20:], lambda n, row: {"partition": n % 3})
    with Running(settings(broker, topic, tmp_path, MONITOR | {"max_sensors": 50})) as daemon:
        daemon.until_read(len(pump) + len(flood))
        assert daemon.status.monitors()[0].sensors.total() <= 50
    assert as_json(daemon.inbox.alerts) == replayed(pump)


def test_a_broker_that_is_not_up_yet_and_later_restarts(java, tmp_path):
    with Broker() as broker:
        topic, alerts = broker.create_topic(2), broker.create_topic()
        document = settings(broker, topic, tmp_path)
        sink = KafkaSink(convert(document, Config).kafka, alerts)
        broker.kill()
        with Running(document, [sink]) as daemon:
            assert "ECONNREFUSED" in daemon.until_problem(
                f"Kafka at {broker.address} is out of reach"
            )
            assert daemon.status.health.ok and not daemon.status.readiness.ok
            broker.start()
            daemon.until(lambda: daemon.source.ends().after_outage)
            send(broker, topic, ROWS[:HALF])
            daemon.until_read(HALF)
            broker.kill()
            daemon.until_problem("is out of reach")
            broker.start()
            send(broker, topic, ROWS[HALF:])
            daemon.until(lambda: committed(broker, document) == len(ROWS))
            daemon.until(lambda: not daemon.status.problems.texts())
        records = broker.consume(alerts)
    assert sorted(record.value.decode() for record in records) == replayed(ROWS)
    assert all(record.key in record.value for record in records)
