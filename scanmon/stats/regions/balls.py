"""Balls around sensors, by distance in space or by hops in a graph.

The sparse family thins out as balls grow: in size, and in the sensors that serve as centres.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from scanmon.stats.jit import loop
from scanmon.stats.regions.chains import Chain, ChainRuns
from scanmon.stats.regions.family import Indices, Limits, Regions, Vector

SIZES_PER_DOUBLING = 4
# Every sensor is among the nearest 1/8 of some ball of each size, which so nearly equals its own.
CENTRES_PER_BALL = 8
ASKED_AT_ONCE = 2**20

# For each centre, the distances and the numbers of its k nearest sensors, itself included.
# Where there are fewer, the distance is infinite.
Nearest = Callable[[Indices, int], tuple[Vector, Indices]]


def on_sphere(latitude: ArrayLike, longitude: ArrayLike) -> Vector:
    """Points in space whose distances rank as those along the earth's surface do."""
    north, east = np.radians(latitude), np.radians(longitude)
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def balls(points: Vector, limits: Limits) -> Regions:
    """`points` has a row for each sensor. Sensors at the same distance join a ball together."""
    return ChainRuns(len(points), _chains(len(points), nearest_in_space(points), limits), limits)


def neighbourhoods(sensors: int, edges: Indices, limits: Limits) -> Regions:
    """All within so many hops of a sensor. Each row of `edges` joins two sensors, both ways."""
    return ChainRuns(sensors, _chains(sensors, nearest_in_graph(sensors, edges), limits), limits)


def nearest_in_space(points: Vector) -> Nearest:
    from scipy.spatial import KDTree

    tree = KDTree(points)

    def nearest(centres: Indices, count: int) -> tuple[Vector, Indices]:
        distances, sensors = tree.query(points[centres], count)
        return distances.reshape(-1, count), sensors.reshape(-1, count)

    return nearest


def nearest_in_graph(size: int, edges: Indices) -> Nearest:
    both_ways = np.unique(np.concatenate([edges, edges[:, ::-1]]).astype(np.intp), axis=0)
    bounds = np.searchsorted(both_ways[:, 0], np.arange(size + 1))
    targets = np.ascontiguousarray(both_ways[:, 1])

    def nearest(centres: Indices, count: int) -> tuple[Vector, Indices]:
        hops = np.full((len(centres), count), np.inf)
        sensors = np.full(hops.shape, size)
        _search(bounds, targets, centres, np.full(size, -1), hops, sensors)
        return hops, sensors

    return nearest


def _chains(sensors: int, nearest: Nearest, limits: Limits) -> Iterator[Chain]:
    largest = limits.largest(sensors)
    centres = np.arange(sensors)
    if limits.exhaustive:
        limits.check(sensors * largest)
        yield from _around(centres, np.arange(1, largest + 1), nearest)
        return
    steps = np.arange(largest.bit_length() * SIZES_PER_DOUBLING + 1)
    ladder = np.rint(2 ** (steps / SIZES_PER_DOUBLING)).astype(np.intp)
    sizes = np.unique(np.minimum(ladder, largest))
    reach = 2 * CENTRES_PER_BALL
    while reach < largest:
        further = _thinned(centres, sensors, nearest, reach // CENTRES_PER_BALL)
        yield from _around(np.setdiff1d(centres, further), sizes[sizes <= reach], nearest)
        centres, reach = further, 2 * reach
    yield from _around(centres, sizes, nearest)


def _thinned(centres: Indices, sensors: int, nearest: Nearest, apart: int) -> Indices:
    """The centres that are not among an earlier one's `apart` nearest sensors."""
    covered = np.zeros(sensors + 1, bool)
    kept = []
    for centre, near in zip(centres, nearest(centres, apart)[1], strict=True):
        if not covered[centre]:
            kept.append(centre)
            covered[near] = True
    return np.array(kept)


def _around(centres: Indices, sizes: Indices, nearest: Nearest) -> Iterator[Chain]:
    """For each centre and size, the largest ball of at most that size."""
    if not sizes.any():
        return
    count = int(sizes[-1]) + 1
    for batch in np.array_split(centres, 1 + len(centres) * count // ASKED_AT_ONCE):
        distances, sensors = nearest(batch, count)
        is_edge = distances[:, 1:] > distances[:, :-1] * (1 + 1e-9)
        whole = np.maximum.accumulate(is_edge * np.arange(1, count), axis=1)[:, sizes - 1]
        is_new = np.diff(whole, axis=1, prepend=0) > 0
        for chain, stops, new in zip(sensors, whole, is_new, strict=True):
            yield Chain(chain, np.zeros(np.count_nonzero(new), np.intp), stops[new])


@loop
def _search(
    bounds: Indices, targets: Indices, centres: Indices, seen: Indices, hops: Vector, found: Indices
) -> None:
    """Breadth first from each centre, until its row of `found` is full."""
    for row, centre in enumerate(centres):
        found[row, 0], hops[row, 0], seen[centre] = centre, 0, row
        done, count = 0, 1
        while done < count < found.shape[1]:
            sensor = found[row, done]
            for edge in range(bounds[sensor], bounds[sensor + 1]):
                target = targets[edge]
                if count == found.shape[1]:
                    break
                if seen[target] != row:
                    seen[target] = row
                    found[row, count], hops[row, count] = target, hops[row, done] + 1
                    count += 1
            done += 1
