"""Kinds of sensor that plants have, and the pages that a monitor sends for them.

Times are in days from a Monday's midnight.
"""

from types import SimpleNamespace

import numpy as np
from scipy.signal import lfilter

import scanmon

MONDAY = 1_704_067_200
SEEDS = range(3)


class Sensor:
    def __init__(self, days, minutes, seed):
        self.minutes, self.random = minutes, np.random.default_rng(seed)
        self.day = np.arange(round(days * 1440 / minutes)) * minutes / 1440
        self.hour = self.day % 1 * 24

    def noise(self, sd):
        return self.random.normal(0, sd, len(self.day))

    def weather(self, sd, correlation):
        return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], self.noise(sd))

    def warmest_at(self, hour):
        return np.cos((self.hour - hour) * np.pi / 12)

    def during(self, start, hours=np.inf):
        return (self.day >= start) & (self.day < start + hours / 24)

    def sunlight(self):
        """From 0 to 1, with clouds, on days that grow shorter."""
        half_day = 7.5 - self.day / 50
        height = np.maximum(1 - ((self.hour - 12.5) / half_day) ** 2, 0)
        return height * np.clip(0.7 + self.weather(0.25, 0.97), 0.1, 1)

    def pages(self, values, since=0, hours=np.inf, sent=slice(None), **keys):
        """The incidents that open in these hours."""
        monitor = scanmon.Monitor(name="plant", interval=f"{self.minutes}m", **keys)
        times = MONDAY + np.rint(self.day * 86400)
        pages = {}
        for alert in monitor.update("sensor", times[sent], np.asarray(values, float)[sent]):
            day = (alert.detected_at.timestamp() - MONDAY) / 86400
            page = SimpleNamespace(day=day, kind=alert.kind, direction=alert.direction, end="")
            pages.setdefault(alert.id, page).end = alert.summary * (alert.status == "resolved")
        return [page for page in pages.values() if since - 1e-9 <= page.day < since + hours / 24]
