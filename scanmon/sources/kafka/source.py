"""Kafka as the daemon's source."""

import contextlib
import time
from collections.abc import Collection, Iterator, Mapping

from scanmon.config.kafka import KafkaSettings
from scanmon.errors import InputError
from scanmon.formats.records import Records
from scanmon.kafka.client import FAILURES, client_options, explain, plain_consumer, why_refused
from scanmon.sources.base import Batch, Claim, Commit, Ends, Partition, SourceDown, Topic
from scanmon.sources.kafka.fetch import PlainFetch
from scanmon.sources.kafka.latest import read_spans
from scanmon.sources.kafka.membership import Membership
from scanmon.sources.kafka.metadata import Metadata
from scanmon.sources.kafka.reading import LogReader

_LATEST_RECORDS = 100  # records of each partition
_LATEST_SECONDS = 5.0


class KafkaSource:
    """Connects in the background, and waits for a broker that is not up."""

    def __init__(self, settings: KafkaSettings) -> None:
        client_options(settings)  # a bad certificate file is refused now
        self._settings = settings
        self._metadata = Metadata(settings)
        self._membership = Membership(settings, self._metadata)
        self._reader = LogReader(settings, self._metadata)

    def subscribe(self, topics: Collection[str]) -> None:
        self._metadata.watch(topics)
        self._membership.subscribe(topics)

    def claim(self) -> Claim:
        lease = self._membership.lease
        # A commit fails in every rebalance, which is no trouble while the lease lasts.
        lapsed = lease.valid_until < time.monotonic()
        error = self._metadata.error or (self._membership.error if lapsed else None)
        if error and not lease.epoch and (refusal := why_refused(error, self._settings)):
            raise InputError(refusal)
        trouble = explain(error, self._settings) if error else ""
        if self._metadata.forbidden:
            trouble = f"Kafka does not let this user read {', '.join(self._metadata.forbidden)}"
        return Claim(lease.epoch, lease.held, self._metadata.topics, trouble)

    def is_current(self, epoch: int) -> bool:
        lease = self._membership.lease
        return epoch == lease.epoch and time.monotonic() < lease.valid_until

    def ends(self) -> Ends:
        return self._metadata.ends

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, range]:
        with self._explained():
            return self._metadata.bounds(partitions)

    def latest_records(self, topic: Topic) -> dict[Partition, Records]:
        bounds = self.bounds(topic.partitions)
        spans = {partition: held[-_LATEST_RECORDS:] for partition, held in bounds.items() if held}
        if not spans:
            return {}
        with self._explained(), plain_consumer(self._settings) as consumer:
            found = read_spans(consumer, PlainFetch(consumer), spans, _LATEST_SECONDS)
        return {partition: Records.of(messages) for partition, messages in found.items()}

    def committed(self, partitions: Collection[Partition]) -> dict[Partition, Commit]:
        with self._explained():
            return self._metadata.committed(partitions)

    def commit(self, epoch: int, commits: Mapping[Partition, Commit], wait: bool = False) -> None:
        self._membership.commit(epoch, commits, wait)

    def read_from(self, offsets: Mapping[Partition, int]) -> None:
        self._metadata.partitions = list(offsets)
        self._reader.read_from(offsets)

    def fetch(self, timeout: float, paused: Collection[Partition]) -> list[Batch]:
        with self._explained():
            return self._reader.fetch(timeout, paused)

    def close(self) -> None:
        self._membership.close()
        self._reader.close()
        self._metadata.close()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except FAILURES as error:
            raise SourceDown(explain(error, self._settings)) from None
