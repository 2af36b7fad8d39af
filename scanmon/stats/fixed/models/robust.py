"""Shifts in noise of no known distribution (the paper's section 3, after Walther 2021)."""

import numpy as np
from numpy.random import Generator

from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.models.base import (
    Model,
    Permutations,
    Sample,
    Sites,
    average,
    standardised,
)
from scanmon.stats.fixed.statistic import NORMAL, Statistic

_CLIP = 1e5  # times the typical deviation; the sums of squares keep their digits


class Symmetric(Model):
    """The self-normalised sum, for noise that is symmetric about `mean`, or else its median.

    The null keeps each deviation's size and draws its sign.
    """

    takes = ("mean",)
    draw_cost = 3.0
    conditional = True

    def __init__(self, sample: Sample) -> None:
        self._data = sample.data
        self._centre = float(np.median(sample.data)) if sample.mean is None else sample.mean
        deviations = sample.data - self._centre
        typical = np.median(np.abs(deviations[deviations != 0])) if deviations.any() else 0
        self.values = standardised(deviations, float(typical), _CLIP)
        self.weights = np.square(self.values)
        self.statistic = Statistic(NORMAL)

    def draw(self, rng: Generator, runs: int) -> Floats:
        signs = rng.integers(-128, 128, (runs, len(self.values)), np.int8)
        return np.copysign(self.values, signs)

    def levels(self, sites: Sites) -> tuple[float, float]:
        return average(self._data[sites]), self._centre

    def ceiling(self, sizes: Integers) -> Floats:
        return np.sqrt(sizes)


class Rank(Model):
    """Wilcoxon's rank sum, for noise that is exchangeable. Equal values share their ranks."""

    takes = ()
    draw_cost = Permutations.draw_cost

    def __init__(self, sample: Sample) -> None:
        self._data, size = sample.data, len(sample.data)
        self._median = float(np.median(sample.data))
        _, group, counts = np.unique(sample.data, return_inverse=True, return_counts=True)
        ranks = np.cumsum(counts) - (counts + size) / 2  # less their mean
        self._sd = float(np.sqrt((counts * ranks**2).sum() / (size - 1))) or 1.0
        self.values = ranks[group] / self._sd
        self.statistic = Statistic(NORMAL, whole=float(size))
        self.conditional = len(counts) < size
        self._permutations = Permutations(self.values)

    @property
    def key(self) -> tuple[object, ...]:
        return *super().key, self._permutations.key

    def draw(self, rng: Generator, runs: int) -> Floats:
        return self._permutations.draw(rng, runs)

    def levels(self, sites: Sites) -> tuple[float, float]:
        return float(np.median(self._data[sites])), self._median

    def tail(self, side: int, scores: Floats, sizes: Integers) -> Floats:
        # Hoeffding: untied ranks drawn with replacement, which are sub-Gaussian, spread wider.
        size = len(self.values)
        narrowing = (1 - sizes / size) * self._sd**2 / ((size**2 - 1) / 12)
        return super().tail(side, scores * np.sqrt(narrowing), sizes)

    def ceiling(self, sizes: Integers) -> Floats:
        size = len(self.values)
        return self.statistic.roots(sizes * (size - sizes) / 2 / self._sd, sizes)
