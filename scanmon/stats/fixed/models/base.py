"""What a scan needs of a family."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.errors import ImpossibleValueError
from scanmon.stats.fixed.statistic import UP, Statistic
from scanmon.stats.fixed.windows import digest

# The most standard deviations that a value counts for, so that it leaves its neighbours digits.
CLIP = 1e9

Sites = slice | Integers
Law = Any  # a frozen distribution of scipy.stats


class Sample(NamedTuple):
    """Finite data, and what is known of its baseline."""

    data: Floats
    mean: float | None = None
    sd: float | None = None
    exposure: Floats | None = None
    period: tuple[float, float] | None = None


class Model(ABC):
    """A sample under its family's null hypothesis."""

    takes: ClassVar[tuple[str, ...]]  # the fields of `Sample` that mean something to the family
    draw_cost: ClassVar[float]  # about how many nanoseconds `draw` takes for one value
    inverted: ClassVar[bool] = False  # whether low values mean `up`

    values: Floats  # what windows sum
    weights: Floats | None = None
    statistic: Statistic
    conditional = False  # whether the null is that of this sample alone, as a permutation's is

    @abstractmethod
    def __init__(self, sample: Sample) -> None: ...

    @abstractmethod
    def draw(self, rng: Generator, runs: int) -> Floats:
        """`values` under the null, a row for each run."""

    @abstractmethod
    def levels(self, sites: Sites) -> tuple[float, float]:
        """What was observed at these sites and what was expected, in the data's unit."""

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for equal nulls."""
        return type(self).__name__, len(self.values), self.statistic, digest(self.weights)

    def tail(self, side: int, scores: Floats, sizes: Integers) -> Floats:
        """At most how likely one window of each size is to exceed its score under the null."""
        law = None if self.weights is not None else self._law(sizes)
        if law is None:
            return np.exp(-(np.maximum(scores, 0) ** 2) / 2)
        weights = sizes.astype(np.float64)
        centre = self.statistic.mean * weights
        far = 2000 + 50 * np.sqrt(self.statistic.variance * weights)
        least, most = np.clip(law.support(), centre - far, centre + far)
        totals = self.statistic.totals(scores if side == UP else -scores, weights, least, most)
        if hasattr(law, "pmf"):
            totals = np.floor(totals)
        if side == UP:
            return np.where(scores < self.statistic.roots(most, weights), law.sf(totals), 0)
        return np.where(-scores > self.statistic.roots(least, weights), law.cdf(totals), 0)

    def ceiling(self, sizes: Integers) -> Floats:
        """The score that no window of each size can exceed, whatever the data."""
        return np.full(len(sizes), np.inf)

    def _law(self, sizes: Integers) -> Law | None:
        """The null distribution of a window's total, where it is known."""
        return None


class Permutations:
    """The null of values that are only exchangeable: each of their orders is as likely."""

    draw_cost = 15.0

    def __init__(self, values: Floats) -> None:
        self._values = values

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self._values)

    @cached_property
    def key(self) -> str:
        return digest(self._sorted)

    def draw(self, rng: Generator, runs: int) -> Floats:
        rows = np.tile(self._sorted, (runs, 1))
        return rng.permuted(rows, axis=1, out=rows)


def require(possible: NDArray[np.bool_], data: Floats, problem: str) -> None:
    """Refuses the first value that is not possible."""
    if not possible.all():
        site = int(possible.argmin())
        raise ImpossibleValueError(site, problem.format(f"{data[site]:.12g}"))


def average(data: Floats) -> float:
    """The mean: exact for a constant, and finite for any finite data."""
    return float(data[0] + ((data - data[0]) / len(data)).sum())


def root_mean_square(data: Floats) -> float:
    largest = max(data.max(), -data.min())
    return float(largest * np.sqrt(np.square(data / largest).mean())) if largest else 0.0


def standardised(deviations: Floats, scale: float, limit: float = CLIP) -> Floats:
    """Divides in place. A scale of 0 is that of deviations which are all 0."""
    with np.errstate(over="ignore"):
        deviations /= scale or 1
    return np.clip(deviations, -limit, limit, out=deviations)


def resolution(data: Floats) -> float:
    """The step to which the data was rounded, where ties betray it, and else 0."""
    steps = np.diff(np.sort(data))
    return float(steps[steps > 0].min()) if steps.any() and not steps.all() else 0.0
