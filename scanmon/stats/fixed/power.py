"""The realized exponent: how close a calibration comes to the detection boundary (section 2.1)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.models.gaussian import normals
from scanmon.stats.fixed.parallel import simulate
from scanmon.stats.fixed.statistic import NORMAL, Statistic
from scanmon.stats.fixed.windows import Windows
from scanmon.stats.jit import loop
from scanmon.stats.stream.problem import Report

POWER = 0.8
_RUNS_PER_PLACE = 20


def realized_exponent(sites: int, size: int, shift: float) -> float:
    """The e in sqrt(size) shift = sqrt(2 e log(e₀ sites / size)). It tends to 1 at best."""
    return size * shift**2 / (2 * math.log(math.e * sites / size))


def detectable_shifts(
    windows: Windows,
    shape: tuple[int, ...],
    thresholds: Floats,
    signals: Sequence[int],
    runs: int,
    report: Report,
) -> Floats:
    """The least mean that is found with 80% power in standard normal noise, by test and signal.

    `thresholds` are by test, side and scale. A signal is a cube with that side, placed at random.
    Each run gives the exact mean from which it would reject, so no search is needed.
    """
    scales = windows.scales
    bounds = np.cumsum(scales.counts)
    critical_totals = thresholds[:, 0] * np.sqrt(scales.sizes)

    def draw(rng: Generator, count: int) -> Floats:
        touched = []
        for side in signals:
            overlaps = windows.sums(_placed(shape, side, rng).ravel())
            (hit,) = np.nonzero(overlaps > 0.5)
            touched.append((hit, np.searchsorted(bounds, hit, side="right"), 1 / overlaps[hit]))
        shifts = np.empty((count, len(signals), len(thresholds)))
        for run in shifts:
            noise = normals(rng, 1, scales.sites)
            totals = windows.sums(noise[0])
            for least, windows_touched in zip(run, touched, strict=True):
                _least_shifts(totals, critical_totals, *windows_touched, least)
            run[:, (windows.maxima(noise, None, Statistic(NORMAL)) > thresholds).any((1, 2))] = 0
        return shifts

    shifts = simulate(draw, runs, _RUNS_PER_PLACE, (windows.key, "power"), report)
    return np.quantile(shifts, POWER, axis=0).T


def _placed(shape: tuple[int, ...], side: int, rng: Generator) -> Floats:
    signal = np.zeros(shape)
    corner = rng.integers(np.array(shape) - side + 1)
    signal[tuple(slice(first, first + side) for first in corner)] = 1
    return signal


@loop
def _least_shifts(
    totals: Floats,
    critical_totals: Floats,
    windows: Integers,
    scales: Integers,
    per_overlap: Floats,
    least: Floats,
) -> None:
    for test in range(len(least)):
        shift = math.inf
        for i in range(len(windows)):
            missing = critical_totals[test, np.uint64(scales[i])] - totals[np.uint64(windows[i])]
            shift = min(shift, missing * per_overlap[i])
        least[test] = shift
