import math

import numba
import numpy as np
import pytest
from scipy import stats

from scanmon.stats import likelihood as lr


@numba.njit
def roots(total, size, chance):
    return (
        lr.poisson_root(total, size * chance),
        lr.bernoulli_root(total, size, chance),
        lr.exponential_root(total, size),
        lr.variance_root(total, size),
    )


def root(fitted, null, excess):
    return math.copysign(math.sqrt(2 * (fitted - null)), excess)


@pytest.mark.parametrize(("total", "size", "p"), [(3, 10, 0.01), (1, 40, 0.5), (7, 8, 0.7)])
def test_roots_match_the_densities(total, size, p):
    gamma, chi2, mean = stats.gamma.logpdf, stats.chi2.logpdf, total / size
    poisson, binom = stats.poisson.logpmf, stats.binom.logpmf
    assert roots(float(total), float(size), p) == pytest.approx(
        [
            root(poisson(total, total), poisson(total, size * p), mean - p),
            root(binom(total, size, mean), binom(total, size, p), mean - p),
            root(gamma(total, size, scale=mean), gamma(total, size), mean - 1),
            root(chi2(total, size, scale=mean), chi2(total, size), mean - 1),
        ]
    )


def test_a_total_of_zero():
    assert roots(0.0, 8.0, 0.25) == pytest.approx(
        [-2, -math.sqrt(-16 * math.log(0.75)), -np.inf, -np.inf]
    )


def test_huge_counts_keep_their_digits():
    assert roots(1e16 + 3e8, 2e16, 0.5)[0] == pytest.approx(3, abs=1e-5)
