"""A topic's latest messages, read without joining a group or committing anything."""

import time
from contextlib import closing

from kafka import KafkaConsumer, TopicPartition

from scanmon.config.kafka import KafkaSettings
from scanmon.errors import InputError, RunError
from scanmon.formats.records import Message, Records
from scanmon.kafka.client import FAILURES, connect, explain, why_refused
from scanmon.sources.kafka.fetch import choose_fetch

_PATIENCE = 10.0
_MOST_PARTITIONS = 10


def latest_messages(settings: KafkaSettings, topic: str, count: int) -> list[tuple[int, Message]]:
    """About `count` of them, each with its partition."""
    options = {
        "enable_auto_commit": False,
        "allow_auto_create_topics": False,
        "isolation_level": "read_committed",
        "auto_offset_reset": "earliest",
        "fetch_max_wait_ms": 100,
    }
    try:
        with closing(connect(KafkaConsumer, settings, **options)) as consumer:
            return _read(consumer, settings, topic, count)
    except FAILURES as error:
        kind = InputError if why_refused(error, settings) else RunError
        raise kind(explain(error, settings)) from None


def _read(
    consumer: KafkaConsumer, settings: KafkaSettings, topic: str, count: int
) -> list[tuple[int, Message]]:
    fetch = choose_fetch(consumer, settings)
    numbers = consumer.partitions_for_topic(topic)
    if not numbers:
        raise InputError(f"Kafka has no topic {topic!r} that this user may read")
    partitions = [TopicPartition(topic, number) for number in sorted(numbers)]
    firsts, ends = consumer.beginning_offsets(partitions), consumer.end_offsets(partitions)
    filled = [partition for partition in partitions if firsts[partition] < ends[partition]]
    filled = filled[:_MOST_PARTITIONS]
    if not filled:
        return []
    consumer.assign(filled)
    for partition in filled:
        consumer.seek(partition, max(firsts[partition], ends[partition] - count // len(filled)))
    found = []
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline and any(consumer.position(p) < ends[p] for p in filled):
        for batch in fetch(0.2):
            assert isinstance(batch.content, Records)
            rows = range(min(len(batch.content), count))
            found += [(batch.partition.number, batch.content.message(row)) for row in rows]
    return sorted(found, key=lambda pair: (pair[0], pair[1].offset))[:count]
