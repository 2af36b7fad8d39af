"""The tables that all of a monitor's sensors share, made from its settings and budget."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.config.holidays import holiday_days
from scanmon.config.monitor import MonitorSettings
from scanmon.config.values import DAY
from scanmon.detect.budget import Budget
from scanmon.detect.learned.state import (
    BLOCKS,
    CHANGE,
    DAILY,
    LENGTHS,
    MONTHLY,
    OWN_CYCLE,
    RARITY,
    ROUGHNESS,
    SLOPE,
    TREND,
    VIEWS,
    WEEKLY,
)
from scanmon.detect.learned.tuning import Tuning
from scanmon.stats.grid import Grid
from scanmon.stats.jit import Record

RELEARN_READINGS = 600  # `relearn_after: auto` waits for so many, and for a day
MEMORY_READINGS = (2_000, 10_000_000)  # the least and the most
LEAST_SAMPLE = 256  # a running mean remembers at least so many

SHAPE = np.dtype(
    [
        ("spacing", "i4"),
        ("shortest", "i4"),
        ("longest", "i4"),
        ("first", "i4"),  # the places of its windows among its sums
        ("end", "i4"),
        ("weights", "f4", LENGTHS),  # one over the root of each length
        ("shares", "f8", VIEWS),  # of the level's budget; they add up to 1
    ],
    align=True,
)
PACE = np.dtype(
    [
        ("rate", "f8"),  # false alarms a reading
        ("gap", "f8"),  # the time between readings
        ("memory", "f8"),  # in readings, as is the next
        ("short_memory", "f8"),
        ("stamp", "f8"),  # differs whenever the chance of any channel does
    ]
)
POLICY = np.dtype(
    [
        ("wanted", "u1", 2),  # by side
        ("predictors", "u1", OWN_CYCLE + 1),
        ("min_deviation", "f8"),
        ("wraps_at", "f8"),  # 0 for never
        ("relearn_time", "i8"),
        ("relearn_readings", "i8"),  # 0 unless `relearn_after` is auto
    ],
    align=True,
)


class Rules(NamedTuple):
    policy: Record  # one element, as is the next
    tuning: Record
    shapes: Record  # by level
    paces: Record
    tails: NDArray[np.float64]  # by pace and level: the chance of passing the paper's threshold
    gumbel: NDArray[np.float64]  # by number of blocks and rank: where a Gumbel sample would lie
    offsets: Record  # of the local clock
    holidays: NDArray[np.uint8]  # a bit for each day since the epoch


def make_rules(budget: Budget, tuning: Tuning, offsets: Record) -> Rules:
    tails = level_tails(budget.thresholds(), budget.grid)
    shapes, paces = make_shapes(budget.grid, budget.settings, tuning), _paces(budget, tuning)
    weights = (shapes["shares"] * np.arange(1, VIEWS + 1)).sum(axis=1)
    paces["stamp"] = (tails * weights).sum(axis=1) + paces["rate"] * (1 + budget.paces)
    is_holiday = np.zeros(2**16, bool)
    is_holiday[list(holiday_days(budget.settings.holidays))] = True
    return Rules(
        policy=make_policy(budget.settings),
        tuning=as_record(tuning),
        shapes=shapes,
        paces=paces,
        tails=tails,
        gumbel=gumbel_places(),
        offsets=offsets,
        holidays=np.packbits(is_holiday, bitorder="little"),
    )


def as_record(constants: NamedTuple) -> Record:
    return np.array([constants], [(name, "f8") for name in constants._fields])


def level_tails(thresholds: NDArray[np.float64], grid: Grid) -> NDArray[np.float64]:
    """For each row of thresholds by length: by level, the mean chance of passing one."""
    tails, levels = np.vectorize(math.erfc)(thresholds / math.sqrt(2)) / 2, grid.levels
    return np.column_stack([tails[:, levels == one].mean(axis=1) for one in np.unique(levels)])


def gumbel_places() -> NDArray[np.float64]:
    """Gringorten's plotting positions."""
    blocks, ranks = np.ogrid[: BLOCKS + 1, :BLOCKS]
    return -np.log(-np.log(np.minimum((ranks + 0.56) / (blocks + 0.12), 0.999)))


def make_shapes(grid: Grid, settings: MonitorSettings, tuning: Tuning) -> Record:
    rows = []
    for level in np.unique(grid.levels).tolist():
        lengths, spacing = grid.lengths[grid.levels == level], grid.spacing(level)
        places = lengths[0] // spacing - 1, lengths[-1] // spacing
        weights = (spacing * np.arange(1, LENGTHS + 1)) ** -0.5
        shares = _shares(lengths[0], settings, tuning)
        rows.append((spacing, lengths[0], lengths[-1], *places, weights, shares))
    return np.array(rows, SHAPE)


def _shares(length: int, settings: MonitorSettings, tuning: Tuning) -> NDArray[np.float64]:
    """The views that suit windows of this length divide their level's budget equally."""
    suits = np.full(VIEWS, settings.family != "variance")
    suits[CHANGE] &= length < tuning.short
    suits[RARITY] &= tuning.short / 2 <= length < 2 * tuning.short
    watches_spread = settings.spread or settings.family == "variance"
    suits[ROUGHNESS] = watches_spread and length >= tuning.short / 4
    return suits / max(int(suits.sum()), 1)


def _paces(budget: Budget, tuning: Tuning) -> Record:
    paces = np.zeros(len(budget.rows), PACE)
    paces["rate"] = budget.rates()
    paces["gap"] = budget.settings.interval.ns * budget.paces
    day = DAY / paces["gap"]
    paces["memory"] = np.clip(tuning.memory_days * day, *MEMORY_READINGS)
    paces["short_memory"] = np.clip(tuning.visits * day, LEAST_SAMPLE, MEMORY_READINGS[1])
    return paces


def make_policy(settings: MonitorSettings) -> Record:
    policy = np.zeros(1, POLICY)
    policy["wanted"] = settings.direction != "down", settings.direction != "up"
    named = {"none": [], "daily": [DAILY], "weekly": [DAILY, WEEKLY]}
    cycles = named.get(settings.seasonality, [DAILY, WEEKLY, MONTHLY, OWN_CYCLE])
    policy["predictors"][0, [*cycles, TREND, SLOPE]] = True
    policy["min_deviation"] = settings.min_deviation
    policy["wraps_at"] = settings.wraps_at or 0
    if settings.relearn_after.off:
        policy["relearn_time"] = np.iinfo(np.int64).max
    elif settings.relearn_after.duration:
        policy["relearn_time"] = settings.relearn_after.duration.ns
    else:
        policy["relearn_time"], policy["relearn_readings"] = DAY, RELEARN_READINGS
    return policy
