"""Whatever the producers do, the daemon says what `replay` says of the same readings."""

import pytest

from tests.support.daemons import Running, settings
from tests.support.fleet import (
    INTERVAL,
    LEARNED,
    MONITOR,
    Row,
    Sender,
    as_json,
    by_sensor,
    fleet,
    replayed,
    send,
)

PRODUCERS = {
    "keyed by sensor": (4, by_sensor),
    "no keys, one partition": (1, lambda n, row: {}),
    "no keys, round robin": (3, lambda n, row: {"partition": n % 3}),
    "no keys, in runs": (4, lambda n, row: {"partition": n // 700 % 4}),
    "no keys, one partition idle": (4, lambda n, row: {"partition": n % 3}),
    "a new key for each message": (4, lambda n, row: {"key": f"message-{n}"}),
    "keyed by gateway": (4, lambda n, row: {"key": f"gateway-{row.sensor[-1]}"}),
}


def scanned(document, rows):
    with Running(document) as daemon:
        daemon.until_read(len(rows))
    return as_json(daemon.inbox.alerts)


@pytest.mark.parametrize("producer", PRODUCERS)
def test_a_backlog(broker, tmp_path, producer):
    partitions, place = PRODUCERS[producer]
    topic, rows = broker.create_topic(partitions), fleet()
    send(broker, topic, rows, place)
    expected = replayed(rows)
    assert len(expected) > 40
    assert scanned(settings(broker, topic, tmp_path), rows) == expected


@pytest.mark.parametrize("producer", ["keyed by sensor", "no keys, in runs"])
def test_readings_as_they_come(broker, tmp_path, producer):
    partitions, place = PRODUCERS[producer]
    topic, rows = broker.create_topic(partitions), fleet()
    send(broker, topic, fleet(seed=2, ticks=30), place)  # before the group's start
    with Running(settings(broker, topic, tmp_path, kafka={"start": "latest"})) as daemon:
        daemon.until_ready()
        sender = Sender(broker, topic, place)
        for start in range(0, len(rows), 500):
            sender.send(rows[start : start + 500]).flush()
        daemon.until_read(len(rows))
    assert as_json(daemon.inbox.alerts) == replayed(rows)


def test_a_shard_for_each_partition(broker, tmp_path):
    topic, rows = broker.create_topic(4), fleet()
    send(broker, topic, rows)
    with Running(settings(broker, topic, tmp_path, MONITOR | {"sharding": "partition"})) as daemon:
        daemon.until_read(len(rows))
        daemon.until(lambda: daemon.status.monitors()[0].shards == 4)
    assert as_json(daemon.inbox.alerts) == replayed(rows)


def test_a_learned_baseline_with_a_real_gap_and_no_silence_from_the_backlog(broker, tmp_path):
    rows = fleet(ticks=1500, quiet=700)
    gap = range(rows[0].time + 900 * INTERVAL, rows[0].time + 1100 * INTERVAL)
    rows = [row for row in rows if not (row.sensor == "s03" and row.time in gap)]
    topic = broker.create_topic(4)
    send(broker, topic, rows)
    expected = replayed(rows, LEARNED)
    assert sum('"silence"' in alert for alert in expected) == 2
    assert sum('"shift"' in alert for alert in expected) > 20
    assert scanned(settings(broker, topic, tmp_path, LEARNED), rows) == expected


def test_several_monitors_and_topics(broker, tmp_path):
    keyed, unkeyed = broker.create_topic(3), broker.create_topic(2)
    rows, others = fleet(), fleet(seed=2)
    send(broker, keyed, rows)
    send(broker, unkeyed, others, lambda n, row: {"partition": n % 2})
    monitors = [
        MONITOR | {"name": "both", "topic": keyed, "sharding": "partition"},
        MONITOR | {"name": "up", "topic": keyed, "direction": "up"},
        MONITOR | {"name": "other", "topic": unkeyed},
    ]
    expected = [*replayed(rows, monitors[0]), *replayed(rows, monitors[1])]
    expected += replayed(others, monitors[2])
    document = settings(broker, keyed, tmp_path, monitors=monitors)
    assert scanned(document, rows + rows + others) == sorted(expected)


def test_wild_timestamps_hold_up_no_partition(broker, tmp_path):
    topic, rows = broker.create_topic(3), fleet()
    wild = rows.copy()
    wild.insert(900, Row("s01", rows[900].time + 86400 * 365, 0.0))
    wild.insert(2001, Row("s02", 100_000_000, 0.0))
    send(broker, topic, wild, lambda n, row: {"partition": n % 3})
    assert scanned(settings(broker, topic, tmp_path), wild) == replayed(rows)
