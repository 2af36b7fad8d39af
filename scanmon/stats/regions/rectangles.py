"""Rectangles over scattered points, after Walther (2010).

The points are cut into strips by their rank on the first axis, each strip likewise on the next,
and the runs along the last axis are the regions. No cut parts equal coordinates.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from scanmon.stats.regions.chains import Chain, ChainRuns
from scanmon.stats.regions.family import Indices, Limits, Regions, Vector
from scanmon.stats.regions.lattice import EMPTY, LatticeRectangles

# A sparse rectangle spans at most so many times more of one axis's ranks than of another's,
# unless it is a whole strip. Thinner ones would join sensors that are no neighbours.
MOST_OBLONG = 8
MOST_CELLS_PER_SENSOR = 3
# By the number of axes, into how many steps a sparse side of length 2^l is divided.
STEPS = {1: 4, 2: 3, 3: 2}


def rectangles(points: Vector, limits: Limits) -> Regions:
    """`points` has a row for each sensor. Those that nearly fill a lattice are scanned as one."""
    cells = as_lattice(points)
    if cells is not None:
        return LatticeRectangles(cells, limits)
    chains = _chains(points, np.arange(len(points)), (), limits, limits.largest(len(points)))
    return ChainRuns(len(points), chains, limits)


def as_lattice(points: Vector) -> Indices | None:
    """The sensor in each cell, if no two share one and few are empty."""
    ranks = tuple(np.unique(axis, return_inverse=True)[1] for axis in points.T)
    shape = [int(rank.max()) + 1 for rank in ranks]
    if math.prod(shape) > MOST_CELLS_PER_SENSOR * len(points):
        return None
    cells = np.full(shape, EMPTY)
    cells[ranks] = np.arange(len(points))
    return cells if (cells != EMPTY).sum() == len(points) else None


def _chains(
    points: Vector, strip: Indices, shares: tuple[float, ...], limits: Limits, largest: int
) -> Iterator[Chain]:
    """`shares` tells how much of each earlier axis the strip spans."""
    axis, later = len(shares), points.shape[1] - len(shares) - 1
    strip = strip[np.argsort(points[strip, axis], kind="stable")]
    cuts = np.flatnonzero(np.diff(points[strip, axis], prepend=-np.inf, append=np.inf))
    if limits.exhaustive:
        limits.check(len(cuts) ** 2 // 2)
        starts, stops = (cuts[ends] for ends in np.triu_indices(len(cuts), 1))
    else:
        starts, stops = _sparse_runs(len(strip), STEPS[points.shape[1]])
        share = (stops - starts) / len(strip)
        # The thinnest side of a rectangle that holds two points and is not too oblong.
        thinnest = (2 / len(points) / MOST_OBLONG ** (points.shape[1] - 1)) ** (1 / points.shape[1])
        least = max(thinnest, max(shares, default=0) / MOST_OBLONG)
        is_compact = (share >= least) & (share <= min(shares, default=1) * MOST_OBLONG)
        is_point = (stops - starts == 1) & (min(shares, default=1) == 1) & (later == 0)
        wanted = is_compact | (share == 1) | is_point
        starts, stops = (cuts[np.searchsorted(cuts, ends[wanted])] for ends in (starts, stops))
    if later == 0:
        wanted = (starts < stops) & (stops - starts <= largest)
        yield Chain(strip, starts[wanted], stops[wanted])
        return
    for start, stop in sorted(set(zip(starts.tolist(), stops.tolist(), strict=True))):
        if start < stop:
            spans = (*shares, (stop - start) / len(strip))
            yield from _chains(points, strip[start:stop], spans, limits, largest)


@lru_cache(maxsize=256)
def _sparse_runs(count: int, steps: int) -> tuple[Indices, Indices]:
    starts, stops = [np.array([0])], [np.array([count])]
    for level in range(count.bit_length()):
        step = math.ceil(2**level / steps)
        for length in range(math.ceil(2**level / step) * step, min(2 ** (level + 1), count), step):
            starts.append(np.append(np.arange(0, count - length, step), count - length))
            stops.append(starts[-1] + length)
    return np.concatenate(starts), np.concatenate(stops)
