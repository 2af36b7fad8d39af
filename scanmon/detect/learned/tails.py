"""What one level of one lane remembers: its windows' spread and greatest excursions."""

import math

import numpy as np

from scanmon.detect.learned.state import DOWN, UP
from scanmon.stats.jit import Record, step

PEAKS = 8
ERAS = 8  # the memory has so many parts, and the oldest is forgotten whole

# A window's height is its sum over the root of its length. Pairs are by side.
TAILS = np.dtype(
    [
        ("limit", "f4", 2),  # the height that fires
        ("peak", "f4", 2),  # the greatest height of the excursion under way
        ("squares", "f4"),  # of the heights since the last review
        ("fresh", "u2"),  # the grid points behind them
        ("era", "u1"),
        ("stale", "u1"),  # reviews since the limits were set
        ("variance", "f4"),
        ("samples", "f4"),  # the grid points behind the variance
        ("history", "f4"),  # the readings behind the peaks
        ("young", "f4"),  # those of the present era
        ("peaks", "u2", (2, PEAKS)),  # of separate excursions, greatest first; 0 for none
    ]
)
# A peak is kept as its logarithm in steps, times ERAS, plus the era in which it came.
_STEPS = 160.0  # to a factor of e
_LEAST_LOG = -16.0


@step
def clear(tails: Record) -> None:
    tails.squares = tails.variance = tails.samples = tails.history = tails.young = 0.0
    tails.fresh = 0
    for side in (UP, DOWN):
        tails.limit[side] = math.inf
        tails.peak[side] = 0.0
        for rank in range(PEAKS):
            tails.peaks[side, rank] = 0


@step
def log_peak(tails: Record, side: int, rank: int) -> float:
    """Of the rank-th greatest, from 1."""
    return tails.peaks[side, rank - 1] // ERAS / _STEPS + _LEAST_LOG


@step
def has_peak(tails: Record, side: int, rank: int) -> bool:
    return tails.peaks[side, rank - 1] > 0


@step
def end_excursion(tails: Record, side: int, height: float) -> bool:
    """Ends the excursion if it has fallen to half its peak. Tells whether that peak is kept."""
    if height >= tails.peak[side] / 2:
        return False
    steps = math.ceil((math.log(tails.peak[side]) - _LEAST_LOG) * _STEPS)
    tails.peak[side] = 0.0
    if steps < max(1, tails.peaks[side, PEAKS - 1] // ERAS):
        return False
    place = PEAKS - 1
    while place > 0 and tails.peaks[side, place - 1] // ERAS <= steps:
        tails.peaks[side, place] = tails.peaks[side, place - 1]
        place -= 1
    tails.peaks[side, place] = steps * ERAS + tails.era
    return True


@step
def _begin_era(tails: Record, memory: float) -> None:
    tails.young = 0.0
    tails.era = (tails.era + 1) % ERAS
    for side in (UP, DOWN):
        kept = 0
        for place in range(PEAKS):
            peak = tails.peaks[side, place]
            tails.peaks[side, place] = 0
            if peak % ERAS != tails.era:
                tails.peaks[side, kept] = peak
                kept += 1
    share = min(1.0, memory * (ERAS - 1) / ERAS / tails.history)
    tails.history *= share
    tails.samples *= share


@step
def take_stock(tails: Record, readings: int, lengths: int, memory: float) -> bool:
    """Learns from the readings since the last review. Tells whether the limits have grown stale."""
    if tails.fresh:
        tails.samples += tails.fresh
        tails.variance += (tails.squares / lengths - tails.fresh * tails.variance) / tails.samples
        tails.squares = 0.0
        tails.fresh = 0
    tails.history += readings
    tails.young += readings
    if tails.young >= memory / ERAS:
        _begin_era(tails, memory)
    tails.stale = min(tails.stale + 1, 255)
    return tails.stale == 255 or tails.stale * readings > tails.history / 16
