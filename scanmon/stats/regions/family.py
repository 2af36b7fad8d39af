"""What all families of regions have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

MOST_REGIONS = 30_000_000

Indices = NDArray[np.intp]
Vector = NDArray[np.float64]


class TooManyRegions(ValueError):
    """A family would not fit in memory."""


@dataclass(frozen=True)
class Limits:
    """Which regions a family holds."""

    max_share: float = 0.25  # of the sensors, or of `weights`
    weights: Vector | None = None  # such as each sensor's population
    smallest: int = 1  # sensors
    exhaustive: bool = False  # every region of the shape, in place of a sparse choice
    most: int = MOST_REGIONS

    def largest(self, sensors: int) -> int:
        """The most sensors that a region can hold."""
        weights = np.ones(sensors) if self.weights is None else np.sort(self.weights)
        return int(np.searchsorted(np.cumsum(weights), self.heaviest(sensors), side="right"))

    def heaviest(self, sensors: int) -> float:
        total = sensors if self.weights is None else float(self.weights.sum())
        return self.max_share * total * (1 + 1e-12)

    def check(self, count: int) -> None:
        if count > self.most:
            raise TooManyRegions(f"there would be more than {self.most:,} regions")


class Regions(ABC):
    """Distinct sets of the sensors 0 to `sensors` - 1, in ascending order of size.

    A family never changes once it is built, so threads may share it.
    """

    sensors: int
    sizes: NDArray[np.int32]

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def members(self, region: int) -> Indices:
        """A region's sensors, ascending."""

    def sums(self, values: ArrayLike, out: Vector | None = None) -> Vector:
        """Every region's sum of one finite value for each sensor."""
        vector = np.require(values, np.float64, ["C", "W"]).reshape(self.sensors)
        out = np.empty(len(self)) if out is None else out
        self._sum(vector, out)
        return out

    def overlaps(self, members: Indices) -> Vector:
        """How many of these sensors each region holds."""
        chosen = np.zeros(self.sensors)
        chosen[members] = 1
        return self.sums(chosen)

    @abstractmethod
    def _sum(self, values: Vector, out: Vector) -> None: ...

    @abstractmethod
    def _keep(self, regions: Indices) -> None: ...

    def _settle(self, limits: Limits, *, distinct: bool = False) -> None:
        """Drops the regions that are outside the limits or repeat another, and sorts the rest."""
        sizes = self.sums(np.ones(self.sensors))
        weights = sizes if limits.weights is None else self.sums(limits.weights)
        allowed = (sizes >= max(1, limits.smallest)) & (weights <= limits.heaviest(self.sensors))
        (kept,) = np.nonzero(allowed)
        if not distinct:
            kept = kept[np.sort(np.unique(self._fingerprints()[kept], return_index=True)[1])]
        kept = kept[np.argsort(sizes[kept], kind="stable")]
        self.sizes = sizes[kept].astype(np.int32)
        self._keep(kept)

    def _fingerprints(self) -> NDArray[np.uint64]:
        """Equal for equal sets: sums of random whole numbers, small enough to be exact."""
        random = np.random.default_rng(0)
        low, high = (
            self.sums(random.integers(2**52 // self.sensors, size=self.sensors)).astype(np.uint64)
            for _ in range(2)
        )
        return low + (high << np.uint64(32))
