import numpy as np
import pytest

from scanmon.stats import regions
from scanmon.stats.fixed.areas import Areas
from scanmon.stats.fixed.intervals import Intervals
from scanmon.stats.fixed.models import FAMILIES, Sample
from scanmon.stats.fixed.statistic import NORMAL, Statistic
from tests.stats.fixed import naive
from tests.support.regions import lattice_regions

POINTS = np.random.default_rng(0).uniform(size=(40, 2))


def intervals(windows):
    return windows, naive.grid_windows(windows.walk.stop, *windows.walk[:2])


def areas(family):
    return Areas(family, ()), [family.members(region) for region in range(len(family))]


SEARCHES = {
    "sparse": lambda: intervals(Intervals.sparse(40, 20)),
    "every": lambda: intervals(Intervals.every(40, 20)),
    "events": lambda: intervals(Intervals.between_events(40, 41)),
    "lattice": lambda: areas(lattice_regions((5, 8), regions.Limits())),
    "balls": lambda: areas(regions.balls(POINTS, regions.Limits())),
}


def models(rng):
    exposure = np.ceil(rng.lognormal(1, 1, 40))
    counts = rng.binomial(exposure.astype(int), 0.2).astype(float)
    yield FAMILIES["gaussian"](Sample(rng.normal(size=40)))
    yield FAMILIES["exponential"](Sample(rng.exponential(size=40), mean=1))
    yield FAMILIES["symmetric"](Sample(np.round(rng.standard_cauchy(40)), mean=0))
    for mean in (None, 0.2):
        yield FAMILIES["poisson"](Sample(counts, mean, exposure=exposure))
        yield FAMILIES["bernoulli"](Sample(counts, mean, exposure=exposure))


def score(model, values):
    weights = np.ones(len(values)) if model.weights is None else model.weights
    return lambda sites: model.statistic.roots([values[sites].sum()], weights[sites].sum())[0]


@pytest.mark.parametrize("search", SEARCHES)
def test_maxima_equal_those_of_trying_each_window(search):
    (windows, sets), rng = SEARCHES[search](), np.random.default_rng(1)
    assert windows.scales.counts.sum() == len(sets)
    for model in models(rng):
        samples = model.draw(rng, 2)
        expected = [naive.maxima(sets, score(model, values)) for values in samples]
        found = windows.maxima(samples, model.weights, model.statistic)
        np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("search", SEARCHES)
def test_sums_are_in_order_of_scale(search):
    (windows, sets), values = SEARCHES[search](), np.random.default_rng(2).normal(size=40)
    assert windows.sums(values) == pytest.approx([values[sites].sum() for sites in sets])
    assert (np.repeat(windows.scales.sizes, windows.scales.counts) == list(map(len, sets))).all()


@pytest.mark.parametrize("search", ["every", "lattice", "balls"])
def test_hits_are_the_best_windows_that_do_not_overlap(search):
    (windows, sets), rng = SEARCHES[search](), np.random.default_rng(3)
    sizes = windows.scales.sizes
    for model in models(rng):
        if model.weights is not None:  # counts tie, and either of two equals may come first
            continue
        scored = score(model, model.values)
        margins = np.array([abs(scored(sites)) - 1 - 1 / len(sites) for sites in sets])
        taken, expected = set(), []
        for index in np.argsort(-margins)[: (margins > 0).sum()]:
            if taken.isdisjoint(sets[index]):
                taken.update(sets[index])
                expected.append(list(sets[index]))
        hits = windows.hits(model.values, None, model.statistic, np.array([1 + 1 / sizes] * 2))
        assert [list(np.arange(40)[hit.sites]) for hit in hits] == expected
        assert len(expected) > 1


@pytest.mark.parametrize("size", [2047, 2048, 2049, 4097, 20_011])
def test_no_window_is_lost_between_tiles_or_at_the_ends(size):
    windows, rng = Intervals.sparse(size), np.random.default_rng(size)
    bounds = np.cumsum(windows.scales.counts)[:-1]
    for place in (0, 2040, 2047, 4090, size - 1):
        values = rng.normal(size=size)
        values[place : place + 12] += 3
        totals = np.split(windows.sums(values), bounds)
        expected = np.array([[t.max() for t in totals], [-t.min() for t in totals]])
        found = windows.maxima(values[None], None, Statistic(NORMAL))[0]
        np.testing.assert_allclose(found * np.sqrt(windows.scales.sizes), np.maximum(expected, 0))


def test_the_grid_for_ten_thousand_values():
    scales = Intervals.sparse(10_000).scales
    assert (len(scales.sizes), scales.sizes[-1], scales.counts.sum()) == (33, 2000, 103_243)
