"""Carries a stream's thresholds over to other families, by the distribution of a window's sum.

The bound exp(-t²/2) on the signed root would waste most of a budget, and so would rounding each
limit up to a whole count. So each window gets the limit whose true tail is nearest below its share,
and all shares are then raised together until the budget is spent.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # its parts load on first use, which a cached calibration never makes
from numpy.typing import NDArray

from scanmon.stats.arrays import Floats
from scanmon.stats.grid import Grid
from scanmon.stats.stream.problem import Report
from scanmon.stats.stream.thresholds import StreamTest, spend

# (lengths, allowed tails, +1 or -1, mean) -> (limits on the standardised sum, their true tails)
Limits = Callable[[Floats, Floats, int, float], tuple[Floats, Floats]]

# Real sensors round, so a few readings of exactly zero must not count as very small ones.
LEAST_GAMMA_RATIO = 0.01
# Only noise of constant size brings a self-normalised sum near its bound, sqrt(w).
MOST_OF_BOUND = 0.55
# Ranks raise up to so many times the incidents of Gaussian terms with the same tails, as simulated.
RANK_CLUMPS = 1.25
GREATEST_RAISE = 100.0


@dataclass(frozen=True)
class FamilyTest:
    """A scan of one family's independent readings."""

    test: StreamTest
    family: str
    mean: float
    direction: str

    def solve(self, report: Report) -> Floats:
        """Limits on a window's sum of standardised readings, by side (up, down), rate and length.

        Both are positive, and infinite where a window is not tested or cannot reach its threshold.
        """
        thresholds, weights = spend(self.test, report)
        lengths = Grid.for_stream(self.test.longest).lengths * np.ones(weights.shape)
        tested = np.isfinite(thresholds)
        signs = {"both": (1, -1), "up": (1,), "down": (-1,)}[self.direction]
        shares = scipy.special.ndtr(-thresholds)
        budget = len(signs) * (weights * shares).sum(axis=1)

        def raised(factor: Floats) -> tuple[Floats, Floats]:
            allowed = np.minimum(shares * factor[:, None], 0.2)[tested]
            limits, tails = np.full((2, 2, *weights.shape), np.inf)
            tails[:] = 0
            for sign in signs:
                found = _LIMITS[self.family](lengths[tested], allowed, sign, self.mean)
                limits[int(sign < 0), tested], tails[int(sign < 0), tested] = found
            return limits, (weights * tails).sum(axis=(0, 2))

        low, high = np.ones(len(budget)), np.full(len(budget), GREATEST_RAISE)
        for _ in range(9):
            middle = np.sqrt(low * high)
            fits = raised(middle)[1] <= budget
            low, high = np.where(fits, middle, low), np.where(fits, high, middle)
        return raised(low)[0]


def _least_count(tail: Callable[[Floats], Floats], allowed: Floats, beyond: Floats) -> Floats:
    """The least whole k in 0 … beyond with tail(k) <= allowed, for a tail that falls with k."""
    low, high = np.full(len(allowed), -1.0), beyond
    for _ in range(int(beyond.max(initial=0) + 1).bit_length()):
        middle = np.ceil((low + high) / 2)
        fits = tail(middle) <= allowed
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    return high


def _poisson(lengths: Floats, allowed: Floats, sign: int, mean: float) -> tuple[Floats, Floats]:
    expected = lengths * mean
    centre = np.floor(expected)

    def tail(steps: Floats) -> Floats:
        count = centre + sign * steps
        if sign > 0:
            return np.where(count > 0, scipy.special.gammainc(np.maximum(count, 1), expected), 1.0)
        return np.where(
            count >= 0, scipy.special.gammaincc(np.maximum(count, 0) + 1, expected), 0.0
        )

    steps = _least_count(tail, allowed, np.ceil(20 * np.sqrt(expected)) + 200)
    return _between_counts(centre + sign * steps, sign, expected, math.sqrt(mean), tail(steps))


def _bernoulli(lengths: Floats, allowed: Floats, sign: int, mean: float) -> tuple[Floats, Floats]:
    chance = mean if sign > 0 else 1 - mean  # few successes are many failures

    def tail(count: Floats) -> Floats:
        inside = np.clip(count, 1, lengths)
        at_least = scipy.special.betainc(inside, lengths - inside + 1, chance)
        return np.where(count > lengths, 0.0, np.where(count < 1, 1.0, at_least))

    count = _least_count(tail, allowed, lengths + 1)
    return _between_counts(count, 1, lengths * chance, math.sqrt(mean * (1 - mean)), tail(count))


def _between_counts(
    count: Floats, sign: int, expected: Floats, sd: float, tails: Floats
) -> tuple[Floats, Floats]:
    """A limit short of the first count that fires, where rounding errors cannot matter."""
    distance = sign * (count - expected)
    return np.where(tails > 0, np.maximum(distance - 0.5, distance / 2) / sd, np.inf), tails


def _gamma(shape: float) -> Limits:
    def limits(lengths: Floats, allowed: Floats, sign: int, mean: float) -> tuple[Floats, Floats]:
        expected = shape * lengths
        total = (scipy.special.gammainccinv if sign > 0 else scipy.special.gammaincinv)(
            expected, allowed
        )
        distance = sign * (total - expected) / math.sqrt(shape)
        return _where_reachable(total >= LEAST_GAMMA_RATIO * expected, distance, allowed)

    return limits


def _symmetric(lengths: Floats, allowed: Floats, sign: int, mean: float) -> tuple[Floats, Floats]:
    """For noise of constant size, whose tail is the heaviest. A limit is sqrt(w) scores."""
    limits, tails = _bernoulli(lengths, allowed, sign, 0.5)
    return _where_reachable(limits <= MOST_OF_BOUND * lengths, limits, tails)


def _rank(lengths: Floats, allowed: Floats, sign: int, mean: float) -> tuple[Floats, Floats]:
    """A sum of uniform terms, by Barndorff-Nielsen's saddlepoint approximation."""
    wanted = -scipy.special.ndtri(allowed)
    steepest = 20.0  # the terms then average 95% of their greatest value
    low, high = np.full(len(lengths), 1e-4), np.full(len(lengths), steepest)
    for _ in range(30):
        tilt = np.sqrt(low * high)
        average = 1 / np.tanh(tilt) - 1 / tilt
        root = np.sqrt(2 * lengths * (tilt * average - np.log(np.sinh(tilt) / tilt)))
        wald = np.sqrt(lengths * (1 - (tilt / np.sinh(tilt)) ** 2))
        short = root + np.log(wald / root) / root < wanted
        low, high = np.where(short, tilt, low), np.where(short, high, tilt)
    return _where_reachable(
        high < steepest, math.sqrt(3) * lengths * average, RANK_CLUMPS * allowed
    )


def _where_reachable(
    reachable: NDArray[np.bool_], limits: Floats, tails: Floats
) -> tuple[Floats, Floats]:
    return np.where(reachable, limits, np.inf), np.where(reachable, tails, 0.0)


_LIMITS: dict[str, Limits] = {
    "poisson": _poisson,
    "bernoulli": _bernoulli,
    "exponential": _gamma(1.0),
    "variance": _gamma(0.5),
    "symmetric": _symmetric,
    "rank": _rank,
}
