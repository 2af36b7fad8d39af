"""Where a network's sensors are, and which are neighbours."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanmon.config.network import Shape
from scanmon.stats.regions import Limits, Regions, balls, neighbourhoods, on_sphere, rectangles
from scanmon.stats.regions.balls import nearest_in_space
from scanmon.stats.regions.family import Indices, Vector

GEOGRAPHIC = ("lat", "lon")
NEIGHBOURS = {1: 2, 2: 8, 3: 18}  # by the number of axes
# A region's vicinity reaches a few steps, or until it is so many times as large.
VICINITY_STEPS = 3
VICINITY_GROWTH = 3


@dataclass(frozen=True, eq=False)
class Layout:
    """A sensor's number is its place in `names`."""

    names: list[str]
    shape: Shape
    axes: tuple[str, ...]  # such as ("row", "col"); a graph may have none
    positions: Vector  # a row for each sensor; in a graph, NaN where unknown
    edges: Indices = field(default_factory=lambda: np.empty((0, 2), np.intp))
    unplaced: tuple[str, ...] = ()  # listed, but with no position

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def number_of(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    @cached_property
    def digest(self) -> str:
        text = json.dumps([self.names, self.shape, self.axes]).encode()
        return hashlib.sha256(text + self.positions.tobytes() + self.edges.tobytes()).hexdigest()

    @cached_property
    def flat_positions(self) -> Vector:
        """With longitudes that run on past 180°, if the network lies across that meridian."""
        if self.axes != GEOGRAPHIC:
            return self.positions
        latitude, longitude = self.positions.T
        spans = (longitude, longitude % 360, (longitude + 180) % 360 - 180)
        narrowest = min(spans, key=lambda span: round(np.nanmax(span) - np.nanmin(span), 6))
        return np.column_stack([latitude, narrowest])

    @cached_property
    def links(self) -> Any:
        """A sparse symmetric matrix with a 1 for each pair of direct neighbours."""
        from scipy.sparse import csr_array

        pairs = self.edges
        if self.shape != "graph":
            count = min(NEIGHBOURS[len(self.axes)], max(2, len(self) // 8), len(self) - 1)
            distances, near = nearest_in_space(self._points)(np.arange(len(self)), count + 1)
            # At the border the nearest few reach further out than they do inside.
            typical = np.median(distances[near, -1], axis=1)
            is_close = distances <= typical[:, None] * 1.2
            is_close[:, :3] = True
            pairs = np.column_stack([np.nonzero(is_close)[0], near[is_close]])
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        one_way = csr_array(
            (np.ones(len(pairs)), pairs.T.astype(np.int32)), shape=(len(self), len(self))
        )
        return (one_way + one_way.T).sign()

    def regions(self, limits: Limits, among: Indices | None = None) -> Regions:
        """The family of the layout's shape. With `among`, of these sensors, numbered anew."""
        chosen = slice(None) if among is None else among
        if self.shape == "graph":
            links = self.links[chosen][:, chosen]
            return neighbourhoods(links.shape[0], np.column_stack(links.nonzero()), limits)
        if self.shape == "ball":
            return balls(self._points[chosen], limits)
        return rectangles(self.flat_positions[chosen], limits)

    def neighbours(self, members: Indices) -> Indices:
        """These sensors, and those next to them."""
        return np.union1d(members, self.links[members].indices).astype(np.intp)

    def touch_each_other(self, sensors: Indices) -> NDArray[np.bool_]:
        """For each of these sensors, whether another of them is next to it."""
        return np.isin(sensors, self.links[sensors].indices)

    def clusters(self, sensors: Indices, smallest: int) -> list[Indices]:
        """The connected groups among these sensors that have at least so many."""
        from scipy.sparse.csgraph import connected_components

        if len(sensors) < smallest:
            return []
        labels = connected_components(self.links[sensors][:, sensors], directed=False)[1]
        large = np.flatnonzero(np.bincount(labels) >= smallest)
        return [sensors[labels == label] for label in large]

    def steps_from(self, members: Indices) -> Vector:
        """How many links each sensor is from the nearest of these; infinite if there is no way."""
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(self.links, indices=members, min_only=True)

    def vicinity(self, members: Indices) -> Indices:
        """These sensors, and those that the same fault may well have reached unnoticed."""
        near = self.neighbours(members)
        for _ in range(VICINITY_STEPS - 1):
            further = self.neighbours(near)
            added = len(further) - len(members)
            if len(near) >= VICINITY_GROWTH * len(members) or added > len(self) / 4:
                break
            near = further
        return near

    def locate(
        self, members: Indices
    ) -> tuple[dict[str, float] | None, dict[str, tuple[float, float]] | None]:
        """The centre and the extent of these sensors, by axis."""
        points = self.flat_positions[members]
        points = points[~np.isnan(points).any(axis=1)]
        if points.size == 0:
            return None, None
        figures = np.array([points.mean(axis=0), points.min(axis=0), points.max(axis=0)])
        if self.flat_positions is not self.positions and np.nanmax(self.positions[:, 1]) <= 180:
            figures[:, 1] -= 360 * (figures[:, 1] > 180)
        centre, least, greatest = ([float(f"{x:.12g}") for x in row] for row in figures)
        extents = zip(least, greatest, strict=True)
        return dict(zip(self.axes, centre, strict=True)), dict(zip(self.axes, extents, strict=True))

    @cached_property
    def _points(self) -> Vector:
        return on_sphere(*self.positions.T) if self.axes == GEOGRAPHIC else self.positions
