"""A sensor's readings and band, thinned to what a plot can show without losing a spike."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.status import Trace

# The columns of a point, which stands for a run of readings.
FIRST, LAST, LEAST, GREATEST, EXPECTED, LOW, HIGH = range(7)
COLUMNS = 7
_COARSE = 6  # usual steps, from which points are taken to be means
_ENVELOPE = dict.fromkeys((FIRST, LEAST, LOW), np.fmin) | dict.fromkeys(
    (LAST, GREATEST, HIGH), np.fmax
)


@dataclass(frozen=True, slots=True)
class Series:
    points: NDArray[np.float64]  # in order of time, which is in nanoseconds

    @classmethod
    def of(cls, trace: Trace | None) -> Self:
        if trace is None:
            return cls(np.empty((0, COLUMNS)))
        return cls(as_points(trace)[np.argsort(trace.time, kind="stable")])

    def __len__(self) -> int:
        return len(self.points)

    @property
    def time(self) -> NDArray[np.float64]:
        return (self.points[:, FIRST] + self.points[:, LAST]) / 2

    def between(self, start: float, stop: float) -> "Series":
        """The points in a stretch of time, and the one before it."""
        first = max(int(np.searchsorted(self.points[:, LAST], start)) - 1, 0)
        last = int(np.searchsorted(self.points[:, FIRST], stop, side="right"))
        return Series(self.points[first:last].copy())

    def latest(self, most: int) -> "Series":
        """The last points, as far back as they are single readings and not means of runs."""
        steps = np.diff(self.points[-most:, FIRST])[::-1]
        if len(steps) < 3:
            return self
        is_coarse = steps > _COARSE * np.median(steps[:_COARSE])
        begins = np.flatnonzero(is_coarse[:-1] & is_coarse[1:])  # one long step is only a gap
        return Series(self.points[-(begins[0] + 1 if len(begins) else most) :])

    def before(self, later: "Series") -> "Series":
        """`later`, led up to by those of these points that it does not cover."""
        if not len(later):
            return self
        earlier = self.points[self.points[:, LAST] < later.points[0, FIRST]]
        return Series(np.concatenate([earlier, later.points]))

    def continued(self, later: "Series") -> "Series":
        """These points, then those of `later` that come after them."""
        if not len(self):
            return later
        rest = later.points[later.points[:, FIRST] > self.points[-1, LAST]]
        return Series(np.concatenate([self.points, rest]))

    def less_expected(self) -> "Series":
        """The same about an expected value of zero, where there is one."""
        points = self.points[np.isfinite(self.points[:, EXPECTED])]
        with np.errstate(over="ignore"):
            points[:, LEAST:] -= points[:, [EXPECTED]]
        return Series(points)

    def thinned(self, most: int) -> "Series":
        if len(self) <= most:
            return self
        run = -(-len(self) // most)
        return Series(merge_runs(self.points, np.arange(0, len(self), run)))


def as_points(trace: Trace) -> NDArray[np.float64]:
    time, value = trace.time, trace.value
    return np.column_stack([time, time, value, value, trace.expected, trace.low, trace.high])


def merge_runs(points: NDArray[np.float64], starts: NDArray[np.intp]) -> NDArray[np.float64]:
    """One point for each run of points: their envelope, with the latest expected value."""
    merged = points[np.append(starts[1:], len(points)) - 1]
    for column, extreme in _ENVELOPE.items():
        merged[:, column] = extreme.reduceat(points[:, column], starts)
    return merged


def combine(earlier: NDArray[np.float64], later: NDArray[np.float64]) -> NDArray[np.float64]:
    """The same for two arrays of points, pair by pair. A point of NaN is empty."""
    merged = np.where(np.isnan(later), earlier, later)
    for column, extreme in _ENVELOPE.items():
        merged[..., column] = extreme(earlier[..., column], later[..., column])
    return merged
