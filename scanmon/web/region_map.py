"""Lays out a region's members among the other sensors, for the `map` macro."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

SIZE = 300
MARGIN = 20
MOST_DOTS = 1200  # of each colour


@dataclass(frozen=True)
class RegionMap:
    members: str
    others: str
    dot: float
    box = f"{-MARGIN} {-MARGIN} {SIZE + 2 * MARGIN} {SIZE + 2 * MARGIN}"


class Atlas:
    """Where a network's sensors lie: `places` has each one's distance right and down."""

    def __init__(self, names: Sequence[str], places: NDArray[np.float64]) -> None:
        self._rows = {name: row for row, name in enumerate(names)}
        self._places = places

    def draw(self, members: Sequence[str]) -> RegionMap | None:
        inside = np.zeros(len(self._places), bool)
        inside[[self._rows[name] for name in members if name in self._rows]] = True
        if not inside.any():
            return None
        # Of a large network, only the square around the region is shown.
        distance = np.abs(self._places - _middle(self._places[inside])).max(axis=1)
        nearest = min(MOST_DOTS, len(distance)) - 1
        reach = max(np.partition(distance, nearest)[nearest], 1.5 * distance[inside].max())
        places, inside = self._places[distance <= reach], inside[distance <= reach]
        scale = SIZE / (np.ptp(places, axis=0).max() or 1.0)
        dots = np.rint((places - _middle(places)) * scale + SIZE / 2).astype(np.int64)
        dot = min(max(0.65 * SIZE / math.sqrt(len(dots)), 4), 16)
        return RegionMap(_path(dots[inside]), _path(dots[~inside]), round(dot, 1))


def _middle(places: NDArray[np.float64]) -> NDArray[np.float64]:
    return (places.min(axis=0) + places.max(axis=0)) / 2


def _path(dots: NDArray[np.int64]) -> str:
    if len(dots) > 2 * MOST_DOTS:
        dots = np.random.default_rng(0).choice(dots, MOST_DOTS, replace=False)
    return "".join(f"M{x} {y}h0" for x, y in dots.tolist())
