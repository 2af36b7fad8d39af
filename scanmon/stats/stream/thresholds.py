"""The five calibrations, made to spend a rate of false alarms on white Gaussian noise."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # its parts load on first use, which a cached calibration never makes
from numpy.typing import NDArray

from scanmon.stats.arrays import Floats
from scanmon.stats.grid import Grid, block_of
from scanmon.stats.penalties import block_weights, ds_penalty, sac_penalty
from scanmon.stats.stream.clumps import Clumps
from scanmon.stats.stream.problem import (
    CALM_EVIDENCE,
    CALM_READINGS,
    Report,
    longest_tested,
)


@dataclass(frozen=True)
class StreamTest:
    """A scan of white Gaussian noise."""

    longest: int
    calibration: str
    sides: int
    rates: tuple[float, ...]  # false alarms a reading
    nested: bool = False

    def solve(self, report: Report) -> Floats:
        """Thresholds on the normal scale, by rate and length; infinite where untested."""
        return spend(self, report).thresholds


class Spending(NamedTuple):
    """Both by rate and length."""

    thresholds: Floats
    weights: Floats  # times a length's tail probability: the clumps a reading that it accounts for


def spend(test: StreamTest, report: Report) -> Spending:
    grid = Grid.for_stream(test.longest, test.nested)
    clumps = None if test.calibration == "bonferroni" else Clumps(grid)
    overall = within = np.ones(len(grid.lengths))
    solved: dict[float, tuple[Floats, Floats]] = {}
    # Clump sizes change slowly with the rate, and each rate starts from the next smaller one's.
    for rate in sorted(set(test.rates)):
        blocks = block_of(1 / rate, grid.levels)
        thresholds = _thresholds(test, grid, rate, blocks, overall, within)
        for _ in range(0 if clumps is None else 1 if len(solved) else 3):
            assert clumps is not None
            overall, within = clumps.inverse_sizes(thresholds, blocks)
            thresholds = _thresholds(test, grid, rate, blocks, overall, within)
        solved[rate] = thresholds, overall / grid.spacings
        report(len(solved) / len(test.rates))
    return Spending(*(np.array([solved[rate][part] for rate in test.rates]) for part in (0, 1)))


def _thresholds(
    test: StreamTest,
    grid: Grid,
    rate: float,
    blocks: NDArray[np.int64],
    overall: Floats,
    within: Floats,
) -> Floats:
    """The thresholds that would spend `rate` if clumps had these inverse sizes."""
    tested = grid.lengths <= longest_tested(rate)
    lengths, spacings, blocks = grid.lengths[tested], grid.spacings[tested], blocks[tested]
    weights = test.sides * overall[tested] / spacings
    # Each block's own clumps come at a rate in proportion to 1/B.
    tails = block_weights(blocks) / np.bincount(blocks, within[tested] / spacings)[blocks]

    def shaped(height: float) -> Floats:
        if test.calibration in ("blocked", "bonferroni"):
            return -scipy.special.ndtri(np.minimum(tails * scipy.special.ndtr(-height), 0.5))
        penalty = {"ds": ds_penalty, "sac": sac_penalty}.get(test.calibration)
        return height + (penalty(1 / rate, lengths) if penalty else np.zeros(len(lengths)))

    def overspent(height: float) -> float:
        thresholds = shaped(height)
        clumps = weights * scipy.special.ndtr(-thresholds)
        if test.calibration == "bonferroni":
            return clumps.sum() / rate - 1
        return clumps.sum() / (1 + clumps @ _open_for(lengths, thresholds)) / rate - 1

    thresholds = np.full(len(tested), np.inf)
    thresholds[tested] = shaped(scipy.optimize.brentq(overspent, *_bracket(overspent)))
    return thresholds


def _open_for(lengths: NDArray[np.int64], thresholds: Floats) -> Floats:
    """About how many readings a false alarm stays open, during which no other opens."""
    return CALM_READINGS + CALM_EVIDENCE * lengths / np.maximum(thresholds, 1) ** 2


def _bracket(overspent: Callable[[float], float]) -> tuple[float, float]:
    """Heights on both sides of the highest root. Far below it, alarms crowd each other out."""
    low = 20.0
    while overspent(low) < 0 and low > -20:
        low -= 0.5
    return low, low + 0.5
