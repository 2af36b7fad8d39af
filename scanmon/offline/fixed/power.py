"""Compares the calibrations by their realized exponents, for `scanmon power`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scanmon.errors import InputError
from scanmon.offline.fixed.calibrating import Method
from scanmon.offline.fixed.checks import Present, whole
from scanmon.offline.fixed.search import Search
from scanmon.planning.progress import progress
from scanmon.stats.fixed.calibrations import CALIBRATIONS
from scanmon.stats.fixed.models import Gaussian, Sample
from scanmon.stats.fixed.power import detectable_shifts, realized_exponent

FEWEST_SITES, MOST_SITES = 16, 1_000_000
FEWEST_RUNS, USUAL_RUNS, MOST_RUNS = 200, 10_000, 1_000_000
USUAL_WINDOW_SUMS = 3e9  # over all runs
MOST_SIGNALS = 50


@dataclass(frozen=True)
class Power:
    """`shift` is the least mean, in sds, that is found with 80% power."""

    calibration: str
    length: int  # of the signal, along each axis
    shift: float
    exponent: float


def compare(
    shape: tuple[int, ...],
    lengths: Sequence[int] | None = None,
    *,
    alpha: float,
    direction: str,
    runs: int | None = None,
) -> list[Power]:
    """Simulates Gaussian noise with a known baseline on a sequence or a lattice of this shape."""
    sites = math.prod(shape)
    if not 1 <= len(shape) <= 3 or min(shape) < 2 or not FEWEST_SITES <= sites <= MOST_SITES:
        raise InputError(
            f"`size` needs 1 to 3 axes of 2 or more, and {FEWEST_SITES} to {MOST_SITES:,} values"
        )
    lengths = sorted(set(lengths or _usual_lengths(shape)))
    if len(lengths) > MOST_SIGNALS:
        raise InputError(f"at most {MOST_SIGNALS} `lengths` can be compared")
    for length in lengths:
        whole("lengths", length, 1, min(shape))
    if runs is not None:
        whole("runs", runs, FEWEST_RUNS, MOST_RUNS)
    # The signal is positive. By symmetry, `down` would have the same power against a negative one.
    direction = "up" if direction == "down" else direction
    methods = [Method(alpha=alpha, direction=direction, calibration=name) for name in CALIBRATIONS]
    model = Gaussian(Sample(np.zeros(sites), mean=0, sd=1))
    windows = Search().windows(model, Present((), shape))
    try:
        thresholds = np.array([method.calibrate(model, windows).thresholds for method in methods])
    except InputError:
        raise InputError("`alpha` is too small to simulate at this `size`") from None
    affordable = int(USUAL_WINDOW_SUMS / windows.scales.counts.sum())
    runs = runs or max(FEWEST_RUNS, min(USUAL_RUNS, affordable))
    with progress(f"Planting signals in {runs:,} runs") as report:
        shifts = detectable_shifts(windows, shape, thresholds, lengths, runs, report)
    return [
        Power(name, length, shift, realized_exponent(sites, length ** len(shape), shift))
        for name, row in zip(CALIBRATIONS, shifts.tolist(), strict=True)
        for length, shift in zip(lengths, row, strict=True)
    ]


def _usual_lengths(shape: tuple[int, ...]) -> list[int]:
    if len(shape) == 1:
        ladder = (1, 5, 10, 15, 50, 100, 500, 1000, 5000, 10_000, 50_000, 100_000)
        return [length for length in ladder if length <= shape[0] // 10]
    ladder = (1, 2, 3, 5, 8, 12, 20, 30, 50, 100, 200, 400)
    largest = math.prod(shape) // 6
    return [side for side in ladder if side <= min(shape) and side ** len(shape) <= largest]
