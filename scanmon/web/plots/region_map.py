"""Lays out a region's members among the other sensors, for the `map` macro."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.detect.network.layout import Layout
from scanmon.detect.plan import Plan

SIZE = 300
MARGIN = 20
MOST_DOTS = 1200  # of each colour


@dataclass(frozen=True)
class RegionMap:
    members: str
    others: str
    dot: float
    box = f"{-MARGIN} {-MARGIN} {SIZE + 2 * MARGIN} {SIZE + 2 * MARGIN}"


def draw_map(plan: Plan, alert: Alert) -> RegionMap | None:
    """None but for a region whose members have positions."""
    if plan.network is None or not plan.network.layout.axes:
        return None
    layout = plan.network.layout
    inside = np.zeros(len(layout), bool)
    inside[[layout.number_of[name] for name in alert.members or () if name in layout.number_of]] = (
        True
    )
    places = _right_and_down(layout)
    placed = np.isfinite(places).all(axis=1)
    return _around(places[placed], inside[placed]) if inside[placed].any() else None


def _right_and_down(layout: Layout) -> NDArray[np.float64]:
    """Rows run down the page, and north and y up it. A third axis is seen from above."""
    first, second, *_ = *layout.flat_positions.T, np.zeros(len(layout))
    if layout.axes[0] == "lat":
        return np.column_stack([second * np.cos(np.radians(np.nanmean(first))), -first])
    return np.column_stack(
        [second, first] if layout.axes[:2] == ("row", "col") else [first, -second]
    )


def _around(places: NDArray[np.float64], inside: NDArray[np.bool_]) -> RegionMap:
    """Of a large network, only the square around the region is shown."""
    distance = np.abs(places - _middle(places[inside])).max(axis=1)
    nearest = min(MOST_DOTS, len(distance)) - 1
    reach = max(np.partition(distance, nearest)[nearest], 1.5 * distance[inside].max())
    places, inside = places[distance <= reach], inside[distance <= reach]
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
