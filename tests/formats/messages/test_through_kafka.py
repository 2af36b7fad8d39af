"""One series gives the same alerts in every format and with every codec."""

import json

from confluent_kafka import Producer

from tests.support.daemons import Process, Running, settings
from tests.support.fleet import MONITOR, fleet, replayed
from tests.support.messages.producers import PRODUCERS, confluent_avro, confluent_json
from tests.support.messages.reading import message
from tests.support.messages.standards import confluent_protobuf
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
