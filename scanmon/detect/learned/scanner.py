"""The scanner of a monitor that has no known baseline."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.budget import PACES, Budget
from scanmon.detect.incidents import INCIDENT
from scanmon.detect.learned import kernel
from scanmon.detect.learned.clock import offset_table
from scanmon.detect.learned.seasons import SEASONS
from scanmon.detect.learned.state import (
    CELL,
    CHANGE,
    FLAT,
    LANES,
    LEVEL,
    NOISE,
    POLICY,
    SEASONAL,
    SENSOR,
    WARM_UP,
    Rules,
    State,
)
from scanmon.detect.learned.tails import TAILS
from scanmon.detect.learned.tuning import TUNING, TUNING_TYPE
from scanmon.detect.scanner import Admitted
from scanmon.stats.jit import Record

DAY = 86400
NEVER = 2**63 - 1


class LearnedScanner:
    def __init__(self, budget: Budget) -> None:
        settings, grid = budget.settings, budget.grid
        tuning = np.array([tuple(TUNING.values())], TUNING_TYPE)
        shares = {
            FLAT: TUNING["share_level"] * TUNING["flat"],
            SEASONAL: TUNING["share_level"] * TUNING["seasonal"],
            CHANGE: TUNING["share_change"] * TUNING["change"],
            NOISE: TUNING["share_spread"] * TUNING["spread"] * settings.spread,
        }
        if settings.family == "variance":
            shares = {FLAT: 0, SEASONAL: 0, CHANGE: 0, NOISE: 1}
        tables = {share: budget.thresholds(share) for share in set(shares.values()) if share}
        levels, thresholds = [], []
        cells: list[tuple[int, ...]] = []
        weights: list[float] = []
        for level in np.unique(grid.levels):
            (indices,) = np.nonzero(grid.levels == level)
            spacing = grid.spacings[indices[0]]
            shortest, longest = grid.lengths[indices[[0, -1]]]
            first = len(cells)
            for lane in range(LANES):
                if lane == CHANGE and level >= TUNING["change_levels"]:
                    continue
                if lane == NOISE and level < TUNING["spread_from"]:
                    continue
                start = len(weights)
                weights += [
                    length**-0.5 if length >= shortest else 0.0
                    for length in range(spacing, longest + 1, spacing)
                ]
                nearest = start + shortest // spacing - 1
                review = max(kernel.REVIEW, 2 ** (level + 1))
                cells.append(
                    (lane, spacing, start, nearest, len(weights), shortest, longest, review)
                )
                share = shares[lane]
                thresholds.append(
                    tables[share][:, indices].mean(axis=1) if share else np.full(len(PACES), np.inf)
                )
            levels.append((spacing, first, len(cells)))
        wait = settings.relearn_after
        policy = (
            (settings.direction != "down", settings.direction != "up"),
            ("none", "daily", "weekly", "auto").index(settings.seasonality),
            settings.min_deviation,
            NEVER if wait.off else wait.duration.ns if wait.duration else 0,
            0 if wait.duration else TUNING["relearn"],
        )
        rates = budget.rates()
        a_day = DAY / (settings.interval.seconds * PACES)
        memories = np.clip(TUNING["periods"] / rates, TUNING["least_days"] * a_day, 90 * a_day)
        self._rules = Rules(
            policy=np.array([policy], POLICY),
            levels=np.array(levels, LEVEL),
            cells=np.array(cells, CELL),
            weights=np.array(weights, np.float32),
            thresholds=np.ascontiguousarray(np.array(thresholds).T),
            rates=rates,
            memories=np.clip(memories, 1000, 1e7),
            clock=offset_table(settings.timezone),
            tuning=tuning,
        )

    @property
    def layout(self) -> Mapping[str, np.dtype[Any]]:
        rules = self._rules
        return {
            "sensor": SENSOR,
            "incidents": np.dtype((INCIDENT, (2,))),
            "seasons": SEASONS,
            "phases": np.dtype((np.uint32, (len(rules.levels),))),
            "pending": np.dtype((np.float32, (len(rules.levels), LANES))),
            "sums": np.dtype((np.float32, (len(rules.weights),))),
            "tails": np.dtype((TAILS, (len(rules.cells),))),
        }

    def scan(
        self, state: Mapping[str, Record], readings: Admitted, verdicts: Record, changes: Record
    ) -> int:
        arrays = State(*(state[name] for name in State._fields))
        return kernel.scan(arrays, self._rules, readings, verdicts, changes)

    def progress(self, state: Mapping[str, Record]) -> NDArray[np.float64]:
        return np.minimum(state["sensor"]["count"] / WARM_UP, 1.0)
