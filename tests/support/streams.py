"""Monitors and series for the detector's tests."""

import numpy as np

from scanmon.alert import as_datetime
from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.detector import Detector
from scanmon.offline.prepare import prepare
from scanmon.readings import Readings

SECOND = 10**9
START = 1_700_000_000
STANDARD = {"mean": 0, "sd": 1}


def detector(**keys):
    """With a reading a minute and a known baseline, unless the keys say otherwise."""
    keys = {"name": "test", "interval": "1m", "baseline": STANDARD} | keys
    return Detector(prepare(convert(keys, MonitorSettings)))


def readings(values, minutes=None, sensors="a"):
    minutes = np.arange(len(values)) if minutes is None else np.asarray(minutes)
    names, codes = np.unique(np.broadcast_to(sensors, len(values)), return_inverse=True)
    times = START * SECOND + np.rint(minutes * 60_000).astype(np.int64) * 10**6
    return Readings(names.tolist(), codes.astype(np.int32), times, np.asarray(values, float))


def noise(size, seed=0):
    return np.random.default_rng(seed).standard_normal(size)


def time_of(minute):
    return (START + 60 * int(minute)) * SECOND


def window(first, last, **keys):
    """Of `maintenance`, between two minutes."""
    return {"from": as_datetime(time_of(first)), "to": as_datetime(time_of(last)), **keys}


def minute_of(moment):
    return round((moment.timestamp() - START) / 60)


def outline(alerts):
    return [(alert.kind, alert.status) for alert in alerts]


ONE_SHIFT = [("shift", "firing"), ("shift", "resolved")]
ONE_SILENCE = [("silence", "firing"), ("silence", "resolved")]
