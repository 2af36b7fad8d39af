import numpy as np
import pytest

from scanmon.offline.fixed.power import compare

# From an independent simulation: n = 10,000, alpha = 0.1, one-sided.
LENGTHS = (1, 5, 10, 15, 50, 100, 500, 1000)
EXPONENTS = {
    "scan": (1.42, 1.57, 1.75, 1.85, 2.20, 2.47, 3.45, 4.30),
    "ds": (1.87, 1.84, 1.91, 1.94, 1.95, 1.97, 1.99, 2.10),
    "sac": (1.41, 1.60, 1.76, 1.84, 2.04, 2.19, 2.69, 3.14),
    "blocked": (1.50, 1.66, 1.82, 1.86, 1.92, 2.03, 2.43, 2.79),
    "bonferroni": (1.61, 1.79, 1.99, 2.04, 2.14, 2.27, 2.76, 3.18),
}


@pytest.mark.slow
def test_realized_exponents_match_an_independent_simulation():
    powers = compare((10_000,), alpha=0.1, direction="up", runs=4000)
    assert [(p.calibration, p.length) for p in powers] == [
        (c, n) for c in EXPONENTS for n in LENGTHS
    ]
    errors = np.abs([p.exponent for p in powers] - np.ravel(list(EXPONENTS.values())))
    assert (errors.reshape(5, 8) < np.where(np.array(LENGTHS) <= 100, 0.1, 0.2)).all()
