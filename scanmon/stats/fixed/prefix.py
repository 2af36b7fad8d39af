"""Prefix sums of sequences, and the kernels that walk the window grid over them (section 6).

The sums are in fixed point: a window's total is then as exact at the end of a sequence as at its
start, and the processor can compare several totals at once.
"""

import math
from typing import NamedTuple

import numpy as np

from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.statistic import DOWN, UP, Statistic, raise_maxima
from scanmon.stats.jit import loop, step

_TILE = 2048  # grid points that are tested for all lengths while they are in the nearest cache
_LIMIT = 2**62


class Prefix(NamedTuple):
    sums: Integers  # by sample and position
    units: Floats  # what 1 stands for, by sample

    @classmethod
    def of(cls, samples: Floats) -> "Prefix":
        rows, size = samples.shape
        prefix = cls(np.empty((rows, size + 1), np.int64), np.empty(rows))
        _accumulate(samples, prefix)
        return prefix

    def between(self, starts: Integers, stops: Integers) -> Floats:
        """Windows' totals in the first sample."""
        return (self.sums[0, stops] - self.sums[0, starts]) * self.units[0]


class Walk(NamedTuple):
    """The windows of these lengths that lie between `start` and `stop`."""

    lengths: Integers
    spacings: Integers
    start: int
    stop: int


def extreme_totals(prefix: Prefix, walk: Walk) -> Floats:
    """The greatest and the least total, by sample, side and length. Each length must fit."""
    extremes = np.empty((len(prefix.sums), 2, len(walk.lengths)), np.int64)
    extremes[:, UP], extremes[:, DOWN] = -_LIMIT, _LIMIT
    points = np.empty(_TILE + (walk.lengths // walk.spacings).max(), np.int64)
    _walk_totals(prefix.sums, walk, points, extremes)
    return extremes * prefix.units[:, None, None]


def weighted_maxima(prefix: Prefix, weights: Prefix, statistic: Statistic, walk: Walk) -> Floats:
    """The greatest scores, by sample, side and length."""
    maxima = np.empty((len(prefix.sums), 2, len(walk.lengths)))
    _walk_scores(prefix, weights, statistic, walk, maxima)
    return maxima


@loop
def _accumulate(samples: Floats, prefix: Prefix) -> None:
    for row in range(len(samples)):
        values, sums = samples[row], prefix.sums[row]
        magnitude = 1e-200
        for i in range(len(values)):
            magnitude += abs(values[i])
        per_unit = 2.0 ** (60 - math.ceil(math.log2(magnitude)))
        prefix.units[row] = 1 / per_unit
        total = sums[0] = 0
        for i in range(len(values)):
            total += math.ceil(values[i] * per_unit)  # upwards: what is positive stays so
            sums[i + 1] = total


@loop
def _walk_totals(sums: Integers, walk: Walk, points: Integers, extremes: Integers) -> None:
    first = 0
    while first < len(walk.lengths):
        spacing, last = walk.spacings[first], first
        while last + 1 < len(walk.lengths) and walk.spacings[last + 1] == spacing:
            last += 1
        reach = _TILE + walk.lengths[last] // spacing
        for row in range(len(sums)):
            for start in range(_first_point(walk, spacing), walk.stop, _TILE * spacing):
                source = sums[row, start : walk.stop + 1]
                count = min(reach, (len(source) - 1) // spacing + 1)
                for i in range(count):
                    points[i] = source[np.uint64(i * spacing)]
                for scale in range(first, last + 1):
                    ends = points[walk.lengths[scale] // spacing : count]
                    most, least = extremes[row, UP, scale], extremes[row, DOWN, scale]
                    for i in range(min(_TILE, len(ends))):
                        total = ends[i] - points[i]
                        most, least = max(most, total), min(least, total)
                    extremes[row, UP, scale], extremes[row, DOWN, scale] = most, least
        first = last + 1


@loop
def _walk_scores(
    prefix: Prefix, weights: Prefix, statistic: Statistic, walk: Walk, maxima: Floats
) -> None:
    weight_sums, weight_unit = weights.sums[0], weights.units[0]
    for row in range(len(prefix.sums)):
        sums, unit = prefix.sums[row], prefix.units[row]
        for scale in range(len(walk.lengths)):
            length, spacing = walk.lengths[scale], walk.spacings[scale]
            up = down = 0.0
            for point in range(_first_point(walk, spacing), walk.stop - length + 1, spacing):
                start, stop = np.uint64(point), np.uint64(point + length)
                total = (sums[stop] - sums[start]) * unit
                weight = (weight_sums[stop] - weight_sums[start]) * weight_unit
                up, down = raise_maxima(statistic, total, weight, up, down)
            maxima[row, UP, scale], maxima[row, DOWN, scale] = up, down


@step
def _first_point(walk: Walk, spacing: int) -> int:
    return -(-walk.start // spacing) * spacing
