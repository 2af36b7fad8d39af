"""Real sensors, each watched alone: pages on the readings as they are, and planted faults found.

A set is a folder of CSV files with a `time` column and a column for each sensor.
"""

import copy
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pyarrow import csv

from scanmon.alert import Alert
from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.config.values import DAY, SECOND
from scanmon.detect.detector import Detector
from scanmon.offline.prepare import prepare
from scanmon.readings import Readings

Values = NDArray[np.float64]

# No constant was chosen by a figure of these.
HELD_OUT = ("building_power", "tide_gauge", "valencia_air")
TUNED_ON = (
    *("airport_weather", "fridges", "gas_turbine", "gecco2018"),
    *("logan_river", "pv_long", "queensland_rivers", "water_demand"),
)
FAULTS = ("jump", "slide", "step", "drift", "stuck", "noise")
FIGURES = ("pages over the budget", "time in an incident", *FAULTS)
ROWS, SENSORS_A_FILE = 12_000, 6


@dataclass(frozen=True)
class Series:
    time: NDArray[np.int64]
    value: Values

    @property
    def interval(self) -> int:
        return int(np.median(np.diff(self.time)))

    def rows(self, start: int, values: Values) -> Readings:
        time = self.time[start : start + len(values)]
        return Readings(["sensor"], np.zeros(len(values), np.int32), time, values)


@cache
def load(folder: Path) -> list[Series]:
    series = []
    for path in sorted(folder.glob("*.csv.gz")):
        table = csv.read_csv(path).slice(0, ROWS)
        time = table["time"].to_numpy().astype("M8[ns]").astype(np.int64)
        columns = [column.cast("double").to_numpy() for column in table.drop_columns("time")]
        known = [np.isfinite(values) & (values != -9999) for values in columns]
        alive = [
            Series(time[rows], values[rows])
            for values, rows in zip(columns, known, strict=True)
            if rows.mean() > 0.6 and len(np.unique(values[rows])) > 10
        ]
        series += alive[:SENSORS_A_FILE]
    return series


def with_fault(values: Values, start: int, fault: str, day: int, random: Generator) -> Values:
    """The readings from `start` until the fault ends."""
    length = {"jump": max(3, day // 24), "drift": 7 * day}.get(fault, day)
    past, true = values[max(start - 60 * day, 0) : start], values[start : start + length]
    sd = np.diff(np.quantile(past[-30 * day :], [0.05, 0.95])).item() / 3.29
    sign, progress = random.choice([-1, 1]), np.linspace(0, 1, length + 1)[1:]
    outside = (past.max() + past.min()) / 2 + sign * np.ptp(past)
    changes = {
        "jump": outside - true.mean(),
        "slide": (outside - true[3 * length // 4 :].mean()) * np.minimum(progress / 0.75, 1),
        "step": 1.5 * sign * sd,
        "drift": 3 * sign * sd * progress,
        "stuck": past[-1] - true,
        "noise": random.normal(0, sd / 2, length),
    }
    return true + changes[fault]


def _openings(alerts: list[Alert]) -> list[float]:
    return [alert.detected_at.timestamp() * SECOND for alert in alerts if alert.status == "firing"]


def _figures(series: Series, trials: int, random: Generator) -> Iterator[tuple[str, float]]:
    """The budget is 1/30d, but 720 to 4,320 readings. A day is 24 to 288 readings."""
    interval, values = series.interval, series.value
    day = int(np.clip(DAY // interval, 24, 288))
    period = interval * int(np.clip(30 * DAY // interval, 720, 4320))
    keys = {"name": "planted", "interval": f"{interval // SECOND}s", "silence": "off"}
    plan = prepare(convert(keys | {"false_alarms": f"1/{period // SECOND}s"}, MonitorSettings))
    first = min(len(values) // 3, 30 * day)
    starts = np.sort(random.integers(first, len(values) - 7 * day, trials * len(FAULTS))).tolist()
    detector, alerts, outcomes, done = Detector(plan), [], [], 0
    for start, fault in zip(starts, random.permutation(FAULTS * trials).tolist(), strict=True):
        alerts += detector.update(series.rows(done, values[done:start]))
        done, faulty = start, series.rows(start, with_fault(values, start, fault, day, random))
        if not np.allclose(faulty.value, values[start : start + len(faulty)], rtol=1e-9, atol=0):
            twin = Detector(plan, copy.deepcopy(detector.export()))
            outcomes.append((fault, faulty.time[[0, -1]], len(_openings(twin.update(faulty)))))
    alerts += detector.update(series.rows(done, values[done:])) + detector.retire()

    opened, counted = np.array(_openings(alerts)), series.time[first:]
    for fault, (since, until), pages in outcomes:
        anyway = np.sum((opened >= since) & (opened <= until))
        if not anyway or fault == "drift":
            yield fault, pages > anyway
    inside = np.zeros(len(counted), bool)
    for alert in alerts:
        if alert.ends_at:
            since, until = (at.timestamp() * SECOND for at in (alert.detected_at, alert.ends_at))
            inside |= (counted >= since) & (counted <= until)
    yield FIGURES[0], np.sum(opened >= counted[0]) * period / (len(counted) * interval)
    yield FIGURES[1], inside.mean()


def figures(folder: Path, trials: int = 96) -> Values:
    """Of one set, with about so many faults of each kind."""
    sensors, random, results = load(folder), np.random.default_rng(0), defaultdict(list)
    for series in sensors:
        for name, figure in _figures(series, -(-trials // len(sensors)), random):
            results[name].append(figure)
    return np.array([np.mean(results[name]) for name in FIGURES])


def table(folder: Path) -> Iterator[list[str]]:
    yield ["set", *FIGURES]
    rows = {name: figures(folder / name) for name in HELD_OUT}
    rows["held out, mean"] = np.mean(list(rows.values()), axis=0)
    rows["tuned on, mean"] = np.mean([figures(folder / name) for name in TUNED_ON], axis=0)
    for name, row in rows.items():
        yield [name, *(f"{figure:.2f}" for figure in row)]
