import numpy as np

from scanmon.stats.fixed.intervals import Intervals
from scanmon.stats.grid import Grid, block_of


def test_the_grid_of_ten_thousand_values():
    grid = Grid.for_sample(10_000)
    assert (grid.lengths[-1], len(grid.lengths)) == (2000, 33)
    assert Intervals.sparse(10_000).scales.counts.sum() == 103_243
    spacings = dict(zip(grid.levels, grid.spacings, strict=True))
    assert list(spacings.values()) == [1, 1, 1, 2, 5, 9, 19, 40, 84, 182, 400]


def test_the_shortest_levels_share_a_block():
    assert block_of(10_000, np.arange(7)).tolist() == [1, 1, 1, 1, 2, 3, 4]


def test_a_nested_level_has_four_lengths_and_twice_the_spacing_of_the_last():
    grid = Grid.for_stream(64, nested=True)
    assert grid.lengths.tolist() == [
        *range(1, 8),
        *range(8, 16, 2),
        *range(16, 32, 4),
        *range(32, 64, 8),
    ]
    assert grid.spacings.tolist() == 7 * [1] + 4 * [2] + 4 * [4] + 4 * [8]
