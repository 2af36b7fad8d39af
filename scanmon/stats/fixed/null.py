"""The null distribution of a scan, by Monte Carlo simulation or by permutation."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from scanmon.errors import InputError
from scanmon.stats.arrays import Floats
from scanmon.stats.fixed.models.base import Model, Permutations
from scanmon.stats.fixed.parallel import simulate
from scanmon.stats.fixed.windows import Windows
from scanmon.stats.stream.problem import Report

# A test on any number of runs has its level. More of them make its thresholds steadier.
USUAL_RUNS = 39_999
USUAL_CONDITIONAL_RUNS = 1_999  # for a null that serves one sample only
MOST_RUNS = 2_000_000
FEWEST_EXCEEDANCES = 20
# In nanoseconds of one core. They are estimates, not timings, so results are the same anywhere.
USUAL_EFFORT = 8e9
MOST_EFFORT = 1200e9

_BATCH_VALUES = 2**16


@dataclass(frozen=True, eq=False)
class Null:
    model: Model
    windows: Windows
    sides: tuple[int, ...]
    permute: bool = False
    seed: int = 0

    @cached_property
    def key(self) -> tuple[object, ...]:
        """All that the simulation depends on, but the number of runs."""
        permuted = self._permutations.key if self.permute else None
        return self.model.key, self.windows.key, self.sides, permuted, self.seed

    @property
    def cost(self) -> float:
        """About how many nanoseconds a run takes."""
        drawing = self._source.draw_cost * len(self.model.values)
        return drawing + self.windows.cost(self.model.weights is not None)

    @property
    def conditional(self) -> bool:
        return self.permute or self.model.conditional

    def runs_for(self, alpha: float) -> int:
        """The number of runs that suits this level and this size of sample."""
        fewest = math.ceil(FEWEST_EXCEEDANCES / alpha) - 1
        if fewest > MOST_RUNS or fewest * self.cost > MOST_EFFORT:
            cause = "`alpha` is too small" if fewest > 1000 else "the scan is too large"
            raise InputError(
                f"{cause} to simulate: it takes {fewest:,.0f} runs of "
                f"{self.windows.scales.counts.sum():,} windows each. "
                "The bonferroni calibration needs no simulation"
            )
        usual = USUAL_CONDITIONAL_RUNS if self.conditional else USUAL_RUNS
        affordable = int(USUAL_EFFORT / self.cost) // 200 * 200 - 1
        return max(fewest, min(usual, affordable))

    def maxima(self, runs: int, report: Report) -> Floats:
        """For each run, the greatest score less each penalty, and then that of each block."""
        scales = self.windows.scales
        block_starts = np.unique(scales.blocks, return_index=True)[1]

        def draw(rng: Generator, count: int) -> Floats:
            samples = self._source.draw(rng, count)
            by_side = self.windows.maxima(samples, self.model.weights, self.model.statistic)
            scores = by_side[:, self.sides].max(axis=1)
            penalised = [(scores - penalty).max(axis=1) for penalty in scales.penalties.values()]
            return np.column_stack([*penalised, np.maximum.reduceat(scores, block_starts, axis=1)])

        batch = max(1, _BATCH_VALUES // len(self.model.values))
        return simulate(draw, runs, batch, self.key, report)

    @cached_property
    def _permutations(self) -> Permutations:
        return Permutations(self.model.values)

    @property
    def _source(self) -> Model | Permutations:
        return self._permutations if self.permute else self.model
