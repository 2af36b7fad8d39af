"""False alarms and delays on simulated sensors that report once a minute, at a budget of 1/7d."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import scanmon
from tests.support.noise import DAY, KINDS

WEEK = 7 * DAY
START = 1_704_067_200  # 2024-01-01, a Monday
LATER_WEEKS = 3
SHIFTS = (0.5, 1, 3)
SHIFT_READINGS = 600


def openings(values: NDArray[np.float64], **keys: Any) -> Iterator[list[int]]:
    """For each sensor, the readings at which incidents open."""
    monitor = scanmon.Monitor(name="simulated", interval="1m", false_alarms="1/7d", **keys)
    times = START + 60.0 * np.arange(values.shape[1])
    for sensor, series in enumerate(values):
        alerts = monitor.update(str(sensor), times, series)
        opened = [alert.detected_at for alert in alerts if alert.status == "firing"]
        yield [round(moment.timestamp() - START) // 60 for moment in opened]


def budget_table(sensors: int) -> Iterator[list[str]]:
    yield ["false alarms over the budget", "week 1", "week 2", f"weeks 2 to {1 + LATER_WEEKS}"]
    for seed, (name, make) in enumerate(KINDS.items(), 1000):
        values = make(np.random.default_rng(seed), (sensors, (1 + LATER_WEEKS) * WEEK))
        weeks = np.array([row // WEEK for rows in openings(values) for row in rows], int)
        rates = np.bincount(weeks, minlength=1 + LATER_WEEKS) / sensors
        yield [name, *(f"{rate:.2f}" for rate in (rates[0], rates[1], rates[1:].mean()))]


def fleet_table(sensors: int) -> Iterator[list[str]]:
    yield [f"one budget for {sensors} sensors", "week 1", f"weeks 2 to {1 + LATER_WEEKS}"]
    for seed, name in enumerate(("Gaussian", "Student t3", "log-normal", "AR(1) 0.99"), 3000):
        values = KINDS[name](np.random.default_rng(seed), (sensors, (1 + LATER_WEEKS) * WEEK))
        rows = np.array([row for rows in openings(values, fleet_size=sensors) for row in rows])
        yield [name, str(np.sum(rows < WEEK)), f"{np.sum(rows >= WEEK) / LATER_WEEKS:.1f}"]


def _delays(values: NDArray[np.float64], **keys: Any) -> NDArray[np.float64]:
    """A shift that is not found counts with its whole length; NaN is one after a false alarm."""
    since = WEEK - SHIFT_READINGS
    firsts = [
        min((row - WEEK + 1 for row in rows if row >= since), default=SHIFT_READINGS)
        for rows in openings(values, **keys)
    ]
    return np.where(np.array(firsts) > 0, firsts, np.nan)


def delay_table(sensors: int) -> Iterator[list[str]]:
    yield ["shift after a week", "readings, known", "readings, learned", "ratio"]
    for seed, shift in enumerate(SHIFTS, 2000):
        values = np.random.default_rng(seed).normal(size=(4 * sensors, WEEK + SHIFT_READINGS))
        values[:, WEEK:] += shift
        delays = np.array([_delays(values, baseline={"mean": 0, "sd": 1}), _delays(values)])
        known, learned = delays[:, ~np.isnan(delays).any(axis=0)].mean(axis=1)
        yield [f"{shift}σ", f"{known:.1f}", f"{learned:.1f}", f"{learned / known:.2f}"]
