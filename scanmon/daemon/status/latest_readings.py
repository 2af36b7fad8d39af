"""A detector's latest readings, one by one: a sharper picture than its own history gives."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.status import Trace

FEWEST_EACH = 32  # with fewer readings a sensor, the detector's history is as sharp


class LatestReadings:
    """A ring that all sensors share. `observe` is an observer for `Detector.update`."""

    def __init__(self, capacity: int = 2**17) -> None:
        # Pages that are never written take no memory.
        self._slots = np.empty(capacity, np.int32)
        self._trace = Trace(np.empty(capacity, np.int64), *np.empty((4, capacity)))
        self._names: Sequence[str] = ()
        self._written = 0

    def observe(self, names: Sequence[str], slots: NDArray[np.int32], trace: Trace) -> None:
        capacity = len(self._slots)
        if len(names) * FEWEST_EACH > capacity:
            self._written = 0
            return
        self._names = names
        done = max(len(slots) - capacity, 0)
        while done < len(slots):
            start = self._written % capacity
            count = min(len(slots) - done, capacity - start)
            place, part = slice(start, start + count), slice(done, done + count)
            self._slots[place] = slots[part]
            for ring, column in zip(self._trace, trace, strict=True):
                ring[place] = column[part]
            self._written += count
            done += count

    def trace(self, name: str) -> Trace:
        """What the ring still holds of a sensor, oldest first."""
        slot = self._names.index(name) if name in self._names else -1
        rows = np.flatnonzero(self._slots[: self._written] == slot)
        rows = np.roll(rows, -np.searchsorted(rows, self._written % len(self._slots)))
        return Trace._make(column[rows] for column in self._trace)

    def sharpen(self, name: str, history: Trace) -> Trace:
        """`Detector.recent(name)`, with single readings as far back as the ring has them."""
        single = self.trace(name)
        if not len(history.time):
            return history
        # Anything older may be of a sensor that has expired and left its slot to this one.
        own = single.time >= history.time[0]
        if not own.any():
            return history
        older = history.time < single.time[own][0]
        return Trace(*(np.r_[a[older], b[own]] for a, b in zip(history, single, strict=True)))
