"""How far the regions of each size ordinarily stray over each duration, up and down.

History is cut into a few epochs, and each remembers its greatest score. The second greatest of
these, over what white noise would have reached in that time, stretches the thresholds.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanmon.config.values import DAY
from scanmon.detect.network.plan import NetworkPlan
from scanmon.stats.regions.family import Vector

EPOCHS = 16
FIRST_EPOCH = 8  # ticks; epochs double until they span a few periods of the budget
BUDGET_PERIODS = 2
LEAST_MEMORY = 2048
WARM_UP = 64  # ticks
WINDOWS_TO_JOIN = 6  # a length is tested once history holds so many windows of it
INDEPENDENT_SHARE = 0.25  # overlapping tests stray about as far as this share of independent ones
# A tail that is heavier than the normal so far is heavier still further out, and more so at the
# hours of the day that have not been seen yet.
HEAVINESS, FIRST_HEAVINESS = 1.1, 2.0
# Incidents are faults, and teach nothing, until they come this much too often.
FAULTS_IN_A_ROW = 2
FAULTS_PER_BUDGET = 3

CALENDAR = np.dtype([("epoch", "i8"), ("into", "i8"), ("past", "i8"), ("faults", "f8")])


class Tails:
    def __init__(self, plan: NetworkPlan) -> None:
        grid = plan.grid
        self._plan, self._levels, self._lengths = plan, grid.levels, grid.lengths
        self._tests = np.outer(np.diff(plan.classes), np.bincount(grid.levels, 1 / grid.spacings))
        self._longest_epoch = (
            max(BUDGET_PERIODS / plan.rate, LEAST_MEMORY, 2 * WINDOWS_TO_JOIN * grid.longest)
            / EPOCHS
        )
        # The present epoch first; then by size class, level and side.
        self._peaks = np.zeros((EPOCHS + 1, *self._tests.shape, 2))
        self._calendar = np.array([(FIRST_EPOCH, 0, 0, 0)], CALENDAR)
        self._stretch = np.ones(self._peaks.shape[1:])
        self._set_thresholds()

    @property
    def is_warm(self) -> bool:
        return self._history >= WARM_UP

    def see(self, place: int, peaks: Vector) -> None:
        present = self._peaks[0, :, self._levels[place]]
        np.maximum(present, np.minimum(peaks, self.thresholds[:, place]), out=present)

    def advance(self) -> None:
        calendar = self._calendar[0]
        calendar["faults"] = max(calendar["faults"] - FAULTS_PER_BUDGET * self._plan.rate, 0)
        if calendar["into"] == calendar["epoch"]:
            self._peaks[1:], self._peaks[0] = self._peaks[:-1].copy(), 0
            calendar["into"], calendar["past"] = 0, min(calendar["past"] + 1, EPOCHS)
            if calendar["past"] == EPOCHS and calendar["epoch"] < self._longest_epoch:
                merged = np.maximum(self._peaks[1::2], self._peaks[2::2])
                self._peaks[1:] = np.concatenate([merged, np.zeros_like(merged)])
                calendar["epoch"], calendar["past"] = 2 * calendar["epoch"], len(merged)
            self._review()
        calendar["into"] += 1

    def excuse(self) -> None:
        """An incident has opened: what led up to it was not ordinary."""
        calendar = self._calendar[0]
        calendar["faults"] = min(calendar["faults"] + 1, 2 * FAULTS_IN_A_ROW)
        if calendar["faults"] <= FAULTS_IN_A_ROW:
            recent, earlier = self._peaks[:2], self._peaks[2:].max(axis=0)
            np.minimum(recent, np.where(earlier > 0, earlier, np.inf), out=recent)

    def export(self) -> dict[str, NDArray[Any]]:
        return {"peaks": self._peaks, "calendar": self._calendar, "stretch": self._stretch}

    def restore(self, arrays: dict[str, NDArray[Any]]) -> None:
        self._peaks, self._calendar = arrays["peaks"], arrays["calendar"]
        self._stretch = arrays["stretch"]
        self._set_thresholds()

    def _review(self) -> None:
        from scipy.ndimage import uniform_filter
        from scipy.special import ndtri

        past = self._peaks[1:]
        # One excursion may straddle two epochs.
        is_apart = np.abs(np.arange(EPOCHS)[:, None, None, None] - past.argmax(axis=0)) > 1
        second = (past * is_apart).max(axis=0)
        tests = INDEPENDENT_SHARE * self._tests * self._history
        white = -ndtri(np.minimum(2 / tests, 0.05))
        own = np.maximum(second / white[..., None], 1)
        # One cell's record is a rough guide, so its neighbours have a say.
        known = np.searchsorted(self._lengths, self._history / WINDOWS_TO_JOIN, side="right")
        levels = self._levels[max(int(known), 1) - 1] + 1
        own[:, levels:] = own[:, levels - 1, None]
        around = uniform_filter(own.mean(axis=2), (1, 3), mode="nearest")[..., None]
        pooled = np.maximum(around, (own + around) / 2)
        has_seen_a_day = self._history * self._plan.settings.interval.ns >= DAY
        self._stretch = pooled ** (HEAVINESS if has_seen_a_day else FIRST_HEAVINESS)
        self._set_thresholds()

    def _set_thresholds(self) -> None:
        self.thresholds = self._plan.thresholds[..., None] * self._stretch[:, self._levels]
        self.thresholds[:, np.maximum(WINDOWS_TO_JOIN * self._lengths, WARM_UP) > self._history] = (
            np.inf
        )

    @property
    def _history(self) -> int:
        return int(self._calendar[0]["past"] * self._calendar[0]["epoch"])
