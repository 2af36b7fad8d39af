"""Rolling prefix sums on the dyadic grid.

Each level remembers the prefix sum at its own last few grid points, newest first. When a sensor's
count of readings reaches a level's next grid point, each of that level's windows ends there, and
its sum is one subtraction.
"""

import numpy as np
from numpy.typing import NDArray

from scanmon.stats.grid import Grid
from scanmon.stats.jit import Record, step

LEVEL = np.dtype(
    [
        ("spacing", "i4"),
        ("ring", "i4"),  # where the level's prefix sums start
        ("nearest", "i4"),  # the one at which its shortest window starts
        ("first", "i4"),  # that window's index among the grid's lengths
        ("size", "i4"),  # its number of lengths
    ]
)
# Often enough that a sum of bounded terms keeps its low digits.
REBASE_EVERY = 2**12


def level_table(grid: Grid) -> NDArray[np.void]:
    rows = []
    ring = 0
    for level in np.unique(grid.levels):
        (indices,) = np.nonzero(grid.levels == level)
        spacing = grid.spacings[indices[0]]
        shortest, longest = grid.lengths[indices[[0, -1]]] // spacing
        rows.append((spacing, ring, ring + shortest - 1, indices[0], len(indices)))
        ring += longest
    return np.array(rows, LEVEL)


def ring_size(levels: Record) -> int:
    return int(levels[-1]["nearest"] + levels[-1]["size"])


def for_levels(rings: Record, totals: Record, old: Record, new: Record) -> Record:
    """Sensors' rings for another longest window. One that was not kept starts where memory does."""
    fitted = np.repeat(totals[:, None], ring_size(new), axis=1)
    for before, after in zip(old, new, strict=False):
        places = np.arange(after["ring"], after["nearest"] + after["size"])
        fitted[:, places] = rings[:, np.minimum(places, before["nearest"] + before["size"] - 1)]
    return fitted


@step
def is_due(phases: Record, index: int, level: Record) -> bool:
    """Counts a reading, and tells whether it lies on the level's grid."""
    phase = phases[index] + 1
    due = phase == level.spacing
    phases[index] = 0 if due else phase
    return due


@step
def window_sum(ring: Record, level: Record, index: int, total: float) -> float:
    """The sum of the level's index-th window, at a grid point that is not yet remembered."""
    return total - ring[np.uint64(level.nearest + index)]


@step
def remember(ring: Record, level: Record, total: float) -> None:
    carried = total
    for place in range(np.uint64(level.ring), np.uint64(level.nearest + level.size)):
        carried, ring[place] = ring[place], carried


@step
def rebase(ring: Record, total: float) -> None:
    """Makes the prefix sums relative to `total`, which the caller then sets to zero."""
    for place in range(len(ring)):
        ring[place] -= total
