"""Each family against a slow twin that lists its regions one by one."""

import itertools

import numpy as np
import pytest

from scanmon.stats.regions import (
    Limits,
    TooManyRegions,
    balls,
    neighbourhoods,
    on_sphere,
    rectangles,
)
from tests.support.regions import lattice_regions


def slow_rectangles(points):
    spans = [itertools.combinations_with_replacement(sorted(set(axis)), 2) for axis in points.T]
    for box in itertools.product(*spans):
        low, high = np.transpose(box)
        yield np.flatnonzero(((low <= points) & (points <= high)).all(axis=1))


def slow_balls(distances):
    for row in distances:
        for radius in row[np.isfinite(row)]:
            yield np.flatnonzero(row <= radius + 1e-12)


def straight(points):
    return np.linalg.norm(points[:, None] - points, axis=2)


def great_circle(latitude, longitude):
    north, east = np.radians(latitude), np.radians(longitude)
    across = np.cos(north[:, None]) * np.cos(north) * np.sin((east[:, None] - east) / 2) ** 2
    return np.arcsin(np.sqrt(np.sin((north[:, None] - north) / 2) ** 2 + across))


def hops(size, edges):
    distances = np.where(np.eye(size), 0, np.inf)
    for a, b in edges:
        distances[a, b] = distances[b, a] = a != b
    for via in range(size):
        distances = np.minimum(distances, distances[:, [via]] + distances[via])
    return distances


def cells(*shape):
    return np.argwhere(np.ones(shape)).astype(float)


def cases():
    random = np.random.default_rng(1)
    for shape in [(23,), (7, 9), (1, 9), (4, 3, 5)]:
        build = lambda limits, shape=shape: lattice_regions(shape, limits)  # noqa: E731
        yield f"lattice{shape}", build, slow_rectangles(cells(*shape))
    scattered = {
        "line": random.random((20, 1)),
        "plane": random.random((14, 2)),
        "space": random.random((7, 3)),
        "ties": random.integers(5, size=(30, 2)).astype(float),
        "holes": random.permutation(cells(6, 7))[:30],
    }
    for name, points in scattered.items():
        yield f"rectangles-{name}", lambda x, p=points: rectangles(p, x), slow_rectangles(points)
    for name, points in (scattered | {"many": random.random((90, 2))}).items():
        yield f"balls-{name}", lambda x, p=points: balls(p, x), slow_balls(straight(points))
    globe = random.uniform(-90, 90, 40), random.uniform(-180, 180, 40)
    yield "globe", lambda x: balls(on_sphere(*globe), x), slow_balls(great_circle(*globe))
    edges = random.integers(80, size=(75, 2))
    yield "graph", lambda x: neighbourhoods(80, edges, x), slow_balls(hops(80, edges))


every_family = pytest.mark.parametrize(
    ("build", "twin"),
    [pytest.param(f, {tuple(r) for r in twin if len(r)}, id=name) for name, f, twin in cases()],
)


def listed(regions):
    return [tuple(regions.members(region)) for region in range(len(regions))]


@every_family
def test_an_exhaustive_family_holds_every_region_once(build, twin):
    assert sorted(listed(build(Limits(1, exhaustive=True)))) == sorted(twin)


@every_family
@pytest.mark.parametrize("exhaustive", [False, True])
def test_sums_and_sizes_are_those_of_the_members(build, twin, exhaustive):
    regions = build(Limits(0.6, exhaustive=exhaustive))
    values = np.random.default_rng(2).normal(size=regions.sensors)
    members = listed(regions)
    assert set(members) <= twin
    assert regions.sizes.tolist() == [len(m) for m in members] == sorted(regions.sizes)
    assert regions.sums(values) == pytest.approx([values[list(m)].sum() for m in members])


@every_family
def test_a_region_is_capped_by_its_share_of_the_weights(build, twin):
    weights = np.random.default_rng(3).exponential(size=build(Limits()).sensors)
    regions = build(Limits(0.3, weights, smallest=2, exhaustive=True))
    light = {r for r in twin if len(r) >= 2 and weights[list(r)].sum() <= 0.3 * weights.sum()}
    assert set(listed(regions)) == light


@every_family
def test_limits_that_leave_no_region_give_an_empty_family(build, twin):
    regions = build(Limits(1e-3))
    assert len(regions) == len(regions.sums(np.ones(regions.sensors))) == 0


@every_family
def test_too_many_regions_are_refused(build, twin):
    with pytest.raises(TooManyRegions, match="more than 10 regions"):
        build(Limits(1, exhaustive=True, most=10))


@pytest.mark.parametrize("shape", ["lattice", "rectangles", "balls"])
def test_a_sparse_family_is_small_yet_comes_close_to_any_region(shape):
    random = np.random.default_rng(4)
    points = cells(40, 40) / 40 if shape == "lattice" else random.random((1600, 2))
    regions = (balls if shape == "balls" else rectangles)(points, Limits())
    closest = []
    for centre in points[random.choice(1600, 60)]:
        offsets = (points - centre) / random.uniform(0.04, 0.22, 1 if shape == "balls" else 2)
        inside = np.linalg.norm(offsets, 2 if shape == "balls" else np.inf, axis=1) <= 1
        shared = regions.overlaps(np.flatnonzero(inside))
        closest.append((shared / np.sqrt(regions.sizes * inside.sum())).max())
    assert len(regions) < 100 * len(points)
    assert np.mean(closest) > 0.85
    assert min(closest) > 0.7
