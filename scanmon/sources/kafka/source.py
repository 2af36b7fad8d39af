"""Kafka as the daemon's source."""

import contextlib
import time
from collections.abc import Collection, Iterator, Mapping

from scanmon.config.kafka import KafkaSettings
from scanmon.errors import InputError
from scanmon.kafka.client import FAILURES, client_options, explain, why_refused
from scanmon.sources.base import Batch, Claim, Commit, Ends, Partition, SourceDown
from scanmon.sources.kafka.membership import Membership
from scanmon.sources.kafka.metadata import Metadata
from scanmon.sources.kafka.reading import LogReader


class KafkaSource:
    """Connects in the background, and waits for a broker that is not up."""

    def __init__(self, settings: KafkaSettings) -> None:
        client_options(settings)  # a bad certificate file is refused now
        self._settings = settings
        self._metadata = Metadata(settings)
        self._membership = Membership(settings, self._metadata)
        self._readers = [LogReader(settings, self._metadata) for _ in range(2)]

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
        metadata = self._metadata
        faults = {p: fault for reader in self._readers for p, fault in reader.faults.items()}
        faults |= metadata.faults
        return Claim(lease.epoch, lease.held, metadata.topics, trouble, metadata.forbidden, faults)

    def describe(self) -> None:
        with self._explained():
            self._metadata.describe()

    def is_current(self, epoch: int) -> bool:
        lease = self._membership.lease
        return epoch == lease.epoch and time.monotonic() < lease.valid_until

    def was_current(self, epoch: int, moment: float) -> bool:
        return self._membership.is_renewed(moment) and self.is_current(epoch)

    def is_superseded(self, epoch: int) -> bool:
        lease = self._membership.lease
        return epoch != lease.epoch and time.monotonic() < lease.valid_until

    def ends(self) -> Ends:
        return self._metadata.ends

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, range]:
        with self._explained():
            return self._metadata.bounds(partitions)

    def offsets_since(self, partitions: Collection[Partition], ns: int) -> dict[Partition, int]:
        with self._explained():
            found = self._metadata.offsets(partitions, max(ns // 10**6, 0))
        return {partition: offset for partition, offset in found.items() if offset >= 0}

    def committed(self, partitions: Collection[Partition]) -> dict[Partition, Commit]:
        with self._explained():
            return self._metadata.committed(partitions)

    def commit(self, epoch: int, commits: Mapping[Partition, Commit], wait: bool = False) -> None:
        self._membership.commit(epoch, commits, wait)

    def read_from(self, offsets: Mapping[Partition, int], behind: bool) -> None:
        self._readers[behind].read_from(offsets)
        self._metadata.partitions = {p for reader in self._readers for p in reader.partitions}

    def fetch(self, timeout: float, paused: Collection[Partition], behind: bool) -> list[Batch]:
        with self._explained():
            return self._readers[behind].fetch(timeout, paused)

    def close(self) -> None:
        self._membership.close()
        for reader in self._readers:
            reader.close()
        self._metadata.close()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except FAILURES as error:
            raise SourceDown(explain(error, self._settings)) from None
