"""One series gives the same alerts in every format and with every codec."""

import json

import pytest
from confluent_kafka import Producer

from tests.support.daemons import Process, Running, settings
from tests.support.fleet import MONITOR, as_json, fleet, replayed
from tests.support.messages.producers import PRODUCERS, confluent_avro, confluent_json
from tests.support.messages.reading import message
from tests.support.messages.standards import certificate, confluent_protobuf, sparkplug
from tests.support.servers.schema_registry import SchemaRegistry

CODECS = ("none", "gzip", "snappy", "lz4", "zstd")
ROWS = fleet(sensors=3, ticks=300, faults=8)
UNTIMED = MONITOR | {"silence": "off"}


def send(broker, topics):
    """Each codec takes a fifth of each topic's messages."""
    for fifth, codec in enumerate(CODECS):
        producer = Producer({"bootstrap.servers": broker.address, "compression.type": codec})
        for topic, contents in topics.items():
            size = -(-len(contents) // len(CODECS))
            for value, key, headers, stamp, _ in map(message, contents[fifth * size :][:size]):
                producer.produce(topic, value, key, headers=list(headers), timestamp=stamp)
        assert producer.flush(120) == 0


def new_topic(broker):
    return broker.create_topic(configs={"retention.ms": "-1"})


def apart_from_monitor(lines):
    alerts = [json.loads(line) | {"id": None, "monitor": None} for line in lines]
    return sorted(map(json.dumps, alerts))


def test_every_format_gives_the_alerts_of_the_plain_series(broker, tmp_path):
    expected = apart_from_monitor(replayed(ROWS, UNTIMED))
    assert len(expected) >= 10
    with SchemaRegistry() as registry:
        written = {write.__name__: write(ROWS) for write in PRODUCERS}
        written |= {
            w.__name__: w(ROWS, registry.url)
            for w in (confluent_avro, confluent_json, confluent_protobuf)
        }
        monitors = [
            UNTIMED | {"name": name, "topic": new_topic(broker), "input": keys}
            for name, (keys, _) in written.items()
        ]
        send(broker, {monitor["topic"]: written[monitor["name"]][1] for monitor in monitors})
        with Process(settings(broker, "", tmp_path, monitors=monitors), tmp_path) as daemon:
            readings = len(ROWS) * len(monitors)
            daemon.until(lambda: daemon.metric("scanmon_readings_total") >= readings)
            assert daemon.metric("scanmon_readings_total") == readings
            assert daemon.metric("scanmon_readings_dropped_total") == 0
            assert daemon.stop() == 0
    for name in written:
        own = [line for line in daemon.alerts if json.loads(line)["monitor"] == name]
        assert apart_from_monitor(own) == expected, name


def test_a_registry_that_is_down_delays_readings_and_loses_none(broker, tmp_path):
    with SchemaRegistry() as registry:
        keys, contents = confluent_avro(ROWS, registry.url)
        topic = new_topic(broker)
        send(broker, {topic: contents})
        registry.answer = (503, b"")
        with Running(settings(broker, topic, tmp_path, UNTIMED | {"input": keys})) as daemon:
            daemon.until_problem("answers 503")
            assert daemon.count == 0
            registry.answer = None
            daemon.until_read(len(ROWS))
    assert sorted(alert.to_json() for alert in daemon.inbox.alerts) == replayed(ROWS, UNTIMED)
    assert registry.fetched == ["schemas/ids/1"]


@pytest.mark.parametrize("partitions", [1, 3])
def test_sparkplugs_aliases_outlast_a_restart_and_a_death_pages(broker, tmp_path, partitions):
    """With several partitions the birth has one of its own, as when the MQTT topic is the key."""
    keys, (birth, *data) = sparkplug(ROWS)
    death = certificate("NDEATH", stamp=ROWS[-1].time + 1)
    topic = broker.create_topic(partitions, configs={"retention.ms": "-1"})
    document = settings(broker, topic, tmp_path, MONITOR | {"input": keys})
    alerts = []
    for sent in ([birth, *data[:100]], [*data[100:], death]):
        records = [
            {"value": one.value, "key": one.key, "timestamp_ms": one.timestamp}
            | {"partition": partitions - 1 if one is birth else 0}
            for one in sent
        ]
        broker.produce(topic, records)
        with Running(document) as daemon:
            daemon.until_caught_up()
            daemon.until_read(3 * (len(sent) - (death in sent)))
        alerts += daemon.inbox.alerts
    silent = [alert.sensor for alert in alerts if alert.kind == "silence"]
    assert silent == ["s00", "s01", "s02"]
    assert as_json(alert for alert in alerts if alert.kind != "silence") == replayed(ROWS)


def test_sparkplugs_aliases_outlast_a_reload(broker, tmp_path):
    keys, (birth, data, *_) = sparkplug(ROWS)
    topic = new_topic(broker)
    document = settings(broker, topic, tmp_path, UNTIMED | {"input": keys})
    with Running(document) as daemon:
        broker.produce(topic, [{"value": birth.value, "key": birth.key}])
        daemon.until_read(3)
        daemon.reload(document | {"monitors": [document["monitors"][0] | {"min_deviation": 1}]})
        [shard] = daemon.status.shards
        daemon.until(lambda: shard.detector.plan.settings.min_deviation == 1)
        broker.produce(topic, [{"value": data.value, "key": data.key}])
        daemon.until_read(6)
        assert shard.detector.readings == 3
