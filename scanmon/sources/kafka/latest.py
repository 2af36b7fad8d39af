"""A topic's latest messages, read without joining a group or committing anything."""

import time
from collections.abc import Mapping

from kafka import KafkaConsumer, TopicPartition

from scanmon.config.kafka import KafkaSettings
from scanmon.errors import InputError, RunError
from scanmon.formats.records import Message, Records
from scanmon.kafka.client import FAILURES, explain, plain_consumer, why_refused
from scanmon.sources.base import Partition
from scanmon.sources.kafka.fetch import Fetch, choose_fetch

_PATIENCE = 10.0
_MOST_PARTITIONS = 10


def latest_messages(settings: KafkaSettings, topic: str, count: int) -> list[tuple[int, Message]]:
    """About `count` of them, each with its partition."""
    try:
        with plain_consumer(settings, auto_offset_reset="earliest") as consumer:
            if not consumer.partitions_for_topic(topic):
                raise InputError(f"Kafka has no topic {topic!r} that this user may read")
            filled = list(filled_partitions(consumer, topic).items())[:_MOST_PARTITIONS]
            spans = {partition: held[-(count // len(filled)) :] for partition, held in filled}
            found = read_spans(consumer, choose_fetch(consumer, settings), spans, _PATIENCE)
    except FAILURES as error:
        kind = InputError if why_refused(error, settings) else RunError
        raise kind(explain(error, settings)) from None
    placed = [(partition.number, one) for partition in sorted(found) for one in found[partition]]
    return placed[:count]


def filled_partitions(consumer: KafkaConsumer, topic: str) -> dict[Partition, range]:
    """The offsets that each holds now, in order of partition."""
    numbers = sorted(consumer.partitions_for_topic(topic) or ())
    partitions = [TopicPartition(topic, number) for number in numbers]
    firsts, ends = consumer.beginning_offsets(partitions), consumer.end_offsets(partitions)
    return {Partition(*p): range(firsts[p], ends[p]) for p in partitions if firsts[p] < ends[p]}


def read_spans(
    consumer: KafkaConsumer, fetch: Fetch, spans: Mapping[Partition, range], patience: float
) -> dict[Partition, list[Message]]:
    """Gives up on the messages that do not come within `patience` seconds."""
    deadline = time.monotonic() + patience
    unread = {TopicPartition(*partition): span for partition, span in spans.items()}
    consumer.assign(list(unread))
    for partition, span in unread.items():
        consumer.seek(partition, span.start)
    found: dict[Partition, list[Message]] = {}
    while unread.keys() - consumer.paused() and time.monotonic() < deadline:
        for batch in fetch(0.1):
            assert isinstance(batch.content, Records)
            for row in range(min(len(batch.content), len(spans[batch.partition]))):
                found.setdefault(batch.partition, []).append(batch.content.message(row))
        reached = {partition: consumer.position(partition, 0) or 0 for partition in unread}
        consumer.pause(*(p for p, span in unread.items() if reached[p] >= span.stop))
    return found
