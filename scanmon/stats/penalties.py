"""How the calibrations share a test's level among window sizes (the paper's sections 2 and 3)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def ds_penalty(n: float, sizes: ArrayLike) -> NDArray[np.float64]:
    """Dümbgen and Spokoiny's sqrt(2 log(n / w)): about the null maximum among windows of size w."""
    return np.sqrt(2 * np.log(np.maximum(n / np.asarray(sizes, np.float64), 1)))


def sac_penalty(n: float, sizes: ArrayLike) -> NDArray[np.float64]:
    """Sharpnack and Arias-Castro's sqrt(2 log[(e n / w)(1 + log w)²]), for sizes of 1 or more."""
    width = np.asarray(sizes, np.float64)
    return np.sqrt(2 * np.log(np.e * np.maximum(n / width, 1) * (1 + np.log(width)) ** 2))


def block_weights(blocks: ArrayLike) -> NDArray[np.float64]:
    """For each entry, its block's share of the level: 1/B, scaled to sum to 1 over the blocks."""
    numbers = np.asarray(blocks)
    return 1 / numbers / (1 / np.unique(numbers)).sum()
