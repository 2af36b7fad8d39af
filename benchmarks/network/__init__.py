"""The figures of docs/networks.md."""

import copy
from pathlib import Path

import numpy as np

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.detector import Detector
from scanmon.offline.prepare import prepare
from scanmon.readings import Readings

START = 1_767_225_600  # 2026-01-01
WHITE = {"mean": 0, "sd": 1}


def plan_of(**keys):
    defaults = {"name": "network", "interval": "1m", "false_alarms": "1/7d", "silence": "off"}
    return prepare(convert(defaults | keys, MonitorSettings))


def write_sensors(folder, axes, positions):
    """Names the sensors 0, 1, 2 and so on."""
    path = Path(folder, "sensors.csv")
    rows = [f"{name},{','.join(map(str, position))}" for name, position in enumerate(positions)]
    path.write_text("\n".join([f"sensor,{axes}", *rows]))
    return str(path)


def write_lattice(folder, rows, columns):
    return write_sensors(folder, "row,col", np.ndindex(rows, columns))


class Run:
    """A detector that is fed tables with a row for each tick and a column for each sensor."""

    def __init__(self, plan, names, start=START):
        self.detector, self.names, self.start, self.ticks = Detector(plan), names, start, 0
        self.seconds = round(plan.settings.interval.seconds)

    def feed(self, table):
        """Returns the alerts that open incidents. NaN is a missing reading."""
        ticks, sensors = np.nonzero(~np.isnan(table))
        times = (self.start + (self.ticks + ticks) * self.seconds) * 10**9
        readings = Readings(self.names, sensors.astype(np.int32), times, table[ticks, sensors])
        self.ticks += len(table)
        return [alert for alert in self.detector.update(readings) if alert.status == "firing"]

    def fork(self):
        twin = copy.copy(self)
        twin.detector = Detector(self.detector.plan, copy.deepcopy(self.detector.export()))
        return twin

    def tick_of(self, alert):
        return int(alert.detected_at.timestamp() - self.start) // self.seconds


def numbered(count):
    return [str(number) for number in range(count)]


def overlap(members, planted):
    """Intersection over union."""
    return len(set(members) & set(planted)) / len(set(members) | set(planted))
