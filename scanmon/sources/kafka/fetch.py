"""From a consumer to batches of records as columns."""

from collections.abc import Iterable
from typing import Any, Protocol

from kafka import KafkaConsumer

from scanmon.config.kafka import KafkaSettings
from scanmon.formats.records import Message, Records
from scanmon.sources.base import Batch, Partition

_MOST_RECORDS = 20_000


class Fetch(Protocol):
    def __call__(self, timeout: float) -> list[Batch]:
        """Waits for records as `poll` does, raises what it raises, and moves the positions."""


def choose_fetch(consumer: KafkaConsumer, settings: KafkaSettings) -> Fetch:
    """`consumer` is new and in no group. Its owner will assign, seek, pause and resume."""
    return PlainFetch(consumer)


class PlainFetch:
    """Through the client's public `poll`, at the price of an object for each record."""

    def __init__(self, consumer: KafkaConsumer) -> None:
        self._consumer = consumer

    def __call__(self, timeout: float) -> list[Batch]:
        polled = self._consumer.poll(timeout * 1000, _MOST_RECORDS)
        return [
            Batch(Partition(*partition), as_records(records), records[-1].offset + 1)
            for partition, records in polled.items()
        ]


def as_records(polled: Iterable[Any]) -> Records:
    return Records.of(Message(r.value, r.key, r.headers, r.timestamp, r.offset) for r in polled)
