"""Series for the learned baseline's tests, and what a monitor says about them."""

import numpy as np

from tests.support.streams import detector, minute_of, noise, readings

DAY = 1440


def alerts_of(values, every=1, **keys):
    """With a reading every so many minutes, and a budget under which chance alerts are rare."""
    keys = {"baseline": None, "interval": f"{every}m", "false_alarms": "1/y"} | keys
    return detector(**keys).update(readings(values, every * np.arange(len(values))))


def openings(values, every=1, **keys):
    """The readings at which incidents open."""
    alerts = alerts_of(values, every, **keys)
    return [minute_of(alert.detected_at) // every for alert in alerts if alert.status == "firing"]


def with_faults(size, *faults, seed=0):
    """Standard noise, plus a shift for each (start, length, size)."""
    values = noise(size, seed)
    for start, length, shift in faults:
        values[start : start + length] += shift
    return values


def daily_cycle(days, every):
    return np.sin(2 * np.pi * np.arange(0, days * DAY, every) / DAY)
