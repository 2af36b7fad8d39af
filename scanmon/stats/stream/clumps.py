"""How many windows exceed together: importance sampling over the union of their events.

Overlapping windows exceed in clumps, and a clump is one false alarm. Clumps come at the rate
Σ P(A) · E[1/N | A], where A is the event that a window exceeds and N counts the windows that then
do. P(A) is known, and E[1/N | A] is of order 1 however rare A is, so a few hundred draws of the
window's neighbourhood serve for any rate.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import scipy  # its parts load on first use, which a cached calibration never makes
from numpy.typing import NDArray

from scanmon.stats.arrays import Floats
from scanmon.stats.grid import Grid

SEED = 2022
DRAWS_PER_LEVEL = 640
PLACES = 4  # for each length; the other levels' grids lie differently at each
REACH = 4  # levels further away are too weakly correlated to exceed with the drawn window


class _Neighbourhood(NamedTuple):
    """The windows that overlap a drawn one. A score is `residual + correlation * its score`."""

    drawn: int  # its index among the lengths
    others: NDArray[np.int64]  # and each other window's
    correlation: NDArray[np.float32]
    residual: NDArray[np.float32]  # by window and draw
    log_quantile: Floats  # of the drawn window's score within its tail, by draw


class Clumps:
    """One set of draws, so that the estimates are smooth in the thresholds."""

    def __init__(self, grid: Grid) -> None:
        self._size = len(grid.lengths)
        with ThreadPoolExecutor(2) as pool:
            drawn = pool.map(lambda index: _draw(grid, index), range(self._size))
            self._neighbourhoods = [one for several in drawn for one in several]

    def inverse_sizes(self, thresholds: Floats, blocks: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """E[1/N] for each length: with N counted over all windows, and over its own block."""
        overall, within = np.zeros(self._size), np.zeros(self._size)
        log_tails = scipy.special.log_ndtr(-thresholds)
        single = thresholds.astype(np.float32)
        for drawn, index, correlation, residual, log_quantile in self._neighbourhoods:
            if np.isfinite(thresholds[drawn]):
                score = -scipy.special.ndtri_exp(log_tails[drawn] + log_quantile).astype(np.float32)
                exceeds = residual + correlation[:, None] * score > single[index, None]
                own = slice(*blocks[index].searchsorted([blocks[drawn], blocks[drawn] + 1]))
                overall[drawn] += np.mean(1 / (1 + exceeds.sum(0, dtype=np.int16)))
                within[drawn] += np.mean(1 / (1 + exceeds[own].sum(0, dtype=np.int16)))
        return overall / PLACES, within / PLACES


def _draw(grid: Grid, drawn: int) -> list[_Neighbourhood]:
    random = np.random.default_rng([SEED, drawn])
    length, level = int(grid.lengths[drawn]), grid.levels[drawn]
    draws = DRAWS_PER_LEVEL // PLACES // int(np.count_nonzero(grid.levels == level))
    near = np.flatnonzero(np.abs(grid.levels - level) <= REACH)
    neighbourhoods = []
    for place in range(PLACES):
        start = int(grid.spacings[drawn] * random.integers(10**6))
        index, starts = _overlapping(grid, near, start, start + length)
        others = (index != drawn) | (starts != start)
        index, starts = index[others], starts[others]
        lengths = grid.lengths[index]
        overlap = np.minimum(starts + lengths, start + length) - np.maximum(starts, start)
        correlation = (overlap / np.sqrt(lengths * length)).astype(np.float32)
        scores = _null_scores(random, np.r_[starts, start], np.r_[lengths, length], draws)
        residual = scores[:-1] - correlation[:, None] * scores[-1]
        strata = (np.arange(draws) + (place + 0.5) / PLACES) / draws
        neighbourhoods.append(_Neighbourhood(drawn, index, correlation, residual, np.log(strata)))
    return neighbourhoods


def _overlapping(
    grid: Grid, near: NDArray[np.intp], start: int, stop: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The length index and start of each window of these lengths that overlaps (start, stop]."""
    starts = [
        np.arange(((start - length) // spacing + 1) * spacing, stop, spacing)
        for length, spacing in zip(grid.lengths[near], grid.spacings[near], strict=True)
    ]
    return np.repeat(near, [len(some) for some in starts]), np.concatenate(starts)


def _null_scores(
    random: np.random.Generator, starts: NDArray[np.int64], lengths: NDArray[np.int64], draws: int
) -> NDArray[np.float32]:
    """Only the prefix sums at the windows' ends are simulated, so long windows cost no more."""
    points, place = np.unique(np.r_[starts, starts + lengths], return_inverse=True)
    steps = np.sqrt(np.diff(points, prepend=points[0]))
    walk = np.cumsum(steps[:, None] * random.standard_normal((len(points), draws)), axis=0)
    sums = walk[place[len(starts) :]] - walk[place[: len(starts)]]
    return (sums / np.sqrt(lengths)[:, None]).astype(np.float32)
