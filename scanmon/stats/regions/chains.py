"""Regions that are runs of a chain of sensors, so that each sum is one subtraction.

A ball is the start of the chain of its centre's nearest sensors. A rectangle is a run of the
chain of a strip's sensors, sorted along the strip.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.stats.jit import loop
from scanmon.stats.regions.family import Indices, Limits, Regions, Vector

LINKS_PER_REGION = 4  # a link of a chain takes about a quarter of a region's memory


class Chain(NamedTuple):
    """Region i is `sensors[starts[i]:stops[i]]`."""

    sensors: Indices
    starts: Indices
    stops: Indices


class ChainRuns(Regions):
    def __init__(self, sensors: int, chains: Iterable[Chain], limits: Limits) -> None:
        self.sensors = sensors
        links, starts, stops = ([np.empty(0, np.uint32)] for _ in range(3))
        bounds, count = [0], 0
        for chain in chains:
            if len(chain.stops):
                # A spare first link stands for the sum of nothing.
                links.append(np.append(0, chain.sensors[: chain.stops.max()]).astype(np.uint32))
                starts.append((bounds[-1] + chain.starts).astype(np.uint32))
                stops.append((bounds[-1] + chain.stops).astype(np.uint32))
                bounds.append(bounds[-1] + len(links[-1]))
                count += len(chain.stops)
                limits.check(max(count, bounds[-1] // LINKS_PER_REGION))
        self._links, self._starts, self._stops = map(np.concatenate, (links, starts, stops))
        self._bounds = np.array(bounds)
        self._settle(limits)

    def __len__(self) -> int:
        return len(self._starts)

    def members(self, region: int) -> Indices:
        run = self._links[self._starts[region] + 1 : self._stops[region] + 1]
        return np.sort(run).astype(np.intp)

    def _sum(self, values: Vector, out: Vector) -> None:
        table = np.empty(len(self._links))
        _sum_runs(values, self._links, self._bounds, self._starts, self._stops, table, out)

    def _keep(self, regions: Indices) -> None:
        self._starts, self._stops = self._starts[regions], self._stops[regions]


@loop
def _sum_runs(
    values: Vector,
    links: NDArray[np.uint32],
    bounds: Indices,
    starts: NDArray[np.uint32],
    stops: NDArray[np.uint32],
    table: Vector,
    out: Vector,
) -> None:
    for chain in range(len(bounds) - 1):
        total = table[bounds[chain]] = 0.0
        for link in range(np.uint64(bounds[chain] + 1), np.uint64(bounds[chain + 1])):
            total += values[links[link]]
            table[link] = total
    for region in range(len(starts)):
        out[region] = table[stops[region]] - table[starts[region]]
