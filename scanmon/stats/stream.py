"""Thresholds for a stream that never ends, from a rate of false alarms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanmon.stats.grid import Grid, block_of


@dataclass(frozen=True)
class StreamTest:
    """All that a stream's thresholds depend on."""

    longest: int
    calibration: str
    sides: int
    rates: tuple[float, ...]  # false alarms a reading


Calibrate = Callable[[StreamTest], NDArray[np.float64]]


def stream_thresholds(test: StreamTest) -> NDArray[np.float64]:
    """Thresholds on the normal scale, by rate and length."""
    grid = Grid.for_stream(test.longest)
    return np.array([_bonferroni(grid, rate, test.sides) for rate in test.rates])


def _bonferroni(grid: Grid, rate: float, sides: int) -> NDArray[np.float64]:
    from scipy.special import ndtri

    tested = grid.lengths <= max(1, 0.25 / rate)
    blocks = block_of(1 / rate, grid.levels[tested])
    per_reading = np.bincount(blocks, 1 / grid.spacings[tested])[blocks]
    harmonic = (1 / np.unique(blocks)).sum()
    thresholds = np.full(len(tested), np.inf)
    thresholds[tested] = -ndtri(rate / (sides * per_reading * blocks * harmonic))
    return thresholds


CALM_READINGS = 16
CALM_EVIDENCE = 8.0
