"""Moves the outline of a significant region off the sparse grid, to where it fits the data best.

Without that, what the grid's region misses of a strong cluster would be a finding of its own.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.statistic import TOLERANCE

_MOST_CENTRES = 32

# For sites in some order, the score of the first one, of the first two, and so on.
RunningScores = Callable[[Integers], Floats]


class Outline(NamedTuple):
    """Balls or rectangles among these points, each with a `load` of at most `heaviest`."""

    points: Floats
    round: bool
    load: Floats
    heaviest: float

    def fit(self, members: Integers, score: float, scores: RunningScores) -> tuple[Integers, float]:
        while True:
            before = score
            for sites, distances in (self._balls if self.round else self._slabs)(members):
                order = np.argsort(distances, kind="stable")
                sites, distances = sites[order], distances[order]
                # An outline does not part sites that are equally far.
                allowed = np.diff(distances, append=np.inf) > 1e-9 * distances
                allowed &= np.cumsum(self.load[sites]) <= self.heaviest
                running = np.where(allowed, scores(sites), -np.inf)
                if running.max() > score + TOLERANCE:
                    members, score = np.sort(sites[: running.argmax() + 1]), float(running.max())
            if score == before:
                return members, score

    def _slabs(self, members: Integers) -> Iterator[tuple[Integers, Floats]]:
        """For each face of the box, the sites that it could take in, and how far along they lie."""
        low, high = self.points[members].min(axis=0), self.points[members].max(axis=0)
        within = (low <= self.points) & (self.points <= high)
        for axis in range(len(low)):
            (strip,) = np.nonzero(np.delete(within, axis, axis=1).all(axis=1))
            along = self.points[strip, axis]
            for distances in (along - low[axis], high[axis] - along):
                yield strip[distances >= 0], distances[distances >= 0]

    def _balls(self, members: Integers) -> Iterator[tuple[Integers, Floats]]:
        """For each central member, the sites around it, and how far they are."""
        inside = self.points[members]
        off_centre = np.linalg.norm(inside - inside.mean(axis=0), axis=1)
        count = min(2 * len(members), len(self.points) - 1)
        for centre in inside[np.argsort(off_centre, kind="stable")[:_MOST_CENTRES]]:
            distances = np.linalg.norm(self.points - centre, axis=1)
            (near,) = np.nonzero(distances <= np.partition(distances, count)[count] * (1 + 1e-9))
            yield near, distances[near]
