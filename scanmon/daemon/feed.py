"""Fetches records, and hands them to the shards that read their partitions."""

import logging
import time
from collections.abc import Collection, Sequence

from scanmon.daemon.health import HealthCheck
from scanmon.daemon.shards.shard import Shard
from scanmon.daemon.status.live import Status
from scanmon.sources.base import Batch, Partition, Source, SourceDown

log = logging.getLogger(__name__)

TURN = 0.1  # the longest wait for records
_SHORT_TURN = 0.02


class Feed:
    """Shards that share a topic share its fetches, unless one has fallen behind the others.

    That one is read for separately, so that its history or its fault keeps no other waiting.
    """

    def __init__(self, source: Source, health: HealthCheck, status: Status) -> None:
        self.paused: set[Partition] = set()  # those that wait on purpose
        self._source, self._health, self._problems = source, health, status.problems
        self._reading: dict[bool, list[tuple[Shard, int]]] = {False: [], True: []}

    def advance(self, shards: Sequence[Shard], may_read: bool, is_hurried: bool) -> None:
        working = [shard for shard in shards if not shard.failure]
        current = {shard.topic.name for shard in working if not shard.lags}
        behind = [shard for shard in working if shard.lags and shard.topic.name in current]
        ahead = [shard for shard in working if not shard.lags or shard.topic.name not in current]
        self.paused = {p for shard in shards if shard.failure for p in shard.committed}
        self._seek(ahead, behind=False)
        self._seek(behind, behind=True)
        self._read(ahead, _SHORT_TURN if behind or is_hurried else TURN, may_read, behind=False)
        if behind:
            self._read(behind, _SHORT_TURN, may_read, behind=True)
        ends = self._source.ends()
        for shard in working:
            try:
                shard.advance(ends.of(shard.topic), self._health.passed_over)
            except Exception as error:
                log.exception("%s has failed", shard.key)
                shard.fail(f"a bug ({type(error).__name__})")

    def _seek(self, shards: Sequence[Shard], behind: bool) -> None:
        reading = [(shard, shard.reader.jumps) for shard in shards]
        if reading == self._reading[behind]:
            return
        offsets: dict[Partition, int] = {}
        for shard in shards:
            for partition, offset in shard.reader.received.items():
                offsets[partition] = min(offset, offsets.get(partition, offset))
        self._source.read_from(offsets, behind)
        self._reading[behind] = reading

    def _read(self, shards: Sequence[Shard], timeout: float, may_read: bool, behind: bool) -> None:
        paused = _waiting(shards) if may_read else {p for shard in shards for p in shard.committed}
        self.paused |= paused
        try:
            batches = self._source.fetch(timeout, paused, behind)
        except SourceDown as error:
            if not self._source.claim().trouble:
                self._problems.report("fetch", f"cannot read: {error}", shown_for=10)
            time.sleep(TURN)
            return
        if batches:
            self._problems.clear("fetch")
        for batch in batches:
            self._hand_out(batch, shards)

    def _hand_out(self, batch: Batch, shards: Collection[Shard]) -> None:
        if batch.missed or batch.rewound:
            self._health.note_gap(batch)
        for shard in shards:
            if batch.partition in shard.committed and batch.rewound:
                shard.go_on_from(shard.topic, {batch.partition: batch.next_offset})
            elif batch.partition in shard.committed:
                shard.reader.receive(batch)


def _waiting(shards: Sequence[Shard]) -> set[Partition]:
    ahead = {partition for shard in shards for partition in shard.reader.ahead}
    if ahead:
        ahead = ahead.difference(*(shard.reader.awaited for shard in shards))
    return ahead.union(*(shard.reader.blocked for shard in shards))
