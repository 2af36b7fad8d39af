"""A change in the rate of counts. With no known rate, the null is conditional on their total."""

import math

import numpy as np
from numpy.random import Generator

from scanmon.errors import InputError
from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.models.base import Law, Model, Permutations, Sample, Sites, require
from scanmon.stats.fixed.statistic import BERNOULLI, POISSON, Statistic

MOST_COUNTED = 1e15  # sums of whole numbers are exact up to here
MOST_TRIALS = 1e9  # numpy's limit for dealing successes among them


class _Counts(Model):
    takes = ("mean", "exposure")
    draw_cost = 40.0

    def __init__(self, sample: Sample, kind: int) -> None:
        counts = self.values = sample.data
        require((counts >= 0) & (counts == np.floor(counts)), counts, "{} is not a count")
        self._exposure = np.ones(len(counts)) if sample.exposure is None else sample.exposure
        require(self._exposure >= 0, self._exposure, "an exposure of {} is negative")
        require((self._exposure > 0) | (counts == 0), counts, "a count of {} has no exposure")
        self.weights = None if (self._exposure == 1).all() else self._exposure
        self._total, whole = float(counts.sum()), float(self._exposure.sum())
        if not whole:
            raise InputError("the exposure is 0 everywhere")
        rate = self._total / whole if sample.mean is None else sample.mean
        if max(self._total, rate * whole) > MOST_COUNTED:
            raise InputError(f"counts may total at most {MOST_COUNTED:g}; use the gaussian family")
        self.conditional = sample.mean is None
        variance = rate if kind == POISSON else rate * (1 - rate)
        self.statistic = Statistic(kind, rate, variance, whole if self.conditional else math.inf)

    def levels(self, sites: Sites) -> tuple[float, float]:
        expected = self.statistic.mean * self._exposure[sites].sum()
        return float(self.values[sites].sum()), float(expected)


class Poisson(_Counts):
    """`mean` is the expected count for each unit of exposure."""

    def __init__(self, sample: Sample) -> None:
        if sample.mean is not None and sample.mean <= 0:
            raise InputError("`mean` of the poisson family must be above 0")
        super().__init__(sample, POISSON)

    def draw(self, rng: Generator, runs: int) -> Floats:
        if self.conditional:
            rows = rng.multinomial(int(self._total), self._exposure / self.statistic.whole, runs)
        else:
            rows = rng.poisson(self.statistic.mean * self._exposure, (runs, len(self.values)))
        return rows.astype(np.float64)

    def _law(self, sizes: Integers) -> Law:
        from scipy import stats

        if self.conditional:
            return stats.binom(int(self._total), sizes / len(self.values))
        return stats.poisson(self.statistic.mean * sizes)


class Bernoulli(_Counts):
    """Successes in one trial at each site, or in as many as its exposure."""

    def __init__(self, sample: Sample) -> None:
        if sample.mean is not None and not 0 < sample.mean < 1:
            raise InputError("`mean` of the bernoulli family lies between 0 and 1")
        data, trials = sample.data, sample.exposure
        if trials is None:
            require((data == 0) | (data == 1), data, "{} is neither 0 nor 1")
        else:
            whole = (trials >= 0) & (trials == np.floor(trials))
            require(whole, trials, "an exposure of {} is no number of trials")
            require(data <= trials, data, "{} successes are more than the trials")
            if trials.sum() >= MOST_TRIALS:
                raise InputError(f"trials must total under {MOST_TRIALS:g}; use the poisson family")
        super().__init__(sample, BERNOULLI)
        self._permutations = Permutations(data)

    def draw(self, rng: Generator, runs: int) -> Floats:
        trials, chance = self._exposure.astype(np.int64), self.statistic.mean
        if not self.conditional:
            rows = rng.binomial(trials, chance, (runs, len(trials)))
        elif self.weights is None:
            return self._permutations.draw(rng, runs)
        else:
            rows = rng.multivariate_hypergeometric(trials, int(self._total), runs)
        return rows.astype(np.float64)

    def tail(self, side: int, scores: Floats, sizes: Integers) -> Floats:
        from scipy import stats

        tail = super().tail(side, scores, sizes)
        if self.conditional and self.weights is not None:
            # The bound is for independent trials. Conditioning divides it by the total's chance.
            return tail / stats.binom.pmf(self._total, self.statistic.whole, self.statistic.mean)
        return tail

    def _law(self, sizes: Integers) -> Law:
        from scipy import stats

        if self.conditional:
            return stats.hypergeom(len(self.values), int(self._total), sizes)
        return stats.binom(sizes, self.statistic.mean)
