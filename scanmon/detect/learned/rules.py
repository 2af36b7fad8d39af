"""The tables that all of a monitor's sensors share, made from its settings and budget."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.config.values import DAY
from scanmon.detect.budget import PACES, Budget
from scanmon.detect.learned.clock import offset_table
from scanmon.detect.learned.state import CHANGE, COLUMNS, FLAT, NOISE, SEASONAL
from scanmon.detect.windows import level_table
from scanmon.stats.grid import Grid
from scanmon.stats.jit import Record, step

REVIEW = 32  # readings between the reviews of the shortest levels
SHORTEST_NOISE = 16  # windows of noise are at least so long, and those of change shorter
RELEARN_READINGS = 600  # `relearn_after: auto` waits for so many, and for a day
MEMORY_DAYS = 60
MEMORY_READINGS = (2_000, 10_000_000)  # the least and the most

# The flat and seasonal lanes mostly fire together, so they draw on the same share.
SHARES = {FLAT: 0.8, SEASONAL: 0.8, CHANGE: 0.1, NOISE: 0.1}

LEVEL = np.dtype(
    [
        ("spacing", "i4"),
        ("start", "i4"),  # the places of its sums
        ("nearest", "i4"),  # that of its shortest window
        ("end", "i4"),
        ("shortest", "i4"),
        ("longest", "i4"),
        ("review", "i4"),  # readings between its reviews: a power of two
        ("last_lane", "i4"),  # CHANGE or NOISE
    ]
)
PACE = np.dtype(
    [
        ("rate", "f8"),  # false alarms a reading
        ("day", "f8"),  # in readings, as is the next
        ("memory", "f8"),
    ]
)
POLICY = np.dtype(
    [
        ("wanted", "u1", 2),  # by side
        ("seasonality", "i8"),
        ("min_deviation", "f8"),
        ("relearn_time", "i8"),
        ("relearn_readings", "i8"),
    ],
    align=True,
)


class Rules(NamedTuple):
    policy: Record  # one element
    levels: Record
    weights: NDArray[np.float32]  # by place: one over the root of its length; 0 if not a window
    paces: Record
    thresholds: NDArray[np.float64]  # by pace, level and column
    clock: Record


@step
def lane_of(level: Record, column: int) -> int:
    return column if column < CHANGE else level.last_lane


@step
def length_of(level: Record, place: int) -> int:
    return (place - level.start + 1) * level.spacing


def make_rules(budget: Budget) -> Rules:
    levels, weights = _lay_out(budget.grid)
    return Rules(
        policy=_policy(budget.settings),
        levels=levels,
        weights=weights,
        paces=_paces(budget),
        thresholds=_thresholds(budget, levels),
        clock=offset_table(budget.settings.timezone),
    )


def _lay_out(grid: Grid) -> tuple[Record, NDArray[np.float32]]:
    levels = []
    weights: list[float] = []
    for spacing, start, nearest, first, size in level_table(grid).tolist():
        shortest, longest = grid.lengths[[first, first + size - 1]].tolist()
        review = max(REVIEW, 2 ** longest.bit_length())
        lane = CHANGE if shortest < SHORTEST_NOISE else NOISE
        levels.append((spacing, start, nearest, nearest + size, shortest, longest, review, lane))
        lengths = range(spacing, longest + 1, spacing)
        weights += [length**-0.5 if length >= shortest else 0.0 for length in lengths]
    return np.array(levels, LEVEL), np.array(weights, np.float32)


def _shares(settings: MonitorSettings) -> dict[int, float]:
    if settings.family == "variance":
        return {NOISE: 1.0}
    return {lane: share for lane, share in SHARES.items() if lane != NOISE or settings.spread}


def _thresholds(budget: Budget, levels: Record) -> NDArray[np.float64]:
    shares, lengths = _shares(budget.settings), budget.grid.lengths
    tables = {share: budget.thresholds(share) for share in set(shares.values())}
    thresholds = np.full((len(PACES), len(levels), COLUMNS), np.inf)
    for number, level in enumerate(levels):
        within = (lengths >= level["shortest"]) & (lengths <= level["longest"])
        for column, lane in enumerate((FLAT, SEASONAL, level["last_lane"])):
            if lane in shares:
                thresholds[:, number, column] = tables[shares[lane]][:, within].mean(axis=1)
    return thresholds


def _paces(budget: Budget) -> Record:
    paces = np.zeros(len(PACES), PACE)
    paces["rate"] = budget.rates()
    paces["day"] = DAY / (budget.settings.interval.ns * PACES)
    paces["memory"] = np.clip(MEMORY_DAYS * paces["day"], *MEMORY_READINGS)
    return paces


def _policy(settings: MonitorSettings) -> Record:
    policy = np.zeros(1, POLICY)
    policy["wanted"] = settings.direction != "down", settings.direction != "up"
    if settings.family != "variance":
        policy["seasonality"] = ("none", "daily", "weekly", "auto").index(settings.seasonality)
    policy["min_deviation"] = settings.min_deviation
    if settings.relearn_after.off:
        policy["relearn_time"] = np.iinfo(np.int64).max
    elif settings.relearn_after.duration:
        policy["relearn_time"] = settings.relearn_after.duration.ns
    else:
        policy["relearn_time"], policy["relearn_readings"] = DAY, RELEARN_READINGS
    return policy
