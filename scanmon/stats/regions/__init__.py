"""Families of regions, each sparse as the grid of windows is (the paper's sections 5 and 6)."""

from scanmon.stats.regions.balls import balls, neighbourhoods, on_sphere
from scanmon.stats.regions.family import Limits, Regions, TooManyRegions
from scanmon.stats.regions.rectangles import rectangles

__all__ = [
    "Limits",
    "Regions",
    "TooManyRegions",
    "balls",
    "neighbourhoods",
    "on_sphere",
    "rectangles",
]
