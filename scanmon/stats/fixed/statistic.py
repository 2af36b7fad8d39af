"""A window's score: the signed root of twice its log likelihood ratio (the paper's section 4)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scanmon.stats.arrays import Floats
from scanmon.stats.jit import loop, step
from scanmon.stats.likelihood import (
    bernoulli_log_ratio,
    gamma_log_ratio,
    poisson_log_ratio,
    signed_root,
)

NORMAL, STUDENT, POISSON, BERNOULLI, GAMMA = range(5)

# Scores come in pairs: UP holds the signed root, and DOWN its negative.
UP, DOWN = 0, 1

# Scores closer than this are equal. Counts tie often, and rounding must not break their ties.
TOLERANCE = 1e-6

# Keeps a score finite where a window explains the data perfectly.
_LEAST_SHARE = 1e-15


class Statistic(NamedTuple):
    """Scores a window by its total and its weight, which is its size unless sites are weighted."""

    kind: int
    mean: float = 0.0  # of the total, for each unit of weight
    variance: float = 1.0  # likewise
    whole: float = math.inf  # the sample's weight, where `mean` was estimated from the sample
    squares: float = 0.0  # the sample's sum of squares, for STUDENT

    def roots(self, totals: ArrayLike, weights: ArrayLike) -> Floats:
        shape = np.broadcast_shapes(np.shape(totals), np.shape(weights))
        pairs = np.empty((2, *shape))
        pairs[0], pairs[1] = totals, weights
        flat = pairs.reshape(2, -1)
        _replace_by_roots(self, flat[0], flat[1])
        return pairs[0]

    def scores(self, extremes: Floats, weights: ArrayLike) -> Floats:
        """Turns greatest and least totals, by [..., side, size], into scores of at least 0."""
        scores = self.roots(extremes, weights)
        scores[..., DOWN, :] *= -1
        return np.maximum(scores, 0, out=scores)

    def totals(self, roots: Floats, weights: Floats, least: Floats, most: Floats) -> Floats:
        """The inverse of `roots`, between these bounds."""
        totals = np.empty(len(roots))
        _invert(self, roots, weights, least, most, totals)
        return totals


@step
def _log_ratio(statistic: Statistic, total: float, weight: float) -> float:
    if statistic.kind == POISSON:
        return poisson_log_ratio(total, statistic.mean * weight)
    if statistic.kind == BERNOULLI:
        return bernoulli_log_ratio(total, weight, statistic.mean)
    return gamma_log_ratio(max(total, _LEAST_SHARE * weight), weight) / statistic.variance


@step
def _spread(statistic: Statistic, weight: float) -> float:
    """The null variance of a window's total."""
    return statistic.variance * weight * (1 - weight / statistic.whole)


@step
def root(statistic: Statistic, total: float, weight: float) -> float:
    excess, spread = total - statistic.mean * weight, _spread(statistic, weight)
    if spread <= 0:
        return 0.0
    if statistic.kind == NORMAL:
        return excess / math.sqrt(spread)
    if statistic.kind == STUDENT:
        explained = min(excess * excess / spread / statistic.squares, 1 - _LEAST_SHARE)
        return signed_root(-statistic.squares / 2 * math.log1p(-explained), excess)
    log_ratio = _log_ratio(statistic, total, weight)
    if statistic.whole < math.inf:  # the rest of the sample gets a mean of its own too
        rest = statistic.whole - weight
        log_ratio += _log_ratio(statistic, statistic.mean * rest - excess, rest)
    return signed_root(log_ratio, excess)


@step
def raise_maxima(
    statistic: Statistic, total: float, weight: float, up: float, down: float
) -> tuple[float, float]:
    """The greatest scores so far, after one more window of weighted sites.

    For counts the log ratio is at most Pearson's chi-square, which spares most logarithms.
    """
    excess = total - statistic.mean * weight
    bar = _spread(statistic, weight) / 2
    signed_square = excess * abs(excess)
    if signed_square > up * up * bar or -signed_square > down * down * bar:
        score = root(statistic, total, weight)
        return max(up, score), max(down, -score)
    return up, down


@loop
def _replace_by_roots(statistic: Statistic, totals: Floats, weights: Floats) -> None:
    for i in range(len(totals)):
        totals[i] = root(statistic, totals[i], weights[i])


@loop
def _invert(
    statistic: Statistic, roots: Floats, weights: Floats, least: Floats, most: Floats, out: Floats
) -> None:
    for i in range(len(roots)):
        low, high = least[i], most[i]
        for _ in range(70):
            out[i] = (low + high) / 2
            if root(statistic, out[i], weights[i]) > roots[i]:
                high = out[i]
            else:
                low = out[i]
