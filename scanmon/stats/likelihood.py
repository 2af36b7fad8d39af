"""Signed roots of twice the log likelihood ratio (the paper's section 4), for use in kernels.

Each compares one window's total with a known baseline. It is positive above the baseline, rises
with the total, and under the null exceeds t with a probability of at most exp(-t²/2).
"""

import math

from scanmon.stats.jit import step


@step
def signed_root(log_ratio: float, excess: float) -> float:
    """sqrt(2 log LR), with the sign of `excess`."""
    return math.copysign(math.sqrt(2 * max(log_ratio, 0.0)), excess)


@step
def poisson_log_ratio(count: float, expected: float) -> float:
    if count <= 0:
        return expected
    excess = count - expected
    if abs(excess) < 0.5 * expected:  # log1p keeps the digits that large counts would cancel
        return count * math.log1p(excess / expected) - excess
    return count * math.log(count / expected) - excess


@step
def bernoulli_log_ratio(successes: float, trials: float, chance: float) -> float:
    return poisson_log_ratio(successes, trials * chance) + poisson_log_ratio(
        trials - successes, trials * (1 - chance)
    )


@step
def gamma_log_ratio(total: float, shape: float) -> float:
    """For a total that is Gamma(shape, 1) under the null. It is infinite for a total of 0."""
    return poisson_log_ratio(shape, total) if total > 0 else math.inf


@step
def poisson_root(count: float, expected: float) -> float:
    return signed_root(poisson_log_ratio(count, expected), count - expected)


@step
def bernoulli_root(successes: float, trials: float, chance: float) -> float:
    return signed_root(bernoulli_log_ratio(successes, trials, chance), successes - trials * chance)


@step
def exponential_root(total: float, size: float) -> float:
    """`total` is the sum of `size` values, each divided by the baseline's mean."""
    return signed_root(gamma_log_ratio(total, size), total - size)


@step
def variance_root(squares: float, size: float) -> float:
    """`squares` is the sum of the squares of `size` standardised values."""
    return exponential_root(squares / 2, size / 2)
