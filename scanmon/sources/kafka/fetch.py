"""From a consumer to batches of records as columns."""

import logging
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from kafka import KafkaConsumer

from scanmon.config.kafka import KafkaSettings
from scanmon.formats.records import Message, Records
from scanmon.kafka.raw import Misfit, hand_over_pieces
from scanmon.sources.base import Batch, Partition

log = logging.getLogger(__name__)

_MOST_RECORDS = 20_000
_MOST_PIECES = 32


# Waits so many seconds for records as `poll` does, raises what it raises, and moves the positions.
Fetch = Callable[[float], list[Batch]]


def choose_fetch(consumer: KafkaConsumer, settings: KafkaSettings) -> Fetch:
    """`consumer` is new and in no group. Its owner will assign, seek, pause and resume."""
    if settings.fast_fetch:
        try:
            return FastFetch(consumer)
        except Misfit as error:
            _warn_once(str(error))
    return PlainFetch(consumer)


@cache
def _warn_once(misfit: str) -> None:
    log.warning("fetching record by record, which is several times slower (%s)", misfit)


class FastFetch:
    """Walks the fetched bytes in compiled code."""

    def __init__(self, consumer: KafkaConsumer) -> None:
        hand_over_pieces(consumer, as_records)
        self._consumer = consumer

    def __call__(self, timeout: float) -> list[Batch]:
        return [
            Batch(
                Partition(*partition), piece.records, piece.next_offset, too_large=piece.too_large
            )
            for partition, pieces in self._consumer.poll(timeout * 1000, _MOST_PIECES).items()
            for piece in pieces
        ]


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
