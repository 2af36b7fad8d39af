"""A shift in the mean of Gaussian noise: the paper's model (1)."""

import math

import numpy as np
from numpy.random import Generator

from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.models.base import (
    Law,
    Model,
    Sample,
    Sites,
    average,
    root_mean_square,
    standardised,
)
from scanmon.stats.fixed.statistic import NORMAL, STUDENT, Statistic
from scanmon.stats.jit import kernel


class Gaussian(Model):
    """What is unknown of mean and sd is estimated, in the sample and in each run of the null."""

    takes = ("mean", "sd")
    draw_cost = 4.0

    def __init__(self, sample: Sample) -> None:
        self._data, size = sample.data, float(len(sample.data))
        self._mean = average(sample.data) if sample.mean is None else sample.mean
        deviations = sample.data - self._mean
        self.values = standardised(deviations, sample.sd or root_mean_square(deviations))
        self.statistic = Statistic(
            kind=NORMAL if sample.sd else STUDENT,
            whole=size if sample.mean is None else math.inf,
            squares=size,
        )

    def draw(self, rng: Generator, runs: int) -> Floats:
        rows = normals(rng, runs, len(self.values))
        if self.statistic.whole < math.inf:
            rows -= rows.mean(axis=1, keepdims=True)
        if self.statistic.kind == STUDENT:
            rows *= np.sqrt(rows.shape[1] / np.einsum("ij,ij->i", rows, rows))[:, None]
        return rows

    def levels(self, sites: Sites) -> tuple[float, float]:
        return average(self._data[sites]), self._mean

    def _law(self, sizes: Integers) -> Law:
        from scipy import stats

        sd = np.sqrt(sizes * (1 - sizes / self.statistic.whole))
        if self.statistic.kind == NORMAL:
            return stats.norm(0, sd)
        # The sample lies uniformly on a sphere, and the total is one of its coordinates.
        shape = (len(self.values) - 1 - (self.statistic.whole < math.inf)) / 2
        radius = sd * math.sqrt(len(self.values))
        return stats.beta(shape, shape, -radius, 2 * radius)


def normals(rng: Generator, runs: int, size: int) -> Floats:
    rows = np.empty((runs, size))
    _fill_with_normals(rng, rows.reshape(-1))  # three times as fast as numpy's own
    return rows


@kernel
def _fill_with_normals(rng: Generator, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = rng.standard_normal()
