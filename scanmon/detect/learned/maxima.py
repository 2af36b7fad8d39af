"""A channel's past: the greatest height in each of a few blocks of readings.

Blocks start short and double in length, a pair at a time, until they cover the memory. From then on
the oldest is forgotten. A channel is one view, level and side.
"""

import numpy as np

from scanmon.detect.learned.state import BLOCKS, CHANNELS, VIEWS, WARM_UP
from scanmon.stats.jit import Record, step, subroutine
from scanmon.stats.simd import load, maximum, minimum, store

LEAST_BLOCKS = BLOCKS // 2  # before a channel is tested
SHORTEST_BLOCK = WARM_UP // LEAST_BLOCKS - 1


@step
def packed(height: float) -> int:
    """The upper half of its float32, rounded up, which keeps the order of heights.

    Infinity stands for a block in which the view was not watched.
    """
    return int(np.float32(height).view(np.uint32) + 0xFFFF) >> 16


@step
def unpacked(half: int) -> float:
    return float(np.uint32(half << 16).view(np.float32))


@step
def block_length(level: Record, shape: Record) -> int:
    return int(max(SHORTEST_BLOCK, shape.shortest // 2) << level.doublings)


@subroutine
def close_block(level: Record, maxima: Record, shape: Record, memory: float) -> None:
    enough = max(memory / 1.5, 8 * shape.longest)  # doubling overshoots by up to a half
    if level.filled == BLOCKS:
        level.filled -= 1
        gone = 0
        if level.merged or level.covered < enough:
            level.doublings += level.merged == 0
            gone = level.merged + 1
            level.merged = gone % (BLOCKS // 2)
        else:
            level.covered -= level.covered / BLOCKS
        for channel in range(CHANNELS):
            past = maxima[:, channel]
            if gone:
                past[gone - 1] = max(past[gone - 1], past[gone])
            for block in range(gone, BLOCKS - 1):
                past[block] = past[block + 1]
    for channel in range(CHANNELS):
        side, view = divmod(channel, VIEWS)
        maxima[level.filled, channel] = packed(level.peaks[side, view])
        level.peaks[side, view] = 0.0
    level.filled += 1
    level.covered += level.within
    level.within = 0


def forget_greatest(maxima: Record, channels: list[int], count: int) -> None:
    """Lowers so many of each channel's maxima to the next."""
    unwatched = np.float32(np.inf).view(np.uint32) >> 16
    for channel in channels:
        past = maxima[:, channel]
        ranked = np.sort(past[past < unwatched])
        if len(ranked) >= LEAST_BLOCKS:
            past[(past > ranked[-1 - count]) & (past < unwatched)] = ranked[-1 - count]


@step
def rank(level: Record, maxima: Record, ranked: Record) -> None:
    """Sorts every channel of a level at once, into `ranked` by side, rank and view."""
    for side in range(2):
        for block in range(level.filled):
            for view in range(VIEWS - side):
                ranked[side, block, view] = unpacked(maxima[block, side * VIEWS + view])
        for block in range(1, level.filled):
            carried = load(ranked[side, block])
            for place in range(block):
                there = load(ranked[side, place])
                store(ranked[side, place], minimum(there, carried))
                carried = maximum(there, carried)
            store(ranked[side, block], carried)
