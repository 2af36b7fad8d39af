import numpy as np
import pytest

from benchmarks.baseline import nab, simulations
from benchmarks.baseline.simulations import WEEK
from tests.support.noise import KINDS
from tests.support.streams import detector, noise, readings

SENSORS = 20


@pytest.mark.parametrize("kind", list(KINDS)[:9])
def test_noise_stays_within_the_budget(kind):
    values = KINDS[kind](np.random.default_rng(0), (SENSORS, 3 * WEEK))
    rows = np.array([row for rows in simulations.openings(values) for row in rows])
    assert np.sum(rows < WEEK) <= 4 * SENSORS
    assert np.sum(rows >= WEEK) <= 2 * 2 * SENSORS


def test_learning_costs_little_delay():
    _, *rows = simulations.delay_table(15)
    assert max(float(ratio) for *_, ratio in rows) < 1.5


def test_the_band_is_in_the_sensors_own_unit():
    seen = []
    watcher = detector(baseline=None)
    watcher.update(readings(50 + 3 * noise(5000)), lambda names, slots, trace: seen.append(trace))
    trace = seen[-1]
    assert trace.expected[-1] == pytest.approx(50, abs=0.2)
    assert 4.5 < (trace.high[-1] - trace.expected[-1]) / 3 < 6.5


def test_state_fits_in_eight_kilobytes():
    assert detector(baseline=None).plan.bytes_per_sensor <= 8000


def test_the_nab_scorer_pays_for_the_first_detection_and_charges_for_false_ones():
    series = nab.Series("a", None, np.arange(1000), [(400, 499), (800, 899)])
    tally = nab.tally(series, [100, 200, 400, 450])
    assert (tally.found, tally.windows, tally.false_alerts) == (1, 2, 1)
    assert tally.points == pytest.approx(1 - 1 - 0.11)
