"""Each sensor's sums over the recent ticks, on the dyadic grid.

A single sensor keeps prefix sums. A network keeps the sums between grid points instead, because
it must be able to forget some sensors' past, and an absurd value then leaves no trace.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scanmon.detect.network.plan import NetworkPlan
from scanmon.detect.network.terms import GREATEST_SCORE, SUMS, Law, add
from scanmon.stats.jit import Record, loop
from scanmon.stats.regions.family import Indices, Vector


class Ring(NamedTuple):
    """The rows that hold the last stretches of `spacing` ticks, for the windows made of them."""

    spacing: int
    first_row: int
    rows: int
    lengths: list[tuple[int, int]]  # each window's place among the grid's lengths, and its length

    def newest_first(self, ticks: int, count: int) -> Indices:
        return self.first_row + ((ticks - 1) // self.spacing - np.arange(count)) % self.rows


class Window(NamedTuple):
    """One that ends at the latest tick."""

    place: int  # among the grid's lengths
    length: int
    rows: Indices
    excess: Vector  # by sensor, as is the next
    weight: Vector


class History:
    def __init__(self, plan: NetworkPlan) -> None:
        grid, sensors = plan.grid, len(plan.layout)
        self._law = Law.of(plan.settings)
        self.holds_squares = plan.settings.family == "variance" and bool(plan.settings.baseline)
        self._rings: list[Ring] = []
        rows = 0
        for spacing in np.unique(grid.spacings).tolist():
            places = np.flatnonzero(grid.spacings == spacing).tolist()
            lengths = grid.lengths[places].tolist()
            windows = list(zip(places, lengths, strict=True))
            self._rings.append(Ring(spacing, rows, lengths[-1] // spacing, windows))
            rows += self._rings[-1].rows
        self._shapes = np.array([ring[:3] for ring in self._rings])
        self._sums = np.zeros((rows, sensors), SUMS)
        self._starts = np.zeros(rows, np.int64)  # the time of each stretch's first reading
        self._ticks = np.zeros(1, np.int64)
        self.arrays = {"sums": self._sums, "starts": self._starts, "ticks": self._ticks}

    @property
    def ticks(self) -> int:
        return int(self._ticks[0])

    def append(self, sums: Record, time: int) -> None:
        _append(self._shapes, self._sums, self._starts, self.ticks, sums, time)
        self._ticks += 1

    def forget(self, sensors: Indices) -> None:
        self._sums[:, sensors] = 0

    def due(self, tested: int) -> Iterator[Window]:
        """The windows among the first `tested` lengths that end now, shortest first."""
        ticks, sensors = self.ticks, self._sums.shape[1]
        for ring in self._rings:
            if ticks % ring.spacing:
                continue
            rows = ring.newest_first(ticks, ring.rows)
            totals, summed = np.zeros((2, sensors)), 0
            for place, length in ring.lengths:
                if place >= tested or length > ticks:
                    return
                count, bounded = length // ring.spacing, np.empty((2, sensors))
                _extend(self._sums, rows[summed:count], self._law.skew, totals, bounded)
                summed = count
                yield Window(place, length, rows[:count], bounded[0], bounded[1])

    def latest(self, length: int) -> Window:
        """The last ticks, about so many, whether or not the grid ends a window here."""
        ring, rows = self._latest_rows(length)
        totals, bounded = np.zeros((2, 2, self._sums.shape[1]))
        _extend(self._sums, rows, self._law.skew, totals, bounded)
        ticks = len(rows) * ring.spacing - (-self.ticks % ring.spacing)
        return Window(ring.lengths[0][0], ticks, rows, bounded[0], bounded[1])

    def score(self, sensor: int, length: int) -> float:
        """One sensor's, over the last ticks."""
        sums = self._sums[self._latest_rows(length)[1], sensor]
        return self._law.score(float(sums["excess"].sum()), float(sums["weight"].sum()))

    def totals(self, window: Window, sensors: Indices) -> dict[str, Vector]:
        """Each field of SUMS over the window, by sensor."""
        sums = self._sums[np.ix_(window.rows, sensors)]
        with np.errstate(over="ignore", invalid="ignore"):
            return {name: sums[name].sum(axis=0, dtype=np.float64) for name in SUMS.names or ()}

    def means(self, window: Window, members: Indices) -> tuple[float, float]:
        """What these sensors have read over the window, and what was expected."""
        totals = self.totals(window, members)
        with np.errstate(over="ignore", invalid="ignore"):
            return self.as_means(*(totals[name].sum() for name in ("count", "value", "expected")))

    def as_means(self, count: float, value: float, expected: float) -> tuple[float, float]:
        power = 0.5 if self.holds_squares else 1
        return (float(value) / max(count, 1)) ** power, (float(expected) / max(count, 1)) ** power

    def onset(self, members: Indices, sign: int, longest: int) -> int:
        """The time since which these sensors have been most clearly shifted."""
        best = (-np.inf, 0)
        for ring in self._rings:
            begun = (self.ticks - 1) // ring.spacing + 1
            rows = ring.newest_first(self.ticks, min(ring.rows, begun, longest // ring.spacing))
            if len(rows):
                sums = self._sums[np.ix_(rows, members)]
                excess, weight = (
                    sums[name].sum(axis=1, dtype=float) for name in ("excess", "weight")
                )
                scores = sign * self._law.scores(excess.cumsum(), weight.cumsum())
                best = max(best, (scores.max(), int(self._starts[rows[scores.argmax()]])))
        return best[1]

    def _latest_rows(self, length: int) -> tuple[Ring, Indices]:
        ring = next((r for r in self._rings if r.rows * r.spacing >= length), self._rings[-1])
        begun = (self.ticks - 1) // ring.spacing + 1
        count = min(-(-length // ring.spacing), ring.rows, begun)
        return ring, ring.newest_first(self.ticks, count)


@loop
def _append(
    rings: Indices, sums: Record, starts: Indices, ticks: int, latest: Record, time: int
) -> None:
    for ring in range(len(rings)):
        spacing, first_row, rows = rings[ring, 0], rings[ring, 1], rings[ring, 2]
        row = first_row + ticks // spacing % rows
        if ticks % spacing == 0:
            starts[row] = time
            for sensor in range(len(latest)):
                sums[row, sensor] = latest[sensor]
        else:
            for sensor in range(len(latest)):
                add(sums[row, sensor], latest[sensor])


@loop
def _extend(sums: Record, rows: Indices, skew: float, totals: Vector, bounded: Vector) -> None:
    """Adds these rows to the totals of excess and weight, and bounds each sensor's excess."""
    for row in rows:
        for sensor in range(sums.shape[1]):
            totals[0, sensor] += sums[row, sensor].excess
            totals[1, sensor] += sums[row, sensor].weight
    for sensor in range(sums.shape[1]):
        bound = GREATEST_SCORE * (np.sqrt(totals[1, sensor]) + abs(skew))
        bounded[0, sensor] = min(max(totals[0, sensor], -bound), bound)
        bounded[1, sensor] = totals[1, sensor]
