"""Builds the tables of limits for a known baseline, and runs the kernel with them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect import windows
from scanmon.detect.budget import Budget
from scanmon.detect.known import kernel
from scanmon.detect.known.model import FAMILIES, GAUSSIAN, POISSON, RANK, RANKED_AMONG, Model
from scanmon.detect.scanner import Admitted
from scanmon.stats.grid import Grid
from scanmon.stats.jit import Record
from scanmon.stats.stream.limits import FamilyTest


class KnownScanner:
    def __init__(self, budget: Budget) -> None:
        self.model = Model.of(budget.settings)
        self.grid = self._grid(budget.settings)
        self._baseline = budget.settings.baseline
        self._direction = budget.settings.direction
        thresholds = np.full((len(budget.rates()), len(self.grid.lengths), 2), np.inf)
        if self.model.family in (GAUSSIAN, POISSON):
            watched = [self._direction != "down", self._direction != "up"]
            thresholds[..., watched] = budget.thresholds()[..., None]
        # On a window's sum of terms, by pace, length and side (up, down).
        self.limits = self._limits(budget, thresholds)
        self._tables = kernel.Tables(
            windows.level_table(self.grid),
            self.grid.lengths,
            np.ascontiguousarray([1, -1] / self.limits),
            thresholds,
        )

    @property
    def layout(self) -> Mapping[str, np.dtype[np.void]]:
        ring = windows.ring_size(self._tables.levels)
        return {
            "sensors": kernel.SENSOR,
            "phases": np.dtype((np.int32, (len(self._tables.levels),))),
            "rings": np.dtype((np.float64, (ring,))),
            "companion_rings": np.dtype((np.float64, (ring * self.model.has_companion,))),
            "pasts": np.dtype((np.float64, (RANKED_AMONG * (self.model.family == RANK),))),
        }

    def scan(
        self, state: Mapping[str, Record], readings: Admitted, assessments: Record, changes: Record
    ) -> int:
        arrays = kernel.State(*(state[name] for name in kernel.State._fields))
        return kernel.scan(self.model, self._tables, arrays, readings, assessments, changes)

    def progress(self, state: Mapping[str, Record]) -> NDArray[np.float64]:
        return np.ones(len(state["sensors"]))

    def predictors(self, state: Mapping[str, Record], slot: int) -> list[str]:
        return []

    def incident(self, state: Mapping[str, Record], slot: int | slice) -> Record:
        return state["sensors"][slot]["incident"]

    def confirm(self, state: Mapping[str, Record], slot: int, alert: Alert) -> None:
        """Nothing becomes ordinary beside a stated baseline."""

    def adopt(
        self, arrays: Mapping[str, Record], old_settings: MonitorSettings
    ) -> dict[str, Record] | None:
        if old_settings.baseline != self._baseline:
            return None
        old, new = windows.level_table(self._grid(old_settings)), self._tables.levels
        sensors, adopted = arrays["sensors"], dict(arrays)
        adopted["phases"] = (sensors["readings"][:, None] % new["spacing"]).astype(np.int32)
        for name, total in (("rings", "total"), ("companion_rings", "companion_total")):
            if arrays[name].shape[1]:
                adopted[name] = windows.for_levels(arrays[name], sensors[total], old, new)
        return adopted

    def _grid(self, settings: MonitorSettings) -> Grid:
        most = RANKED_AMONG // 2 if self.model.family == RANK else settings.longest_window
        return Grid.for_stream(min(settings.longest_window, most))

    def _limits(self, budget: Budget, thresholds: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.model.family == GAUSSIAN:
            return thresholds * np.sqrt(self.grid.lengths[:, None])
        name = FAMILIES[self.model.family]
        mean = self.model.mean if name in ("poisson", "bernoulli") else 1.0
        problem = FamilyTest(budget.test(grid=self.grid), name, mean, self._direction)
        return np.moveaxis(budget.calibrate(problem), 0, -1)[budget.rows]
