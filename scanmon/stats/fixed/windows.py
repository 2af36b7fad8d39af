"""What a scan needs of its windows, be they intervals or regions."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.statistic import Statistic
from scanmon.stats.grid import block_of
from scanmon.stats.penalties import ds_penalty, sac_penalty


@dataclass(frozen=True, eq=False)
class Scales:
    """The sizes of window that a scan tests. A scale is an index into them."""

    sites: int
    sizes: Integers  # ascending
    counts: Integers  # of the windows of each size

    @cached_property
    def blocks(self) -> Integers:
        return block_of(self.sites, np.log2(self.sizes).astype(np.int64))

    @cached_property
    def penalties(self) -> dict[str, Floats]:
        return {
            "scan": np.zeros(len(self.sizes)),
            "ds": self._ds_penalty(),
            "sac": sac_penalty(self.sites, self.sizes),
        }

    def _ds_penalty(self) -> Floats:
        return ds_penalty(self.sites, self.sizes)


class EventScales(Scales):
    """Windows between order statistics, with the penalty of Rivera and Walther (2013)."""

    def _ds_penalty(self) -> Floats:
        share = self.sizes / self.sites
        return np.sqrt(2 * np.log(np.e / (share * (1 - share))))


class Hit(NamedTuple):
    """A window beyond its threshold."""

    side: int
    scale: int
    tested: float  # the score that passed the threshold
    score: float  # that of `sites`, which may fit the data better than the tested window
    sites: slice | Integers


class Windows(Protocol):
    """`weights` are the sites' weights, or None where each weighs 1."""

    scales: Scales
    key: tuple[object, ...]  # equal for equal windows

    def cost(self, weighted: bool) -> float:
        """About how many nanoseconds `maxima` takes for one sample."""

    def maxima(self, samples: Floats, weights: Floats | None, statistic: Statistic) -> Floats:
        """The greatest scores, by sample, side and scale."""

    def hits(
        self, values: Floats, weights: Floats | None, statistic: Statistic, thresholds: Floats
    ) -> Iterator[Hit]:
        """The window furthest beyond its threshold, then the furthest apart from it, and so on."""

    def sums(self, values: Floats) -> Floats:
        """Every window's total, in order of scale."""


def digest(array: Floats | Integers | None) -> str:
    """Stands for an array in a key."""
    return "" if array is None else hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()
