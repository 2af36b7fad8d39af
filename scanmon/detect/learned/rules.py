"""The tables that all of a monitor's sensors share, made from its settings and budget."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.config.values import SECOND
from scanmon.detect.budget import PACES, Budget
from scanmon.detect.learned.clock import offset_table
from scanmon.detect.learned.state import CHANGE, FLAT, NOISE, SEASONAL
from scanmon.detect.learned.tuning import TUNING, TUNING_TYPE
from scanmon.detect.windows import level_table
from scanmon.stats.grid import Grid
from scanmon.stats.jit import Record

DAY = 86400 * SECOND
REVIEW = 32  # readings between the reviews of the shortest levels
FIRST_LONG_LEVEL = 4  # change is sought below it, and noise from it on
RELEARN_READINGS = 600  # `relearn_after: auto` waits for so many, and for a day

# A cell is one level of one lane.
CELL = np.dtype(
    [
        ("lane", "i4"),
        ("spacing", "i4"),
        ("start", "i4"),  # of its sums
        ("nearest", "i4"),  # the sum that is its shortest window
        ("end", "i4"),
        ("shortest", "i4"),
        ("longest", "i4"),
        ("review", "i4"),  # readings between its reviews: a power of two
    ]
)
LEVEL = np.dtype([("spacing", "i4"), ("start", "i4"), ("end", "i4")])  # a range of cells
PACE = np.dtype(
    [
        ("rate", "f8"),  # false alarms a reading
        ("day", "f8"),  # readings, as is the next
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
    cells: Record
    weights: NDArray[np.float32]  # for each sum: one over the root of its length; 0 if no window
    paces: Record
    thresholds: NDArray[np.float64]  # by pace and cell
    clock: Record
    tuning: Record


def make_rules(budget: Budget) -> Rules:
    levels, cells, weights = _lay_out(budget.grid)
    return Rules(
        policy=_policy(budget.settings),
        levels=levels,
        cells=cells,
        weights=weights,
        paces=_paces(budget),
        thresholds=_thresholds(budget, cells),
        clock=offset_table(budget.settings.timezone),
        tuning=np.array([tuple(TUNING.values())], TUNING_TYPE),
    )


def _lay_out(grid: Grid) -> tuple[Record, Record, NDArray[np.float32]]:
    levels = []
    cells: list[tuple[int, ...]] = []
    weights: list[float] = []
    for number, (spacing, _, _, first, size) in enumerate(level_table(grid).tolist()):
        shortest, longest = grid.lengths[[first, first + size - 1]].tolist()
        lengths = range(spacing, longest + 1, spacing)
        review = max(REVIEW, 2 ** longest.bit_length())
        for lane in (FLAT, SEASONAL, CHANGE if number < FIRST_LONG_LEVEL else NOISE):
            start, end = len(weights), len(weights) + len(lengths)
            cells.append((lane, spacing, start, end - size, end, shortest, longest, review))
            weights += [length**-0.5 if length >= shortest else 0.0 for length in lengths]
        levels.append((spacing, len(cells) - 3, len(cells)))
    return np.array(levels, LEVEL), np.array(cells, CELL), np.array(weights, np.float32)


def _shares(settings: MonitorSettings) -> dict[int, float]:
    """Each lane's part of the budget. The first two mostly fire together, so they share."""
    if settings.family == "variance":
        return {NOISE: 1.0}
    shares = {
        FLAT: TUNING["share_level"],
        SEASONAL: TUNING["share_level"],
        CHANGE: TUNING["share_change"],
    }
    return shares | {NOISE: TUNING["share_spread"]} if settings.spread else shares


def _thresholds(budget: Budget, cells: Record) -> NDArray[np.float64]:
    shares, lengths = _shares(budget.settings), budget.grid.lengths
    tables = {share: budget.thresholds(share) for share in set(shares.values())}
    thresholds = np.full((len(PACES), len(cells)), np.inf)
    for index, cell in enumerate(cells):
        if share := shares.get(cell["lane"]):
            within = (lengths >= cell["shortest"]) & (lengths <= cell["longest"])
            thresholds[:, index] = tables[share][:, within].mean(axis=1)
    return thresholds


def _paces(budget: Budget) -> Record:
    paces = np.zeros(len(PACES), PACE)
    paces["rate"] = budget.rates()
    paces["day"] = day = DAY / (budget.settings.interval.ns * PACES)
    memory = np.clip(TUNING["periods"] / paces["rate"], TUNING["least_days"] * day, 90 * day)
    paces["memory"] = np.clip(memory, 1e3, 1e7)
    return paces


def _policy(settings: MonitorSettings) -> Record:
    policy = np.zeros(1, POLICY)
    policy["wanted"] = settings.direction != "down", settings.direction != "up"
    policy["seasonality"] = ("none", "daily", "weekly", "auto").index(settings.seasonality)
    policy["min_deviation"] = settings.min_deviation
    if settings.relearn_after.off:
        policy["relearn_time"] = np.iinfo(np.int64).max
    elif settings.relearn_after.duration:
        policy["relearn_time"] = settings.relearn_after.duration.ns
    else:
        policy["relearn_time"], policy["relearn_readings"] = DAY, RELEARN_READINGS
    return policy
