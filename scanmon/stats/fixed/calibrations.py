"""Five ways to give each size of window its critical value (the paper's sections 2 and 3)."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.models.base import Model
from scanmon.stats.fixed.statistic import TOLERANCE
from scanmon.stats.fixed.windows import Scales
from scanmon.stats.penalties import block_weights

CALIBRATIONS = ("scan", "ds", "sac", "blocked", "bonferroni")

_FAR = 1e3  # a score beyond any threshold


class Calibration(Protocol):
    """A score exceeds its threshold at `alpha` just when its p-value is at most `alpha`."""

    def thresholds(self, side: int, alpha: float) -> Floats:
        """By scale."""

    def p_values(self, side: int, scales: Integers, scores: Floats) -> Floats:
        """The least level at which the whole scan would reject for each of these scores."""


def from_null(name: str, scales: Scales, maxima: Floats, gumbel: bool = False) -> Calibration:
    """Any calibration but Bonferroni's, from the table of `Null.maxima`."""
    penalised = list(scales.penalties)
    if name in penalised:
        return Penalised(scales.penalties[name], maxima[:, penalised.index(name)])
    return Blocked(scales.blocks, maxima[:, len(penalised) :], gumbel)


class _MonteCarlo(ABC):
    """Puts the scores of all sizes on one scale of evidence, and ranks that among null runs."""

    def __init__(self, null_evidence: Floats) -> None:
        self._null = np.sort(null_evidence)

    def thresholds(self, side: int, alpha: float) -> Floats:
        rank = math.floor(alpha * (len(self._null) + 1) + 1e-9)
        return self._scores(self._null[-rank] if rank else math.inf) + TOLERANCE

    def p_values(self, side: int, scales: Integers, scores: Floats) -> Floats:
        below = np.searchsorted(self._null, self._evidence(scales, scores - TOLERANCE))
        return (len(self._null) + 1 - below) / (len(self._null) + 1)

    @abstractmethod
    def _evidence(self, scales: Integers, scores: Floats) -> Floats: ...

    @abstractmethod
    def _scores(self, evidence: float) -> Floats:
        """The inverse of `_evidence`, at every scale."""


class Penalised(_MonteCarlo):
    """A penalty for each size, plus one simulated constant: the scan, ds and sac."""

    def __init__(self, penalty: Floats, null_evidence: Floats) -> None:
        super().__init__(null_evidence)
        self._penalty = penalty

    def _evidence(self, scales: Integers, scores: Floats) -> Floats:
        return scores - self._penalty[scales]

    def _scores(self, evidence: float) -> Floats:
        return evidence + self._penalty


class Blocked(_MonteCarlo):
    """Block B is tested at a level in proportion to 1/B, and all together at `alpha`.

    A score's evidence is -log(B p), where p is the chance that its block's maximum reaches it.
    """

    def __init__(self, blocks: Integers, block_maxima: Floats, gumbel: bool) -> None:
        numbers, self._block_index = np.unique(blocks, return_inverse=True)
        fit = _gumbel_tail if gumbel else _empirical_tail
        columns = np.round(block_maxima.T, 8)  # equal scores differ in their last digits
        self._tails = [fit(column) for column in columns]
        self._log_numbers = np.log(numbers)
        super().__init__(np.max([self._of_block(*pair) for pair in enumerate(columns)], axis=0))

    def _of_block(self, index: int, scores: Floats) -> Floats:
        return np.interp(scores, *self._tails[index]) - self._log_numbers[index]

    def _evidence(self, scales: Integers, scores: Floats) -> Floats:
        evidence, indices = np.empty(len(scores)), self._block_index[scales]
        for index in np.unique(indices):
            evidence[indices == index] = self._of_block(index, scores[indices == index])
        return evidence

    def _scores(self, evidence: float) -> Floats:
        by_block = [
            np.interp(evidence + log_number, tail.surprises, tail.scores, right=math.inf)
            for tail, log_number in zip(self._tails, self._log_numbers, strict=True)
        ]
        return np.array(by_block)[self._block_index]


class _Tail(NamedTuple):
    """Minus the log of the chance that a block's maximum reaches each score. Both ascend."""

    scores: Floats
    surprises: Floats

    @classmethod
    def extended(cls, scores: Floats, surprises: Floats, slope: float) -> "_Tail":
        return cls(
            np.concatenate([[scores[0] - _FAR], scores, [scores[-1] + _FAR]]),
            np.concatenate([[surprises[0] - _FAR], surprises, [surprises[-1] + _FAR * slope]]),
        )


def _empirical_tail(maxima: Floats) -> _Tail:
    """Joins simulated quantiles. Past the last ten runs it falls as a Gaussian maximum's does."""
    ordered, runs = np.sort(maxima), len(maxima)
    scores = np.unique(ordered[runs - np.geomspace(min(10, runs), runs, 20).astype(np.int64)])
    chances = (runs - np.searchsorted(ordered, scores)) / (runs + 1)
    return _Tail.extended(scores, -np.log(chances), slope=max(scores[-1], 1))


def _gumbel_tail(maxima: Floats) -> _Tail:
    """The paper's model for a block: the Gumbel distribution with the runs' mean and variance."""
    scale = max(float(maxima.std()) * math.sqrt(6) / math.pi, 0.01)
    reduced = np.linspace(-2, 12, 57)
    scores = maxima.mean() + scale * (reduced - np.euler_gamma)
    return _Tail.extended(scores, -np.log(-np.expm1(-np.exp(-reduced))), slope=1 / scale)


class Bonferroni:
    """Block B's share of the level, in proportion to 1/B, is divided among its windows."""

    def __init__(self, scales: Scales, model: Model, sides: int) -> None:
        self._sizes, self._tail = scales.sizes, model.tail
        # Windows too short ever to be significant leave their share to the others.
        able = model.ceiling(scales.sizes) ** 2 > 2 * math.log(scales.counts.sum())
        blocks = scales.blocks[able]
        windows = np.bincount(blocks, scales.counts[able])[blocks]
        self._shares = np.zeros(len(able))
        self._shares[able] = block_weights(blocks) / (windows * sides)

    def thresholds(self, side: int, alpha: float) -> Floats:
        low, high = np.zeros(len(self._sizes)), np.full(len(self._sizes), 64.0)
        while high[0] - low[0] > TOLERANCE / 16:
            middle = (low + high) / 2
            rare = self._tail(side, middle, self._sizes) <= alpha * self._shares
            low, high = np.where(rare, low, middle), np.where(rare, middle, high)
        return np.where(self._shares > 0, high + TOLERANCE, math.inf)

    def p_values(self, side: int, scales: Integers, scores: Floats) -> Floats:
        tails, shares = self._tail(side, scores - TOLERANCE, self._sizes[scales]), self._shares
        able = (shares[scales] > 0) & (scores > 0)
        return np.minimum(np.divide(tails, shares[scales], np.ones(len(tails)), where=able), 1)
