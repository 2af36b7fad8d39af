"""Which windows a scan searches: those of a sequence, of event times, or of space."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scanmon.errors import InputError
from scanmon.offline.fixed.checks import Present, choice, floats, number
from scanmon.offline.fixed.recent import Recent
from scanmon.stats import regions
from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.areas import Areas
from scanmon.stats.fixed.fitting import Outline
from scanmon.stats.fixed.intervals import Intervals
from scanmon.stats.fixed.models import Events, Model
from scanmon.stats.fixed.windows import Windows, digest

SHAPES = ("ball", "rectangle", "graph")
USUAL_MAX_SHARE = 0.25
MOST_REGIONS = 40_000_000  # enough for a lattice of 1024 x 1024
MOST_EXHAUSTIVE = 200_000  # values of a sequence; the work grows with their square

_areas: Recent[Areas] = Recent(1)


@dataclass(frozen=True, kw_only=True)
class Search:
    """The arguments of `scan` that say where to look."""

    coordinates: ArrayLike | None = None
    geographic: bool = False
    edges: ArrayLike | None = None
    shape: str | None = None
    max_share: float | None = None
    exhaustive: bool = False

    def __post_init__(self) -> None:
        if self.shape is not None:
            choice("shape", self.shape, SHAPES)
        if self.max_share is not None and not 0 < number("max_share", self.max_share) <= 1:
            raise InputError(f"`max_share` must be above 0 and at most 1, not {self.max_share}")
        if self.edges is None and self.shape == "graph":
            raise InputError("the graph shape needs `edges`")
        if self.edges is not None and self.shape not in (None, "graph"):
            raise InputError("only the graph shape takes `edges`")
        if self.geographic and self.coordinates is None:
            raise InputError("`geographic` needs `coordinates`")

    def windows(self, model: Model, present: Present, exposure: Floats | None = None) -> Windows:
        # Against an estimated baseline, more than half of the sample is the mirror of the rest.
        most = 1 if model.statistic.whole == math.inf else 0.5
        if self.max_share and self.max_share > most:
            raise InputError("`max_share` may be at most 0.5 unless the baseline is known")
        listed = self.coordinates is not None or self.edges is not None
        if listed and len(present.shape) > 1:
            raise InputError("with `coordinates` or `edges`, `y` has one axis")
        if listed or len(present.shape) > 1:
            if isinstance(model, Events):
                raise InputError("event times are one sequence; count them by site to scan space")
            return self._areas(len(model.values), present, exposure)
        if self.shape:
            raise InputError("`shape` needs `coordinates`")
        return self._intervals(model, most)

    def _intervals(self, model: Model, most: float) -> Intervals:
        size = len(model.values)
        if self.exhaustive and size > MOST_EXHAUSTIVE:
            raise InputError(f"`exhaustive` takes at most {MOST_EXHAUSTIVE:,} values, not {size:,}")
        longest = int(self.max_share * size + 1e-9) if self.max_share else None
        if isinstance(model, Events):
            return Intervals.between_events(size, model.events, longest, self.exhaustive)
        if self.exhaustive:
            return Intervals.every(size, int(most * size) if longest is None else longest)
        return Intervals.sparse(size, longest)

    def _areas(self, sites: int, present: Present, exposure: Floats | None) -> Areas:
        share = float(self.max_share or USUAL_MAX_SHARE)
        limits = regions.Limits(
            share, exposure, exhaustive=bool(self.exhaustive), most=MOST_REGIONS
        )
        geometry: Floats | Integers
        if self.edges is not None:
            shape, geometry = "graph", _edges(self.edges, present, sites)
        elif self.coordinates is not None:
            shape = self.shape or "ball"
            geometry = _points(self.coordinates, present, self.geographic, shape)
        else:
            shape = self.shape or "rectangle"
            geometry = present.positions(np.arange(sites)).astype(np.float64)
        key = shape, sites, digest(geometry), share, digest(exposure), limits.exhaustive

        def build() -> Areas:
            if shape == "graph":
                return Areas(regions.neighbourhoods(sites, geometry.astype(np.intp), limits), key)
            points, is_ball = geometry.astype(np.float64), shape == "ball"
            family = (regions.balls if is_ball else regions.rectangles)(points, limits)
            load = np.ones(sites) if exposure is None else exposure.copy()
            outline = Outline(points, is_ball, load, limits.heaviest(sites))
            return Areas(family, key, None if self.exhaustive else outline)

        try:
            return _areas.get(key, build)
        except regions.TooManyRegions as error:
            remedy = "drop `exhaustive`" if self.exhaustive else "pool neighbouring sites"
            raise InputError(f"{error}: lower `max_share`, or {remedy}") from None


def _points(coordinates: ArrayLike, present: Present, geographic: bool, shape: str) -> Floats:
    points = floats("coordinates", coordinates)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or len(points) != present.shape[0] or not 1 <= points.shape[1] <= 3:
        raise InputError(
            f"`coordinates` needs {present.shape[0]:,} rows of 1 to 3 numbers; "
            f"its shape is {points.shape}"
        )
    points = present.take("coordinates", points)
    if not geographic:
        # By a power of two, which changes no order of distances, and keeps their squares finite.
        return np.ldexp(points, -np.frexp(np.abs(points).max())[1])
    if points.shape[1] != 2:
        raise InputError("geographic `coordinates` are a latitude and a longitude")
    for name, degrees, most in zip(("latitude", "longitude"), points.T, (90, 360), strict=True):
        site = int(np.abs(degrees).argmax())
        if abs(degrees[site]) > most:
            raise present.error("coordinates", site, f"{degrees[site]:g} is no {name}")
    return regions.on_sphere(*points.T) if shape == "ball" else points


def _edges(edges: ArrayLike, present: Present, sites: int) -> Integers:
    """Pairs of sites. An edge to a masked entry is left out."""
    pairs, size = floats("edges", edges), present.shape[0]
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isin(pairs, np.arange(size)).all():
        raise InputError(f"each row of `edges` needs two indices from 0 to {size - 1:,}")
    site_of = np.full(size, -1)
    site_of[present.positions(np.arange(sites))[:, 0]] = np.arange(sites)
    joined = site_of[pairs.astype(np.int64)]
    return joined[(joined >= 0).all(axis=1)]
