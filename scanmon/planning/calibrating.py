"""Plans a monitor with thresholds from the cache, or newly calibrated."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.detect.network import Layout, prepare_network
from scanmon.detect.plan import Plan, make_plan
from scanmon.detect.wording import printable
from scanmon.planning.cache import cached
from scanmon.planning.compiling import follow_compiling
from scanmon.planning.progress import progress
from scanmon.stats.stream.problem import Solvable


def calibrated_plan(
    settings: MonitorSettings,
    positions: Layout | None,
    group_table: Mapping[str, str] | None = None,
) -> Plan:
    """Refuses settings that can never fire."""
    follow_compiling()

    def calibrate(problem: Solvable) -> NDArray[np.float64]:
        with progress(f"Calibrating {printable(settings.name)}") as report:
            return cached(problem, lambda: problem.solve(report))

    network = None if positions is None else prepare_network(settings, positions, calibrate)
    return make_plan(settings, calibrate, network, group_table)
