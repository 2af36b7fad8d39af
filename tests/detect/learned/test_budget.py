import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import poisson

from tests.support import nab_score
from tests.support.noise import FLEETS, KINDS
from tests.support.simulations import LATER_WEEKS, false_alarms_by_week, mean_delays
from tests.support.streams import detector, noise, readings

SENSORS = 100
MANUAL = Path(__file__).parents[3] / "docs/baseline.md"


def first_week(kind):
    """One budget, unless the manual's table of noises admits to more in its first column."""
    row = re.search(rf"^\| {re.escape(kind)} \| ([\d.]+) ", MANUAL.read_text("utf-8"), re.MULTILINE)
    return max(float(row[1]), 1) if row else 1


def most_by_chance(budgets):
    """Sensors that spend exactly so many budgets each raise more in one sample of a hundred."""
    return poisson.ppf(0.99, budgets * SENSORS)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_noise_stays_within_the_budget(kind):
    first, *later = false_alarms_by_week(kind, SENSORS, seed=0)
    assert first <= most_by_chance(first_week(kind))
    assert sum(later) <= most_by_chance(LATER_WEEKS)


@pytest.mark.slow
@pytest.mark.parametrize("kind", FLEETS)
def test_a_fleet_on_one_budget_is_within_chance_of_twice_that(kind):
    _, *later = false_alarms_by_week(kind, SENSORS, seed=0, fleet_size=SENSORS)
    assert sum(later) <= most_by_chance(2 * LATER_WEEKS / SENSORS)


def test_learning_costs_little_delay():
    assert max(learned / known for _, known, learned in mean_delays(60)) < 1.5


def test_the_band_is_in_the_sensors_own_unit():
    seen = []
    watcher = detector(baseline=None)
    watcher.update(readings(50 + 3 * noise(5000)), lambda names, slots, trace: seen.append(trace))
    trace = seen[-1]
    assert trace.expected[-1] == pytest.approx(50, abs=0.2)
    assert 4.5 < (trace.high[-1] - trace.expected[-1]) / 3 < 6.5


def test_state_fits_in_sixteen_kilobytes():
    assert detector(baseline=None).plan.bytes_per_sensor <= 16_000


def test_the_nab_scorer_pays_for_the_first_detection_and_charges_for_false_ones():
    series = nab_score.Series("a", None, np.arange(1000), [(400, 499), (800, 899)])
    tally = nab_score.tally(series, [100, 200, 400, 450])
    assert (tally.found, tally.windows, tally.false_alerts) == (1, 2, 1)
    assert tally.points == pytest.approx(1 - 1 - 0.11)
