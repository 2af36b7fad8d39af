"""The Numenta Anomaly Benchmark's series, and the scores of scanmon and its peers on them."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scanmon.offline.replay import replay
from tests.support.nab_score import Series, total

BUDGETS = ("1/30d", "1/7d", "1/2d")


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


def detections(series: Series, budget: str) -> list[int]:
    alerts = replay(series.path, false_alarms=budget)
    opened = [alert.detected_at.timestamp() for alert in alerts if alert.status == "firing"]
    return series.time.searchsorted(np.rint(opened).astype(np.int64) * 10**9).tolist()


def designed_on(series: list[Series]) -> list[Series]:
    """Every third is held out."""
    return [one for place, one in enumerate(series) if place % 3 != 2]


def table(folder: Path) -> Iterator[list[str]]:
    """Peers come from `peer_detections.json`, if it is there: rows by detector and series."""
    series = load(folder)
    held_out = series[2::3]
    others = designed_on(series)
    entries = {
        f"scanmon, {budget}": {one.name: detections(one, budget) for one in series}
        for budget in BUDGETS
    }
    if (peers := folder / "peer_detections.json").exists():
        entries |= json.loads(peers.read_text())
    yield ["detector", "score", "windows found", "false alerts", "tuned on", "held out"]
    for name, rows in entries.items():
        whole = total(series, rows)
        counts = [f"{whole.found} of {whole.windows}", str(whole.false_alerts)]
        parts = [f"{total(part, rows).score:.1f}" for part in (others, held_out)]
        yield [name, f"{whole.score:.1f}", *counts, *parts]
