"""The sparse dyadic grid of windows (the paper's section 6) and its blocks (section 3)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

# A stream's grid never changes with its budget, so a new budget costs no learned state.
STREAM_HORIZON = 10**6


def spacing(horizon: int, level: int) -> int:
    """The distance between the ends of a level's windows."""
    size = 2**level
    return math.ceil(size / math.sqrt(2 * math.log(math.e * max(horizon / size, 1))))


def block_of(horizon: float, levels: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each level's block, from 1. The shortest levels share the first."""
    shared = max(1, math.ceil(math.log2(math.log(max(horizon, 3)))))
    return np.maximum(1, levels - shared + 2)


@dataclass(frozen=True)
class Grid:
    """Window lengths up to `longest`, ascending. Level l has those in [2^l, 2^(l+1))."""

    horizon: int
    longest: int
    nested: bool = False  # spacings are a quarter of the level, so each is made of the one before

    @classmethod
    def for_sample(cls, size: int) -> "Grid":
        """Levels 0 to floor(log2(size / 4)) - 1, and at least single values."""
        return cls(size, max(1, 2 ** max(0, (size // 4).bit_length() - 1) - 1))

    @classmethod
    def for_stream(cls, longest: int, nested: bool = False) -> "Grid":
        # A level for one length is not worth its state.
        is_alone = nested and longest > 8 and longest.bit_count() == 1
        return cls(STREAM_HORIZON, longest - is_alone, nested)

    def spacing(self, level: int) -> int:
        return max(1, 2**level // 4) if self.nested else spacing(self.horizon, level)

    @cached_property
    def lengths(self) -> NDArray[np.int64]:
        lengths: list[int] = []
        for level in range(self.longest.bit_length()):
            step = self.spacing(level)
            shortest = -(-(2**level) // step) * step
            lengths += range(shortest, min(2 ** (level + 1), self.longest + 1), step)
        return np.array(lengths, dtype=np.int64)

    @cached_property
    def levels(self) -> NDArray[np.int64]:
        """The level of each length."""
        return np.array([int(w).bit_length() - 1 for w in self.lengths], dtype=np.int64)

    @cached_property
    def spacings(self) -> NDArray[np.int64]:
        """For each length, the number of which both ends of its windows are multiples."""
        return np.array([self.spacing(int(lv)) for lv in self.levels], dtype=np.int64)
