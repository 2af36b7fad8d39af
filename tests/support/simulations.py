"""Simulated sensors that report once a minute, watched at a budget of 1/7d."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import scanmon
from tests.support.noise import DAY, FLEETS, KINDS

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


def false_alarms_by_week(noise: str, sensors: int, seed: int, **keys: Any) -> NDArray[np.int64]:
    make = (KINDS | FLEETS)[noise]
    values = make(np.random.default_rng(seed), (sensors, (1 + LATER_WEEKS) * WEEK))
    weeks = np.array([row // WEEK for rows in openings(values, **keys) for row in rows], int)
    return np.bincount(weeks, minlength=1 + LATER_WEEKS)


def mean_delays(sensors: int) -> Iterator[tuple[float, float, float]]:
    """Each shift, and the readings until it is found with a known and with a learned baseline."""
    for seed, shift in enumerate(SHIFTS, 2000):
        values = np.random.default_rng(seed).normal(size=(sensors, WEEK + SHIFT_READINGS))
        values[:, WEEK:] += shift
        delays = np.array([_delays(values, baseline={"mean": 0, "sd": 1}), _delays(values)])
        yield shift, *delays[:, ~np.isnan(delays).any(axis=0)].mean(axis=1)


def _delays(values: NDArray[np.float64], **keys: Any) -> NDArray[np.float64]:
    """A shift that is not found counts with its whole length; NaN is one after a false alarm."""
    since = WEEK - SHIFT_READINGS
    firsts = [
        min((row - WEEK + 1 for row in rows if row >= since), default=SHIFT_READINGS)
        for rows in openings(values, **keys)
    ]
    return np.where(np.array(firsts) > 0, firsts, np.nan)
