"""Compiles or loads a monitor's kernels before its first reading.

On a first start that takes many seconds, for which a real shard would stay locked and `/metrics`
would not answer.
"""

import copy
from dataclasses import replace

import numpy as np

from scanmon.detect.detector import Detector
from scanmon.detect.intake import timetable
from scanmon.detect.plan import Plan
from scanmon.readings import Readings

_READINGS = 4


def precompile(plan: Plan) -> None:
    if plan.groups:  # whose kernels only a member reaches
        groups = copy.copy(plan.groups)
        groups.group_of = lambda sensor: sensor
        plan = replace(plan, groups=groups)
    detector = Detector(plan)
    names = list(plan.network.layout.names[:1]) if plan.network else ["precompiled"]
    times = 10**18 + plan.settings.interval.ns * np.arange(_READINGS)
    detector.update(Readings(names, np.zeros(_READINGS, np.int32), times, np.ones(_READINGS)))
    detector.tick(int(times[-1]))
    detector.sensors(1)
    detector.recent(names[0])
    Detector(plan, detector.export())
    precompile_maintenance()


def precompile_maintenance() -> None:
    """Any monitor may be muted while it runs."""
    slots, spans = np.zeros(1, np.int32), np.zeros(1, timetable.SPAN)
    table = timetable.Timetable(slots, spans, spans, spans)
    timetable.touching(table, slots, [0], [0])
    timetable.next_start(table, 0, 0)
    timetable.end_of_wait(table, 0, 0, 0.0)
