"""A shard's batches of records become readings, in an order that its detector can take."""

import time
from collections import Counter, deque
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from scanmon.config.monitor import MonitorSettings
from scanmon.daemon.shards.keying import Keying
from scanmon.daemon.shards.merge import Merge
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import BadMessage
from scanmon.formats.messages.problems import Problem, Unavailable
from scanmon.formats.messages.reader import MessageReader
from scanmon.formats.records import Records
from scanmon.readings import Readings
from scanmon.sources.base import Batch, Ends, Partition

_RETRY_REGISTRY_IN = 2.0


class ShardReader:
    """For each partition: `offsets` <= `read` <= `received`."""

    def __init__(
        self,
        settings: MonitorSettings,
        offsets: Mapping[Partition, int],
        status: Status,
        is_one_of_several: bool,
    ) -> None:
        self.received = dict(offsets)
        self.unmatched: tuple[float, Records] | None = None  # since when, and a late example
        self.read = dict(offsets)
        self._waiting: dict[Partition, deque[Batch]] = {each: deque() for each in offsets}
        self._status = status
        self.keying = Keying()
        self.trouble = ""  # why no record can be read now
        self.jumps = 0  # times that `received` was set, and not reached by reading
        self._merge = Merge()
        self._is_one_of_several = is_one_of_several
        self._held_for_ends: set[Partition] = set()
        self._retry_at = 0.0
        self._use(settings)

    def configure(self, settings: MonitorSettings) -> None:
        aliases = self.messages.births.export()
        self._use(settings)
        self.messages.births.restore(aliases)

    def _use(self, settings: MonitorSettings) -> None:
        self._monitor = settings.name
        self.messages = MessageReader(settings)
        self._has_ticks = settings.has_ticks

    def start_at(self, partition: Partition, offset: int) -> None:
        """For a partition that is new, or whose log is. Nothing of it may be held."""
        self.received[partition] = self.read[partition] = offset
        self._waiting[partition] = deque()
        self._held_for_ends.discard(partition)
        self._merge.forget_ends()
        self.jumps += 1

    def forget(self, partition: Partition) -> None:
        del self.received[partition], self.read[partition], self._waiting[partition]
        self.jumps += 1

    @property
    def offsets(self) -> dict[Partition, int]:
        """All below these has been handed out, and nothing above."""
        held = {partition: self._merge.first_held(partition) for partition in self.read}
        return {p: self.read[p] if offset is None else offset for p, offset in held.items()}

    @property
    def blocked(self) -> set[Partition]:
        return {partition for partition, batches in self._waiting.items() if batches}

    @property
    def ahead(self) -> set[Partition]:
        return self._merge.crowded(len(self.read))

    @property
    def awaited(self) -> set[Partition]:
        """Those that the partitions in front are waiting for."""
        if not self.ahead:
            return set()
        return {partition for partition in self.read if not self._merge.is_ahead(partition)}

    def receive(self, batch: Batch) -> None:
        """Passes over what it has had: another shard may be reading the partition from earlier."""
        received = self.received[batch.partition]
        if batch.next_offset > received:
            self._waiting[batch.partition].append(_split(batch, received)[1])
            self.received[batch.partition] = batch.next_offset
            if isinstance(batch.content, Records) and (
                len(self.read) > 1 or self._is_one_of_several
            ):
                self.messages.look_ahead(batch.content)

    def take(
        self,
        ends: Ends,
        passed_over: Collection[Partition],
        until: Mapping[Partition, int] | None = None,
    ) -> Iterator[Readings]:
        """No partition waits for those `passed_over`.

        With `until`, it stops at those offsets and counts nothing: that was counted before.
        """
        for partition, waiting in self._waiting.items():
            while waiting and time.monotonic() >= self._retry_at:
                if until and self.read[partition] >= until[partition]:
                    break
                batch, rest = waiting[0], None
                if until and batch.next_offset > until[partition]:
                    batch, rest = _split(batch, until[partition])
                try:
                    ready = self._admit(batch, ends, counted=until is None)
                except Unavailable as error:
                    self._retry_at, self.trouble = time.monotonic() + _RETRY_REGISTRY_IN, str(error)
                    break
                self.trouble = ""
                if ready is None:
                    break
                waiting.popleft()
                waiting.extendleft([rest] if rest else [])
                self.read[partition] = batch.next_offset
                yield from ready
        if len(self.read) > 1:
            finished = {p for p, at in (until or {}).items() if self.read[p] >= at}.union(
                passed_over
            )
            waits = self._has_ticks or not self.keying.keeps_sensors_apart
            yield from filter(None, [self._merge.release(self.read, ends, finished, waits)])

    def release_all(self) -> list[Readings]:
        return list(filter(None, [self._merge.release_all()]))

    def _admit(self, batch: Batch, ends: Ends, counted: bool) -> list[Readings] | None:
        """Returns the readings that need not be held, or None if the whole batch must wait."""
        records, partition = batch.content, batch.partition
        if isinstance(records, Readings):
            return [records]
        is_recent = batch.next_offset > ends.offsets.get(partition, 0)
        if is_recent and partition in self._held_for_ends:
            return None
        self._held_for_ends.discard(partition)
        parsed = self.messages.read(records) if len(records) else None
        # A new name may be another shard's sensor, moved by partitions that are not yet known of.
        if self._is_one_of_several and is_recent and parsed and self.keying.has_strangers(parsed):
            self._held_for_ends.add(partition)
            return None
        if batch.too_large and counted:
            detail = f"{batch.too_large:,} records were in a batch that unpacks to too much"
            problem = Problem(batch.next_offset - 1, "too_large", detail)
            self._count(partition, Counter(too_large=batch.too_large), 0, [problem])
        if not parsed:
            return []
        if counted:
            self._count(partition, parsed.dropped, parsed.skipped, parsed.problems)
        if not len(parsed.readings):
            self.unmatched = (self.unmatched[0] if self.unmatched else time.monotonic(), records)
            return []
        self.unmatched = None
        if len(self.read) > 1 or self._is_one_of_several:
            self.keying.note(partition, records, parsed)
        if len(self.read) == 1:
            return [parsed.readings]
        self._merge.add(partition, parsed.readings, records.rows["offset"][parsed.record])
        return []

    def _count(
        self, partition: Partition, dropped: Counter[str], skipped: int, problems: list[Problem]
    ) -> None:
        bad = [BadMessage(time.time(), *partition, p.offset, p.reason, p.detail) for p in problems]
        self._status.count(self._monitor, dropped, skipped=skipped, bad_messages=bad)
        for message in bad:
            text = (
                f"{self._monitor}: dropped a message at {partition} offset {message.offset} "
                f"({message.reason}): {message.detail}"
            )
            self._status.problems.report((self._monitor, message.reason), text, shown_for=0)


def _split(batch: Batch, offset: int) -> tuple[Batch, Batch]:
    """What lies below an offset, and the rest."""
    records = batch.content
    if isinstance(records, Readings):
        return batch, batch
    count = int(np.searchsorted(records.rows["offset"], offset))
    below, rest = (Records(records.buffer, r) for r in (records.rows[:count], records.rows[count:]))
    return Batch(batch.partition, below, offset), batch._replace(content=rest)
