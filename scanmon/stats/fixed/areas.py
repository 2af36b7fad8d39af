"""Regions as the windows of a scan in space (the paper's section 5)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from scanmon.errors import InputError
from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.fitting import Outline
from scanmon.stats.fixed.statistic import DOWN, UP, Statistic, raise_maxima
from scanmon.stats.fixed.windows import Hit, Scales, Windows
from scanmon.stats.jit import loop
from scanmon.stats.regions import Regions


class Areas(Windows):
    """A region's size is its number of sites. `key` must say how the regions were built.

    With an `outline`, hits are then fitted to the data.
    """

    def __init__(
        self, regions: Regions, key: tuple[object, ...], outline: Outline | None = None
    ) -> None:
        if not len(regions):
            raise InputError("no region is within `max_share`; sites in one place count together")
        self._regions, self.key, self._outline = regions, key, outline
        self._bounds = np.flatnonzero(np.diff(regions.sizes, prepend=0, append=0))
        sizes = regions.sizes[self._bounds[:-1]].astype(np.int64)
        self.scales = Scales(regions.sensors, sizes, np.diff(self._bounds))

    def cost(self, weighted: bool) -> float:
        return 10_000 + 100 * len(self.scales.sizes) + len(self._regions) * (2.5, 5)[weighted]

    def maxima(self, samples: Floats, weights: Floats | None, statistic: Statistic) -> Floats:
        found = np.empty((len(samples), 2, len(self.scales.sizes)))
        totals = np.empty(len(self._regions))
        region_weights = None if weights is None else self.sums(weights)
        for values, row in zip(samples, found, strict=True):
            self._regions.sums(values, totals)
            if region_weights is None:
                np.maximum.reduceat(totals, self._bounds[:-1], out=row[UP])
                np.minimum.reduceat(totals, self._bounds[:-1], out=row[DOWN])
            else:
                _weighted_maxima(totals, region_weights, statistic, self._bounds, row)
        return statistic.scores(found, self.scales.sizes) if weights is None else found

    def hits(
        self, values: Floats, weights: Floats | None, statistic: Statistic, thresholds: Floats
    ) -> Iterator[Hit]:
        region_weights = self._regions.sizes if weights is None else self.sums(weights)
        roots = statistic.roots(self.sums(values), region_weights)
        (regions,) = np.nonzero(np.abs(roots) > max(thresholds.min(), 0))
        scores, sides = np.abs(roots[regions]), np.where(roots[regions] > 0, UP, DOWN)
        scales = np.searchsorted(self._bounds, regions, side="right") - 1
        margins = scores - thresholds[sides, scales]
        (free,) = np.nonzero(margins > 0)
        taken = np.zeros(len(values), bool)

        def running_scores(side: int, sites: Integers) -> Floats:
            sizes = np.arange(1, len(sites) + 1) if weights is None else np.cumsum(weights[sites])
            signed = statistic.roots(np.cumsum(values[sites]), sizes) * (1 if side == UP else -1)
            return np.where(np.logical_or.accumulate(taken[sites]), -np.inf, signed)

        while len(free):
            best = free[margins[free].argmax()]
            side, tested = int(sides[best]), float(scores[best])
            members, score = self._regions.members(regions[best]), tested
            if self._outline:
                members, score = self._outline.fit(members, score, partial(running_scores, side))
            yield Hit(side, int(scales[best]), tested, score, members)
            taken[members] = True
            free = free[(self._regions.overlaps(members)[regions[free]] == 0) & (free != best)]

    def sums(self, values: Floats) -> Floats:
        return self._regions.sums(values)


@loop
def _weighted_maxima(
    totals: Floats, weights: Floats, statistic: Statistic, bounds: Integers, maxima: Floats
) -> None:
    for scale in range(len(bounds) - 1):
        up = down = 0.0
        for region in range(np.uint64(bounds[scale]), np.uint64(bounds[scale + 1])):
            up, down = raise_maxima(statistic, totals[region], weights[region], up, down)
        maxima[UP, scale], maxima[DOWN, scale] = up, down
