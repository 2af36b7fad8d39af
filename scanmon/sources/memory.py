"""A source in memory, for a daemon without Kafka."""

import queue
import threading
import time
from collections.abc import Collection, Mapping

from scanmon.readings import Readings
from scanmon.sources.base import Batch, Claim, Commit, Ends, Partition, Topic

_MOST_WAITING = 16


class MemorySource:
    """Hands the daemon what another thread puts in. Each topic has one partition and no past."""

    def __init__(self) -> None:
        self._batches: queue.Queue[Batch] = queue.Queue(_MOST_WAITING)
        self._lock = threading.Lock()
        self._ends: dict[Partition, int] = {}
        self._claim = Claim()

    def put(self, topic: str, readings: Readings) -> None:
        """Gives readings to every monitor of the topic. Blocks while the daemon is far behind."""
        partition = Partition(topic, 0)
        with self._lock:
            end = self._ends[partition] = self._ends.get(partition, 0) + len(readings)
        self._batches.put(Batch(partition, readings, end))

    def subscribe(self, topics: Collection[str]) -> None:
        held = frozenset(Partition(name, 0) for name in topics)
        described = {name: Topic(name, "", 1) for name in topics}
        self._claim = Claim(self._claim.epoch + 1, held, described)

    def claim(self) -> Claim:
        return self._claim

    def describe(self) -> None:
        pass

    def is_current(self, epoch: int) -> bool:
        return epoch == self._claim.epoch

    def was_current(self, epoch: int, moment: float) -> bool:
        return self.is_current(epoch)

    def is_superseded(self, epoch: int) -> bool:
        return epoch != self._claim.epoch

    def ends(self) -> Ends:
        with self._lock:
            offsets = dict.fromkeys(self._claim.held, 0) | self._ends
            return Ends(offsets, time.monotonic(), time.time_ns(), topics=self._claim.topics)

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, range]:
        return dict.fromkeys(partitions, range(0))

    def offsets_since(self, partitions: Collection[Partition], ns: int) -> dict[Partition, int]:
        return {}

    def committed(self, partitions: Collection[Partition]) -> dict[Partition, Commit]:
        return dict.fromkeys(partitions, Commit(0))

    def commit(self, epoch: int, commits: Mapping[Partition, Commit], wait: bool = False) -> None:
        pass

    def read_from(self, offsets: Mapping[Partition, int], behind: bool) -> None:
        pass

    def fetch(self, timeout: float, paused: Collection[Partition], behind: bool) -> list[Batch]:
        try:
            return [self._batches.get(timeout=timeout)]
        except queue.Empty:
            return []

    def close(self) -> None:
        pass
