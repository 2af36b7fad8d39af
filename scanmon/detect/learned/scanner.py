"""The scanner of a monitor that has no known baseline."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.detect.budget import Budget
from scanmon.detect.incidents import INCIDENT
from scanmon.detect.learned.kernel import scan
from scanmon.detect.learned.rules import make_rules
from scanmon.detect.learned.seasons import SEASONS
from scanmon.detect.learned.state import COLUMNS, FINDING, SENSOR, WARM_UP, State
from scanmon.detect.learned.tails import TAILS
from scanmon.detect.scanner import Admitted
from scanmon.stats.jit import Record


class LearnedScanner:
    def __init__(self, budget: Budget) -> None:
        self.rules = make_rules(budget)

    @property
    def layout(self) -> Mapping[str, np.dtype[Any]]:
        levels = len(self.rules.levels)
        return {
            "sensor": SENSOR,
            "seasons": SEASONS,
            "incidents": np.dtype((INCIDENT, (2,))),
            "findings": np.dtype((FINDING, (2,))),
            "phases": np.dtype((np.int32, (levels,))),
            "pending": np.dtype((np.float32, (levels, COLUMNS))),
            "sums": np.dtype((np.float32, (len(self.rules.weights), COLUMNS))),
            "tails": np.dtype((TAILS, (levels, COLUMNS))),
        }

    def scan(
        self, state: Mapping[str, Record], readings: Admitted, assessments: Record, changes: Record
    ) -> int:
        arrays = State(*(state[name] for name in State._fields))
        return scan(arrays, self.rules, readings, assessments, changes)

    def progress(self, state: Mapping[str, Record]) -> NDArray[np.float64]:
        return np.minimum(state["sensor"]["count"] / WARM_UP, 1.0)

    def adopt(
        self, arrays: Mapping[str, Record], old_settings: MonitorSettings
    ) -> dict[str, Record] | None:
        stored = {name: (array.dtype, array.shape[1:]) for name, array in arrays.items()}
        layout = {name: (row.base, row.shape) for name, row in self.layout.items()}
        return dict(arrays) if stored == layout else None
