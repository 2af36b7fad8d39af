"""The windows of a sequence."""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scanmon.errors import InputError
from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.prefix import Prefix, Walk, extreme_totals, weighted_maxima
from scanmon.stats.fixed.statistic import TOLERANCE, UP, Statistic
from scanmon.stats.fixed.windows import EventScales, Hit, Scales, Windows, digest
from scanmon.stats.grid import Grid


class Intervals(Windows):
    """For each length, the windows whose ends are multiples of its spacing.

    A hit's ends then move off the grid to fit the data, up to a length of `reach`.
    """

    def __init__(self, size: int, lengths: Integers, spacings: Integers, reach: int = 0) -> None:
        if not len(lengths):
            raise InputError("`max_share` is too small for any window")
        self.walk, self.reach = Walk(lengths, spacings, 0, size), reach
        self.scales = Scales(size, lengths, (size - lengths) // spacings + 1)
        self.key = size, digest(lengths), digest(spacings)

    @classmethod
    def sparse(cls, size: int, longest: int | None = None) -> "Intervals":
        """The grid of the paper's section 6."""
        grid = Grid.for_sample(size) if longest is None else Grid(size, longest)
        return cls(size, grid.lengths, grid.spacings, longest or size)

    @classmethod
    def every(cls, size: int, longest: int) -> "Intervals":
        lengths = np.arange(1, longest + 1)
        return cls(size, lengths, np.ones_like(lengths))

    @classmethod
    def between_events(
        cls, gaps: int, events: int, longest: int | None = None, exhaustive: bool = False
    ) -> "Intervals":
        """Runs of gaps, of about log(events) to events / 2 (Rivera and Walther 2013)."""
        spacing_of: dict[int, int] = {}
        for level in range(int(math.log2(events / math.log(events))), 1, -1):
            size = events / 2**level
            spacing = 1 if exhaustive else math.ceil(size / (6 * math.sqrt(level)))
            most = int(min(2 * size, math.inf if longest is None else longest))
            for length in range((int(size) // spacing + 1) * spacing, most + 1, spacing):
                spacing_of[length] = spacing
        lengths, spacings = np.array(list(spacing_of)), np.array(list(spacing_of.values()))
        windows = cls(gaps, lengths, spacings, 0 if exhaustive else longest or gaps)
        windows.scales = EventScales(events, lengths, windows.scales.counts)
        return windows

    def cost(self, weighted: bool) -> float:
        windows = float(self.scales.counts.sum())
        return 2 * self.walk.stop + 100 * len(self.walk.lengths) + windows * (0.2, 2.5)[weighted]

    def maxima(self, samples: Floats, weights: Floats | None, statistic: Statistic) -> Floats:
        return _Sequences.of(samples, weights, statistic).maxima(self.walk)

    def hits(
        self, values: Floats, weights: Floats | None, statistic: Statistic, thresholds: Floats
    ) -> Iterator[Hit]:
        sequence = _Sequences.of(values[None], weights, statistic)
        # Each stretch between earlier hits waits here with its best window.
        waiting: list[_Candidate] = []

        def search(start: int, stop: int, scales: Integers) -> None:
            lengths, spacings = self.walk.lengths[scales], self.walk.spacings[scales]
            fits = -(-start // spacings) * spacings + lengths <= stop
            if not fits.any():
                return
            scales = scales[fits]
            scores = sequence.maxima(Walk(lengths[fits], spacings[fits], start, stop))[0]
            margins = np.where(scores > 0, scores - thresholds[:, scales], 0)
            side, best = divmod(int(margins.argmax()), len(scales))
            if margins[side, best] > 0:
                found = side, int(scales[best]), float(scores[side, best])
                beyond = scales[(margins > 0).any(axis=0)]
                heapq.heappush(waiting, _Candidate(-margins.max(), start, stop, *found, beyond))

        search(0, len(values), np.arange(len(self.walk.lengths)))
        while waiting:
            candidate = heapq.heappop(waiting)
            start, stop, score = self._place(sequence, candidate)
            yield Hit(candidate.side, candidate.scale, candidate.score, score, slice(start, stop))
            search(candidate.start, start, candidate.beyond)
            search(stop, candidate.stop, candidate.beyond)

    def sums(self, values: Floats) -> Floats:
        prefix = np.concatenate([[0], np.cumsum(values)])
        pairs = zip(self.walk.lengths, self.walk.spacings, strict=True)
        return np.concatenate([prefix[w::step] - prefix[:-w:step] for w, step in pairs])

    def _place(self, sequence: "_Sequences", candidate: "_Candidate") -> tuple[int, int, float]:
        """Finds the candidate's window, and moves its ends while that raises its score."""
        low, high, scale = candidate.start, candidate.stop, candidate.scale
        length, spacing = self.walk.lengths[scale], self.walk.spacings[scale]
        starts = np.arange(-(-low // spacing) * spacing, high - length + 1, spacing)
        start, stop, score = sequence.best(candidate.side, starts, starts + length)
        shortest, stride = self.walk.lengths[0], max(spacing, length // 4)
        steps = np.arange(-stride, stride + 1)
        while self.reach:
            starts = np.concatenate([start + steps, np.full(len(steps), start)])
            stops = np.concatenate([np.full(len(steps), stop), stop + steps])
            fits = (low <= starts) & (stops <= high)
            fits &= (shortest <= stops - starts) & (stops - starts <= self.reach)
            moved = sequence.best(candidate.side, starts[fits], stops[fits])
            if moved[2] <= score + TOLERANCE:
                break
            start, stop, score = moved
        return start, stop, score


class _Candidate(NamedTuple):
    """The best window of a stretch. The most significant sorts first."""

    shortfall: float  # threshold less score
    start: int
    stop: int
    side: int
    scale: int
    score: float
    beyond: Integers  # the scales that have a hit in this stretch


class _Sequences(NamedTuple):
    prefix: Prefix
    weights: Prefix | None
    statistic: Statistic

    @classmethod
    def of(cls, samples: Floats, weights: Floats | None, statistic: Statistic) -> "_Sequences":
        weight_prefix = None if weights is None else Prefix.of(weights[None])
        return cls(Prefix.of(samples), weight_prefix, statistic)

    def maxima(self, walk: Walk) -> Floats:
        if self.weights is not None:
            return weighted_maxima(self.prefix, self.weights, self.statistic, walk)
        # Among windows of one weight, the score rises with the total.
        return self.statistic.scores(extreme_totals(self.prefix, walk), walk.lengths)

    def best(self, side: int, starts: Integers, stops: Integers) -> tuple[int, int, float]:
        weights = stops - starts if self.weights is None else self.weights.between(starts, stops)
        roots = self.statistic.roots(self.prefix.between(starts, stops), weights)
        best = roots.argmax() if side == UP else roots.argmin()
        return int(starts[best]), int(stops[best]), abs(float(roots[best]))
