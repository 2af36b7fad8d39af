import contextlib

import pytest

from scanmon.config.convert import convert
from scanmon.config.kafka import KafkaSettings
from scanmon.sinks.base import SinkRefused
from scanmon.sinks.kafka import KafkaSink
from tests.support.alerts import firing


def test_only_alerts_that_are_too_large_for_the_topic_or_the_client_are_refused(broker):
    topic = broker.create_topic(configs={"max.message.bytes": "5000"})
    sizes = {"a": 10, "b": 10_000, "c": 10, "d": 2_000_000, "e": 10}
    sink = KafkaSink(convert({"bootstrap_servers": broker.servers}, KafkaSettings), topic)
    with contextlib.closing(sink), pytest.raises(SinkRefused, match="larger than") as refusal:
        sink.send([firing(name, summary="x" * size) for name, size in sizes.items()])
    assert refusal.value.count == 2
    assert [record.key for record in broker.consume(topic)] == [b"a", b"c", b"e"]
