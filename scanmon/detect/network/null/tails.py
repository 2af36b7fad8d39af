"""Regions' limits, from block maxima as a sensor's are, by size class, level and side."""

import math
from typing import NamedTuple

import numpy as np

from scanmon.detect.learned import rules, tuning
from scanmon.detect.learned.limits import Channel, fit, normal_quantile
from scanmon.detect.learned.maxima import LEAST_BLOCKS, block_length, close_block, rank
from scanmon.detect.learned.state import BLOCKS, LEVEL
from scanmon.detect.network.plan import NetworkPlan
from scanmon.stats.jit import Record, loop
from scanmon.stats.simd import WIDTH

INDEPENDENT_SHARE = 0.25  # overlapping tests stray about as far as this share of independent ones


class Tables(NamedTuple):
    tuning: Record
    shapes: Record
    gumbel: Record
    tails: Record  # this and the next: by size class and level
    tests: Record  # in a tick
    rate: float
    ranked: Record  # room to sort in


def make_tables(plan: NetworkPlan) -> Tables:
    grid, constants = plan.grid, tuning.TUNING
    shared = rules.as_record(constants), rules.make_shapes(grid, plan.settings, constants)
    tests = np.outer(np.diff(plan.classes), np.bincount(grid.levels, 1 / grid.spacings))
    tails, ranked = rules.level_tails(plan.thresholds, grid), np.zeros((2, BLOCKS, WIDTH), "f4")
    return Tables(*shared, rules.gumbel_places(), tails, tests, plan.rate, ranked)


@loop
def advance(levels: Record, maxima: Record, tables: Tables) -> None:
    """Counts a tick. `inverse_limits` are relative to the thresholds for white noise."""
    memory = max(tables.tuning[0].faults / tables.rate, rules.MEMORY_READINGS[0])
    for size_class in range(len(levels)):
        for number, shape in enumerate(tables.shapes):
            level, past = levels[size_class, number], maxima[size_class, number]
            level.within += level.peaks[0, LEVEL] + level.peaks[1, LEVEL] > 0 or level.filled > 0
            if level.within < block_length(level, shape):
                continue
            close_block(level, past, shape, memory)
            tail, blocks = tables.tails[size_class, number], level.filled
            if blocks < LEAST_BLOCKS or tail == 0:
                continue
            tests = tables.tests[size_class, number] * level.covered / blocks
            tries, allowed = max(INDEPENDENT_SHARE * tests, 1.0), level.covered * tables.rate
            channel = Channel(True, blocks, 1.0, tail, tries, 1.0, 1e6, allowed, math.inf)
            rank(level, past, tables.ranked)
            for side in range(2):
                heights = tables.ranked[side, :, LEVEL]
                limit = fit(channel, tables.tuning[0], heights, tables.gumbel[blocks], 0.0)
                level.inverse_limits[side, LEVEL] = min(normal_quantile(tail) / limit, 1.0)
