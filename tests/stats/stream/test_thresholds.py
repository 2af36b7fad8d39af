import numpy as np
import pytest
from scipy import stats

from scanmon.stats.grid import Grid, block_of
from scanmon.stats.stream.clumps import Clumps
from scanmon.stats.stream.limits import FamilyTest
from scanmon.stats.stream.problem import solve_now
from scanmon.stats.stream.thresholds import StreamTest

GRID = Grid.for_stream(64)
RATES = (1e-2, 1e-4, 1e-9, 1e-18)


def simulated_clumps(thresholds, size):
    """Σ 1/N over the windows that exceed in plain noise; N counts those that overlap."""
    sums = np.r_[0, np.cumsum(np.random.default_rng(0).standard_normal(size))]
    starts, stops = [], []
    for length, spacing, threshold in zip(GRID.lengths, GRID.spacings, thresholds, strict=True):
        scores = (sums[length::spacing] - sums[:-length:spacing]) / np.sqrt(length)
        starts.append(spacing * np.flatnonzero(scores > threshold))
        stops.append(starts[-1] + length)
    starts, stops = np.concatenate(starts), np.concatenate(stops)
    overlapping = np.sort(starts).searchsorted(stops) - np.sort(stops).searchsorted(starts, "right")
    return (1 / overlapping).sum()


@pytest.mark.parametrize("height", [3.3, 4.0])
def test_importance_sampling_agrees_with_plain_simulation(height):
    thresholds = height - 0.05 * GRID.levels
    inverse_sizes, _ = Clumps(GRID).inverse_sizes(thresholds, block_of(1e4, GRID.levels))
    rate = (inverse_sizes * stats.norm.sf(thresholds) / GRID.spacings).sum()
    assert simulated_clumps(thresholds, 6_000_000) / 6e6 == pytest.approx(rate, rel=0.07)


def test_bonferroni_shares_the_budget_harmonically_among_blocks():
    (thresholds,) = solve_now(StreamTest(64, "bonferroni", 2, (1e-6,)))
    shares = np.bincount(block_of(1e6, GRID.levels), 2 * stats.norm.sf(thresholds) / GRID.spacings)
    assert shares.sum() == pytest.approx(1e-6)
    assert shares[1:] * np.arange(1, len(shares)) == pytest.approx(shares[1])


@pytest.mark.parametrize("calibration", ["blocked", "sac", "ds", "scan", "bonferroni"])
def test_thresholds_rise_as_the_budget_falls_and_long_windows_are_left_out(calibration):
    thresholds = solve_now(StreamTest(64, calibration, 2, RATES))
    assert np.all(np.diff(thresholds[:, 0]) > 0)
    np.testing.assert_array_equal(np.isfinite(thresholds[0]), GRID.lengths <= 25)
    assert np.all(thresholds[1:, -1] <= thresholds[1:, 0])


@pytest.mark.parametrize("calibration", ["blocked", "sac", "ds", "scan"])
def test_clumps_come_at_the_rate_that_was_asked_for(calibration):
    """Not at 1e-2, where open incidents hide many clumps: test_families counts those incidents."""
    thresholds, clumps = solve_now(StreamTest(64, calibration, 2, RATES)), Clumps(GRID)
    for rate, own in zip(RATES[1:], thresholds[1:], strict=True):
        inverse_sizes, _ = clumps.inverse_sizes(own, block_of(1 / rate, GRID.levels))
        spent = (2 * inverse_sizes * stats.norm.sf(own) / GRID.spacings).sum() / rate
        assert spent == pytest.approx(1, abs=0.1)


def test_bonferroni_spends_the_union_bound_at_every_rate():
    thresholds = solve_now(StreamTest(64, "bonferroni", 2, RATES))
    union = (2 * stats.norm.sf(thresholds) / GRID.spacings).sum(axis=1)
    assert union / RATES == pytest.approx(1)


def test_limits_on_small_counts_hold_by_their_exact_tails():
    test = StreamTest(64, "bonferroni", 2, RATES)
    up, down = solve_now(FamilyTest(test, "poisson", 0.05, "both"))
    expected = 0.05 * GRID.lengths
    tails = stats.poisson.sf(expected + up * 0.05**0.5, expected)
    tails += stats.poisson.cdf(expected - down * 0.05**0.5, expected)
    spent = (tails / GRID.spacings).sum(axis=1) / RATES
    assert np.all((spent > 0.5) & (spent <= 1))
