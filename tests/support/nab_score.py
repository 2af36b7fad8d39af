"""The score of the Numenta Anomaly Benchmark under its standard profile."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

FALSE_ALERT_COST = 0.11


@dataclass(frozen=True)
class Series:
    name: str
    path: Path
    time: NDArray[np.int64]
    windows: list[tuple[int, int]]  # first and last row of each labelled anomaly


@dataclass(frozen=True)
class Tally:
    points: float = 0.0
    found: int = 0
    windows: int = 0
    false_alerts: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def score(self) -> float:
        return 100 * (self.points + self.windows) / (2 * self.windows)


def _sigmoid(position: float) -> float:
    return -1.0 if position > 3 else 2 / (1 + math.exp(5 * position)) - 1


def tally(series: Series, rows: Iterable[int]) -> Tally:
    """Scores the rows at which a detector fired."""
    probation = min(int(0.15 * len(series.time)), 750)
    windows = [window for window in series.windows if window[1] >= probation]
    found: dict[int, float] = {}
    costs = []
    for row in sorted({row for row in rows if row >= probation}):
        begun = [window for window in series.windows if window[0] <= row]
        if not begun:
            costs.append(-1.0)
            continue
        first, last = begun[-1]
        if row <= last:
            found.setdefault(first, _sigmoid((row - last - 1) / (last - first + 1)) / _sigmoid(-1))
        else:
            costs.append(_sigmoid((row - last) / (last - first)))
    points = sum(found.values()) - (len(windows) - len(found)) + FALSE_ALERT_COST * sum(costs)
    return Tally(points, len(found), len(windows), len(costs))


def total(series: Iterable[Series], detections: Mapping[str, Iterable[int]]) -> Tally:
    return sum((tally(one, detections[one.name]) for one in series), Tally())
