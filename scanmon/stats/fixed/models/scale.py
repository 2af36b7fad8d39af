"""A change of scale: in the mean of waiting times, or in the sd of Gaussian noise.

A value of exactly 0 would be infinitely significant. In rounded data it stands for anything
within half a step, so it counts as the mean of that range.
"""

import math

import numpy as np
from numpy.random import Generator

from scanmon.errors import InputError
from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.models.base import (
    Law,
    Model,
    Sample,
    Sites,
    average,
    require,
    resolution,
    root_mean_square,
    standardised,
)
from scanmon.stats.fixed.models.gaussian import normals
from scanmon.stats.fixed.statistic import GAMMA, Statistic

_CLIP = 1e6  # tighter than for means: the least of these values matter too


class _Gamma(Model):
    """Values that are gamma distributed with a mean of 1, or scaled to have that mean."""

    draw_cost = 7.0

    def __init__(self, values: Floats, variance: float, estimated: bool) -> None:
        if estimated and not values.any():
            values += 1
        self.values = values
        self.statistic = Statistic(
            GAMMA, 1.0, variance, len(values) * 1.0 if estimated else math.inf
        )

    def _scaled(self, rows: Floats) -> Floats:
        if self.statistic.whole < math.inf:
            rows /= rows.mean(axis=1, keepdims=True)
        return rows

    def _law(self, sizes: Integers) -> Law:
        from scipy import stats

        variance, whole = self.statistic.variance, self.statistic.whole
        if whole == math.inf:
            return stats.gamma(sizes / variance, 0, variance)
        return stats.beta(sizes / variance, (whole - sizes) / variance, 0, whole)


class Exponential(_Gamma):
    takes = ("mean",)

    def __init__(self, sample: Sample) -> None:
        if sample.mean is not None and sample.mean <= 0:
            raise InputError("`mean` of the exponential family must be above 0")
        data = self._data = sample.data
        require(data >= 0, data, "{} is negative, which no exponential value is")
        values = data.copy() if data.all() else np.maximum(data, resolution(data) / 4)
        self._mean = sample.mean or average(data)
        scale, limit = (sample.mean, _CLIP) if sample.mean else (average(values), math.inf)
        super().__init__(standardised(values, scale, limit), 1.0, sample.mean is None)

    def draw(self, rng: Generator, runs: int) -> Floats:
        return self._scaled(rng.standard_exponential((runs, len(self.values))))

    def levels(self, sites: Sites) -> tuple[float, float]:
        return average(self._data[sites]), self._mean


class Variance(_Gamma):
    takes = ("mean", "sd")

    def __init__(self, sample: Sample) -> None:
        self._centred = sample.mean is None
        mean = average(sample.data) if sample.mean is None else sample.mean
        self._deviations = sample.data - mean
        self._sd = sample.sd or root_mean_square(self._deviations)
        sizes = np.maximum(np.abs(self._deviations), resolution(sample.data) / math.sqrt(12))
        scale, limit = (sample.sd, _CLIP**0.5) if sample.sd else (root_mean_square(sizes), math.inf)
        super().__init__(np.square(standardised(sizes, scale, limit)), 2.0, sample.sd is None)

    @property
    def key(self) -> tuple[object, ...]:
        return *super().key, self._centred

    def draw(self, rng: Generator, runs: int) -> Floats:
        rows = normals(rng, runs, len(self.values))
        if self._centred:
            rows -= rows.mean(axis=1, keepdims=True)
        return self._scaled(np.square(rows, out=rows))

    def levels(self, sites: Sites) -> tuple[float, float]:
        return root_mean_square(self._deviations[sites]), self._sd

    def _law(self, sizes: Integers) -> Law:
        from scipy import stats

        if not self._centred:
            return super()._law(sizes)
        # Centring shrinks one of a window's squares. This chi-square has the same two moments.
        size = len(self.values)
        shrunk = 1 - sizes / size
        scale = (sizes - 1 + shrunk**2) / (sizes - 1 + shrunk)
        shape = (sizes - 1 + shrunk) / scale / 2
        if self.statistic.whole == math.inf:
            return stats.gamma(shape, 0, 2 * scale)
        return stats.beta(shape, (size - 1) / 2 - shape, 0, size * scale)
