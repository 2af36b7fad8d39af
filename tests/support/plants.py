"""Two pumps whose sensors move together, and the pages that are sent for them."""

import numpy as np

from tests.support.streams import detector, readings

SENSORS = [f"{pump}/{part}" for pump in ("east", "west") for part in ("a", "b", "c", "d")]
BY_PUMP = {"groups": {"pattern": "{group}/*"}}


def watcher(**keys):
    return detector(**{"baseline": None, "max_window": 64} | keys)


def pumps(minutes=2000, seed=0):
    """By minute and sensor. A step of 5 is lost in a sensor's own noise, and plain beside peers."""
    rng = np.random.default_rng(seed)
    shared = 10 * rng.standard_normal((minutes, 2)).repeat(len(SENSORS) // 2, axis=1)
    return 50 + shared + rng.standard_normal(shared.shape)


def stream(values, start=0, end=None, sensors=SENSORS):
    """NaN is a reading that is missing."""
    minutes, columns = np.nonzero(~np.isnan(values[start:end]))
    return readings(values[start:end][minutes, columns], start + minutes, np.take(sensors, columns))


def pages(alerts):
    """The opening alerts, given that each incident opens once and then resolves at most once."""
    by_id = {}
    for alert in alerts:
        by_id.setdefault(alert.id, []).append(alert)
    for each in by_id.values():
        assert [alert.status for alert in each] in (["firing"], ["firing", "resolved"]), each
    return [each[0] for each in by_id.values()]


def still_open(alerts):
    ended = {alert.id for alert in alerts if alert.status == "resolved"}
    return [alert for alert in pages(alerts) if alert.id not in ended]
