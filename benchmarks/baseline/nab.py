"""The Numenta Anomaly Benchmark's series, and its score under the standard profile."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanmon.offline.replay import replay

FALSE_ALERT_COST = 0.11
BUDGETS = ("1/30d", "1/7d", "1/2d")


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


def load(folder: Path) -> list[Series]:
    labels = json.loads((folder / "labels/combined_windows.json").read_text())
    series = []
    for path in sorted(folder.glob("data/*/*.csv")):
        name = f"{path.parent.name}/{path.name}"
        time = np.loadtxt(path, "M8[ns]", delimiter=",", skiprows=1, usecols=0)
        windows = [
            (int(time.searchsorted(first)), int(time.searchsorted(last, "right")) - 1)
            for first, last in np.array(labels[name], "M8[ns]")
        ]
        series.append(Series(name, path, time.astype(np.int64), windows))
    return series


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


def _detections(series: Series, budget: str) -> list[int]:
    alerts = replay(series.path, false_alarms=budget)
    opened = [alert.detected_at.timestamp() for alert in alerts if alert.status == "firing"]
    return series.time.searchsorted(np.rint(opened).astype(np.int64) * 10**9).tolist()


def table(folder: Path) -> Iterator[list[str]]:
    """Peers come from `peer_detections.json`, if it is there: rows by detector and series."""
    series = load(folder)
    held_out = series[2::3]
    others = [one for place, one in enumerate(series) if place % 3 != 2]
    entries = {
        f"scanmon, {budget}": {one.name: _detections(one, budget) for one in series}
        for budget in BUDGETS
    }
    if (peers := folder / "peer_detections.json").exists():
        entries |= json.loads(peers.read_text())
    yield ["detector", "score", "windows found", "false alerts", "two thirds", "every third series"]
    for name, detections in entries.items():
        whole = total(series, detections)
        counts = [f"{whole.found} of {whole.windows}", str(whole.false_alerts)]
        parts = [f"{total(part, detections).score:.1f}" for part in (others, held_out)]
        yield [name, f"{whole.score:.1f}", *counts, *parts]
