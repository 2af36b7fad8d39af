"""The scanner of a monitor that has no known baseline."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect import wording
from scanmon.detect.budget import Budget
from scanmon.detect.learned import tuning
from scanmon.detect.learned.forecast.local_time import offset_table
from scanmon.detect.learned.kernel import scan
from scanmon.detect.learned.maxima import forget_greatest
from scanmon.detect.learned.readings import BOUND
from scanmon.detect.learned.rules import make_rules
from scanmon.detect.learned.state import (
    BLOCKS,
    CHANGE,
    CHANNELS,
    DAILY,
    DOWN,
    FIRST_BIN,
    HOUR_SCALE,
    MONTHLY,
    OPEN,
    OWN_CYCLE,
    PROFILES,
    RECORDS,
    TREND,
    UP,
    VIEWS,
    WARM_UP,
    WEEKLY,
    Sensor,
)
from scanmon.detect.learned.views import TINY
from scanmon.detect.scanner import Admitted
from scanmon.stats.jit import Record
from scanmon.stats.simd import WIDTH

TELLING = 0.25  # the weight from which a predictor is worth naming


class LearnedScanner:
    def __init__(self, budget: Budget) -> None:
        self.rules = make_rules(budget, tuning.TUNING, offset_table(budget.settings.timezone))

    @property
    def layout(self) -> Mapping[str, np.dtype[Any]]:
        levels = len(self.rules.shapes)
        return RECORDS | {
            "levels": np.dtype((RECORDS["levels"], (levels,))),
            "maxima": np.dtype((np.uint16, (levels, BLOCKS, CHANNELS))),
        }

    def scan(
        self, state: Mapping[str, Record], readings: Admitted, assessments: Record, changes: Record
    ) -> int:
        arrays = Sensor(*(state[name] for name in Sensor._fields))
        ranked = np.zeros((2, BLOCKS, WIDTH), np.float32)
        return scan(arrays, self.rules, readings, assessments, changes, ranked)

    def progress(self, state: Mapping[str, Record]) -> NDArray[np.float64]:
        return np.minimum(state["own"]["count"] / WARM_UP, 1.0)

    def predictors(self, state: Mapping[str, Record], slot: int) -> list[str]:
        baseline = state["baseline"][slot]
        length = wording.duration(baseline["cycle_length"] / 1e9)
        phrases = {
            DAILY: "the time of day",
            WEEKLY: "the day of the week",
            MONTHLY: "the day of the month",
            OWN_CYCLE: f"a cycle of {length}",
            TREND: "its recent level",
        }
        weights = baseline["blends"]["weight"]
        used = [phrase for predictor, phrase in phrases.items() if weights[predictor] > TELLING]
        return used + ["holidays"] * bool(baseline["sunday_weight"] > TELLING)

    def incident(self, state: Mapping[str, Record], slot: int | slice) -> Record:
        return state["course"][slot]["incident"]

    def confirm(self, state: Mapping[str, Record], slot: int, alert: Alert) -> None:
        own, course = state["own"][slot], state["course"][slot]
        side = UP if alert.direction == "up" else DOWN
        sizes = own["real"][int(alert.kind == "spread")]
        size = abs(alert.observed - alert.expected) / 2 / state["baseline"][slot]["unit"]
        sizes[side] = min(sizes[side] or BOUND, max(size, TINY))
        course["is_real"] |= own["stage"] == OPEN and alert.ends_at is None
        own["overspend"], own["stamp"] = min(own["overspend"], 0), 0
        # It may have come often enough by now to have raised the limits.
        channels = [side * VIEWS + view for view in range(VIEWS - side)] + [
            (1 - side) * VIEWS + CHANGE
        ]
        for level, maxima in zip(state["levels"][slot], state["maxima"][slot], strict=True):
            forget_greatest(maxima[: level["filled"]], channels, int(tuning.TUNING.faults) + 2)

    def adopt(
        self, arrays: Mapping[str, Record], old_settings: MonitorSettings
    ) -> dict[str, Record] | None:
        """Keeps the levels that both have, and the cycles that `seasonality` still allows."""
        adopted = {}
        for name, row in self.layout.items():
            adopted[name] = np.zeros((len(arrays[name]), *row.shape), row.base)
            common = tuple(map(slice, np.minimum(arrays[name].shape, adopted[name].shape)))
            adopted[name][common] = arrays[name][common]
        own, tables = adopted["own"], (offset_table(old_settings.timezone), self.rules.offsets)
        old, new = (each["offset"][each["since"][1:].searchsorted(own["time"])] for each in tables)
        own["quarter"] += new - old
        own["until"][new != old] = 0
        for baseline in (adopted["baseline"], adopted["onset"]):
            _move_clocks(baseline, new - old)
            _drop_predictors(baseline, np.flatnonzero(self.rules.policy["predictors"][0] == 0))
        return adopted


def _move_clocks(baselines: Record, quarters: NDArray[np.int64]) -> None:
    for ahead in np.unique(quarters[quarters != 0]):
        rows = quarters == ahead
        baselines["hours"][rows] = np.roll(baselines["hours"][rows], ahead, axis=1)
        for profile, bins in ((DAILY, ahead), (WEEKLY, round(ahead / 4))):
            for name in ("profiles", "visits"):
                values = baselines[name][:, FIRST_BIN[profile] : FIRST_BIN[profile + 1]]
                values[rows] = np.roll(values[rows], bins, axis=1)


def _drop_predictors(baselines: Record, predictors: NDArray[np.intp]) -> None:
    for predictor in predictors:
        baselines["blends"][:, [predictor, HOUR_SCALE] if predictor == DAILY else predictor] = 0
        if predictor < PROFILES:
            baselines["visits"][:, FIRST_BIN[predictor] : FIRST_BIN[predictor + 1]] = 0
