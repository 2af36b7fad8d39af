"""Puts the readings of several partitions in order of event time.

A partition's own order is kept, so that what has been released is always all below some offset.
"""

from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from scanmon.readings import Names, Readings
from scanmon.sources.base import Ends, Partition

SKEW = 0.5  # seconds by which a producer's writes to different partitions may be out of order
MOST_HELD = 1_000_000  # readings, over all partitions, before those in front are paused
_EARLIEST, _LATEST = np.iinfo(np.int64).min, np.iinfo(np.int64).max
_COMPARED_WITH = (1, 2, 4, 8, 16)  # the later records that a record's time is compared with


class _Queue:
    """One partition's held readings, each with its record's offset and its place in the order."""

    def __init__(self, readings: Readings, offsets: NDArray[np.int64]) -> None:
        self.readings, self.offsets = readings, offsets
        firsts = np.flatnonzero(np.diff(offsets, prepend=-1))
        places = _places(readings.time[firsts])
        self.places = np.repeat(places, np.diff(firsts, append=len(offsets)))
        # Nothing yet shows whether the times of the last two records are wild.
        self.reached = int(places[-3]) if len(places) > 2 else _EARLIEST

    @property
    def is_ahead(self) -> bool:
        """It waits for other partitions, and not for more of its own."""
        return self.reached > _EARLIEST and self.reached >= self.places[0]

    def take(self, horizon: int) -> tuple[Readings, NDArray[np.int64]]:
        count = int(np.searchsorted(self.places, horizon, side="right"))
        taken = self.readings[:count], self.places[:count]
        self.readings, self.offsets = self.readings[count:], self.offsets[count:]
        self.places = self.places[count:]
        return taken

    def last_place_below(self, offset: int) -> int:
        count = np.searchsorted(self.offsets, offset)
        return int(self.places[count - 1]) if count else _EARLIEST


def _places(times: NDArray[np.int64]) -> NDArray[np.int64]:
    """Times made to ascend. One that lies beyond two later records holds nothing up."""
    contradicted = np.zeros(len(times), np.int8)
    for step in _COMPARED_WITH:
        contradicted[:-step] += times[:-step] > times[step:]
    return np.maximum.accumulate(np.where(contradicted >= 2, _EARLIEST, times))


class Merge:
    def __init__(self) -> None:
        self._queues: dict[Partition, _Queue] = {}
        self._past_ends: deque[Ends] = deque()

    def add(self, partition: Partition, readings: Readings, offsets: NDArray[np.int64]) -> None:
        if held := self._queues.get(partition):
            readings = _joined([held.readings, readings])
            offsets = np.concatenate([held.offsets, offsets])
        self._queues[partition] = _Queue(readings, offsets)

    def release(
        self,
        read: Mapping[Partition, int],
        ends: Ends,
        finished: Collection[Partition] = (),
        waits_for_writes: bool = True,
    ) -> Readings | None:
        """The readings that no partition can still precede. `read` has each one's next offset.

        A partition with a backlog holds back whatever is later than it has come. With
        `waits_for_writes`, so does whatever was written within `SKEW` of the finding of the ends:
        an earlier reading may be on its way to another partition, or to one that is new.
        """
        earlier, horizon = self._ends_before(ends), _LATEST
        unfinished = read.keys() - finished
        if waits_for_writes and unfinished:
            queues = self._queues.items()
            settled = (queue.last_place_below(earlier.get(p, 0)) for p, queue in queues)
            horizon = max(settled, default=_EARLIEST)
        for partition in unfinished:
            if read[partition] < ends.offsets.get(partition, _LATEST):
                queue = self._queues.get(partition)
                horizon = min(horizon, queue.reached if queue else _EARLIEST)
        return self._take(horizon)

    def release_all(self) -> Readings | None:
        return self._take(_LATEST)

    def forget_ends(self) -> None:
        """Those of a log that is gone would make all of a new one seem written long ago."""
        self._past_ends.clear()

    def first_held(self, partition: Partition) -> int | None:
        queue = self._queues.get(partition)
        return int(queue.offsets[0]) if queue else None

    def is_ahead(self, partition: Partition) -> bool:
        return partition in self._queues and self._queues[partition].is_ahead

    def crowded(self, partition_count: int) -> set[Partition]:
        share = MOST_HELD // partition_count
        return {p for p, q in self._queues.items() if len(q.offsets) > share and q.is_ahead}

    def _take(self, horizon: int) -> Readings | None:
        taken = [q.take(horizon) for q in self._queues.values() if q.places[0] <= horizon]
        self._queues = {p: queue for p, queue in self._queues.items() if len(queue.offsets)}
        if len(taken) < 2:
            return taken[0][0] if taken else None
        readings, places = zip(*taken, strict=True)
        return _joined(readings)[np.argsort(np.concatenate(places), kind="stable")]

    def _ends_before(self, ends: Ends) -> Mapping[Partition, int]:
        if ends.offsets and (not self._past_ends or ends.monotonic > self._past_ends[-1].monotonic):
            self._past_ends.append(ends)
        long_enough = ends.monotonic - SKEW
        while len(self._past_ends) > 1 and self._past_ends[1].monotonic <= long_enough:
            self._past_ends.popleft()
        is_old = self._past_ends and self._past_ends[0].monotonic <= long_enough
        return self._past_ends[0].offsets if is_old else {}


def _joined(parts: Sequence[Readings]) -> Readings:
    if any(part.names is not parts[0].names for part in parts):
        parts = _with_one_list(parts)
    exposures = [part.exposure for part in parts if part.exposure is not None]
    return Readings(
        parts[0].names,
        np.concatenate([part.sensor for part in parts]),
        np.concatenate([part.time for part in parts]),
        np.concatenate([part.value for part in parts]),
        np.concatenate(exposures) if exposures else None,
    )


def _with_one_list(parts: Sequence[Readings]) -> list[Readings]:
    """A reader starts a new list of names when the old one has grown too long."""
    names, recoded = Names(), []
    for part in parts:
        used, places = np.unique(part.sensor, return_inverse=True)
        new = [names.code_of(part.names[code]) for code in used.tolist()]
        recoded.append(replace(part, names=names.listed, sensor=np.array(new, np.int32)[places]))
    return recoded
