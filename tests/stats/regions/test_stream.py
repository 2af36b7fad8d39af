"""The live thresholds against plain simulation, at rates that it can reach."""

import numpy as np
import pytest
from scipy.ndimage import label

from scanmon.stats.grid import Grid
from scanmon.stats.regions import Limits, balls, neighbourhoods, rectangles
from scanmon.stats.regions.stream import RegionTest, size_classes
from scanmon.stats.stream.problem import solve_now
from tests.support.regions import lattice_regions

POINTS = np.random.default_rng(0).random((36, 2))
LIMITS = Limits(smallest=2)
FAMILIES = {
    "lattice": lambda: lattice_regions((6, 6), LIMITS),
    "rectangle": lambda: rectangles(POINTS, LIMITS),
    "ball": lambda: balls(POINTS, LIMITS),
    "graph": lambda: neighbourhoods(36, np.column_stack([np.arange(35), np.arange(1, 36)]), LIMITS),
}
LONGEST = 12


def thresholds(regions, rate, calibration="blocked", sides=1, longest=LONGEST):
    return solve_now(RegionTest(regions, "", longest, calibration, sides, rate))


def slow_clumps(regions, limits, ticks):
    """Counts the stretches of time that windows which exceed cover."""
    members = np.array([regions.sums(row) for row in np.eye(regions.sensors)], np.float32)
    noise = np.random.default_rng(1).standard_normal((ticks, regions.sensors))
    totals = np.vstack([np.zeros(regions.sensors), noise.cumsum(axis=0)])
    grid, covered = Grid.for_stream(LONGEST), np.zeros(ticks, bool)
    by_region = np.repeat(limits, np.diff(size_classes(regions)), axis=0).T
    for length, spacing, limit in zip(grid.lengths, grid.spacings, by_region, strict=True):
        stops = np.arange(length, ticks, spacing)
        sums = (totals[stops] - totals[stops - length]).astype(np.float32) @ members
        for stop in stops[(sums > limit * np.sqrt(regions.sizes * length)).any(axis=1)]:
            covered[stop - length : stop] = True
    return label(covered)[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "calibration"),
    [
        *((family, "blocked") for family in FAMILIES),
        ("ball", "sac"),
        ("ball", "ds"),
        ("ball", "scan"),
    ],
)
def test_false_alarms_come_at_the_rate_that_was_asked_for(family, calibration):
    regions = FAMILIES[family]()
    clumps = slow_clumps(regions, thresholds(regions, 1 / 250, calibration), 50_000)
    assert 0.7 * 200 < clumps < 1.2 * 200


def test_bonferroni_stays_under_the_rate():
    regions = FAMILIES["ball"]()
    assert 20 < slow_clumps(regions, thresholds(regions, 1 / 250, "bonferroni"), 50_000) < 200


def test_a_tiny_rate_lies_a_little_under_the_union_bound():
    regions = FAMILIES["lattice"]()
    saved = thresholds(regions, 1e-12, "bonferroni") - thresholds(regions, 1e-12)
    assert ((saved > 0) & (saved < 0.15)).all()


def test_windows_longer_than_a_quarter_of_the_period_are_not_tested():
    limits = thresholds(FAMILIES["ball"](), 1 / 100, longest=64)
    assert (np.isfinite(limits) == (Grid.for_stream(64).lengths <= 25)).all()
