"""Prepares a monitor: the part of planning that touches the disk."""

import numpy as np
from numpy.typing import NDArray

from scanmon.cache import cached
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.network import prepare_network
from scanmon.detect.plan import Plan, make_plan
from scanmon.detect.wording import printable
from scanmon.progress import progress
from scanmon.stats.stream import Solvable

__all__ = ["Plan", "prepare"]


def prepare(settings: MonitorSettings) -> Plan:
    """Calibrates what the cache does not hold. Refuses settings that can never fire."""

    def calibrate(problem: Solvable) -> NDArray[np.float64]:
        with progress(f"Calibrating {printable(settings.name)}") as report:
            return cached(problem, lambda: problem.solve(report))

    if settings.network is None:
        return make_plan(settings, calibrate)
    from scanmon.formats.layout import read_layout

    network = prepare_network(settings, read_layout(settings.network), calibrate)
    return make_plan(settings, calibrate, network)
