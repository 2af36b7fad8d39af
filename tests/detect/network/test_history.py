"""The kernels of a tick against slow twins."""

import numpy as np
import pytest
from scipy.stats import poisson

from scanmon.detect.network.history import History
from scanmon.detect.network.null.known import KnownNull
from scanmon.detect.network.search import Search
from scanmon.detect.network.terms import SUMS
from tests.detect.network.fields import NAMES, field, network


def sums_of(excess, weight):
    sums = np.zeros(len(NAMES), SUMS)
    sums["excess"], sums["weight"] = excess, weight
    return sums


def test_every_window_of_the_grid_comes_due_with_its_sums():
    plan = network().plan.network
    history, grid = History(plan), plan.grid
    present = field(400, 1) > -1
    table = field(400) * present
    for tick in range(1, len(table) + 1):
        history.append(sums_of(table[tick - 1], present[tick - 1]), tick)
        if tick == 150:
            history.forget(np.array([5]))
            table[:tick, 5] = present[:tick, 5] = 0
        windows = list(history.due(len(grid.lengths)))
        due = (tick % grid.spacings == 0) & (grid.lengths <= tick)
        assert [window.length for window in windows] == grid.lengths[due].tolist()
        for window in [*windows, history.latest(40)]:
            span = slice(tick - window.length, tick)
            np.testing.assert_allclose(window.excess, table[span].sum(axis=0), atol=1e-4)
            np.testing.assert_array_equal(window.weight, present[span].sum(axis=0))


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_search_finds_the_region_that_a_slow_loop_finds(family):
    keys = {"family": "poisson", "baseline": {"mean": 3}} if family == "poisson" else {}
    plan = network("ball", **keys).plan.network
    random = np.random.default_rng(0)
    weight = np.where(random.random(len(NAMES)) < 0.8, 3, 0)
    counts = random.poisson(weight * np.where(np.arange(len(NAMES)) < 64, 1.9, 1))
    history, muted = History(plan), random.random(len(NAMES)) < 0.1
    history.append(sums_of(counts - weight, weight), 0)
    search = Search(plan, history, KnownNull(plan))

    def slow_score(members):
        count, mean = (column[members][~muted[members]].sum() for column in (counts, weight))
        if mean == 0 or family == "gaussian":
            return abs(count - mean) / np.sqrt(mean or 1)
        return np.sqrt(2 * (poisson.logpmf(count, count) - poisson.logpmf(count, mean)))

    scores = np.array([slow_score(plan.regions.members(r)) for r in range(len(plan.regions))])
    margins = scores - np.repeat(plan.thresholds[:, 0], np.diff(plan.classes))
    (window,) = search.exceeding(muted)
    finding = search.clearest(window, muted)
    assert finding.score == pytest.approx(scores[margins.argmax()])
    assert finding.score - finding.threshold == pytest.approx(margins.max())
