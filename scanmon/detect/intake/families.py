"""Which values each family can have."""

import numpy as np
from numpy.typing import NDArray

POSSIBLE = {
    "poisson": "a whole number, 0 or more",
    "bernoulli": "0 or 1",
    "exponential": "0 or more",
}


def impossible(family: str, values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Marks the numbers that the family cannot have (POSSIBLE says which it can), but not NaN."""
    if family == "poisson":
        return (values < 0) | (values > np.floor(values))
    if family == "bernoulli":
        return (values != 0) & (values != 1) & ~np.isnan(values)
    if family == "exponential":
        return values < 0
    return np.zeros(len(values), np.bool_)
