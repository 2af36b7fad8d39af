"""A plant whose state release 1 stored with incidents open, in formats/1-plant.gz."""

import numpy as np

KEYS = {"name": "plant", "interval": "5m", "false_alarms": "1/y"}
DAY = 288
STORED = 23 * DAY + 100  # ticks
NAMES = ["daily", "weekly", "high", "stuck", "noisy", "flat", "constant", "young"]


def values(first, last):
    """By tick and sensor. The noise is the same for ever, and the faults end with the snapshot."""
    tick = np.arange(first, last)[:, None]
    numbers = range(12 * len(NAMES) * first + 1000, 12 * len(NAMES) * last + 1000)
    uniform = np.array([pow(48271, number, 2**31 - 1) / 2**31 for number in numbers])
    noise = uniform.reshape(last - first, len(NAMES), 12).sum(axis=2) - 6
    is_faulty = (tick >= STORED - 80) & (tick < STORED)
    cycle = 10 * np.sin(2 * np.pi * tick / DAY)

    def only(*names):
        return np.isin(NAMES, names)

    noise *= 1 + is_faulty * (4 * only("noisy") - only("stuck")) - only("constant")
    noise += cycle * only("daily", "weekly", "high") + 8 * (tick // DAY % 7 < 5) * only("weekly")
    noise += is_faulty * 15 * only("high", "noisy")
    return np.where(only("young") & (tick < STORED - 50), np.nan, 50 + noise)


def columns(first, table):
    """Names, sensors, times and values."""
    tick, sensor = np.nonzero(np.isfinite(table))
    time = (1_704_067_200 + 300 * (first + tick)) * 10**9
    return NAMES, sensor.astype(np.int32), time, table[tick, sensor]
