"""Rectangles on a lattice of one to three axes, summed through a summed-area table."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from scanmon.stats.grid import Grid
from scanmon.stats.jit import loop
from scanmon.stats.regions.family import Indices, Limits, Regions, Vector

EMPTY = -1


def sides(cells: int, *, exhaustive: bool) -> Iterator[tuple[int, Indices]]:
    """Each length that a side may have along an axis, and where it may start."""
    if exhaustive:
        steps = dict.fromkeys(range(1, cells + 1), 1)
    else:
        grid = Grid(cells, cells)
        steps = dict(zip(grid.lengths.tolist(), grid.spacings.tolist(), strict=True)) | {cells: 1}
    for length, step in steps.items():
        last = cells - length
        yield length, np.append(np.arange(0, last, step), last)


class LatticeRectangles(Regions):
    """`cells` holds each cell's sensor, or EMPTY."""

    def __init__(self, cells: Indices, limits: Limits) -> None:
        long_axes = [length for length in cells.shape if length > 1]
        self._cells = np.ascontiguousarray(cells.reshape([1, 1, 1, *long_axes][-3:]))
        self.sensors = int((cells != EMPTY).sum())
        _, rows, columns = self._table_shape = tuple(n + 1 for n in self._cells.shape)
        self._strides = np.array([rows * columns, columns, 1])
        holes = cells.size - self.sensors
        largest = limits.largest(self.sensors) + holes

        extents, origins, count = [], [np.empty(0, np.uint32)], 0
        axes = (sides(n, exhaustive=limits.exhaustive) for n in self._cells.shape)
        for (depth, z), (height, y), (width, x) in itertools.product(*axes):
            if limits.smallest <= depth * height * width <= largest:
                count += len(z) * len(y) * len(x)
                limits.check(count)
                corners = (z[:, None, None] * rows + y[:, None]) * columns + x
                origins.append(corners.ravel().astype(np.uint32))
                extents.append((depth, height, width))
        # A region is its first corner in the table, and the steps from there to the others.
        self._steps = (np.reshape(extents, (-1, 3)) * self._strides).astype(np.uint32)
        self._origins = np.concatenate(origins)
        forms = np.arange(len(extents), dtype=np.uint32)
        self._forms = np.repeat(forms, [len(corners) for corners in origins[1:]])
        self._find_batches()
        self._settle(limits, distinct=not holes)

    def __len__(self) -> int:
        return len(self._origins)

    def members(self, region: int) -> Indices:
        first = np.unravel_index(self._origins[region], self._table_shape)
        extent = self._steps[self._forms[region]] // self._strides
        box = self._cells[tuple(slice(a, a + n) for a, n in zip(first, extent, strict=True))]
        return np.sort(box[box != EMPTY])

    def _sum(self, values: Vector, out: Vector) -> None:
        table = np.zeros(self._table_shape)
        _fill_table(self._cells, values, table)
        flat = len(self._cells) == 1
        _sum_boxes(table.ravel(), self._origins, self._forms, self._batches, self._steps, flat, out)

    def _keep(self, regions: Indices) -> None:
        self._origins, self._forms = self._origins[regions], self._forms[regions]
        self._find_batches()

    def _find_batches(self) -> None:
        """The bounds of the runs of regions of one form."""
        self._batches = np.flatnonzero(np.diff(self._forms, prepend=-1, append=-1))


@loop
def _fill_table(cells: Indices, values: Vector, table: Vector) -> None:
    depth, height, width = cells.shape
    for z in range(depth):
        for y in range(height):
            row = 0.0
            for x in range(width):
                if cells[z, y, x] != EMPTY:
                    row += values[cells[z, y, x]]
                table[z + 1, y + 1, x + 1] = table[z + 1, y, x + 1] + row
        if z:
            for y in range(1, height + 1):
                for x in range(1, width + 1):
                    table[z + 1, y, x] += table[z, y, x]


@loop
def _sum_boxes(
    table: Vector,
    origins: NDArray[np.uint32],
    forms: NDArray[np.uint32],
    batches: Indices,
    steps: NDArray[np.uint32],
    flat: bool,
    out: Vector,
) -> None:
    for batch in range(len(batches) - 1):
        form = forms[batches[batch]]
        deep, down, across = steps[form, 0], steps[form, 1], steps[form, 2]
        for region in range(np.uint64(batches[batch]), np.uint64(batches[batch + 1])):
            near = origins[region]
            far = near + deep
            total = table[far + down + across] - table[far + down]
            total -= table[far + across] - table[far]
            if not flat:
                total -= table[near + down + across] - table[near + down]
                total += table[near + across] - table[near]
            out[region] = total
