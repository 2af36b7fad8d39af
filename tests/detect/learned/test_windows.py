"""The kernel's windows and tails against slow, obvious twins."""

import numpy as np
import pytest
from scipy import stats

from scanmon.detect.learned import limits, tails
from scanmon.detect.learned.state import FLAT, SEASONAL, UP
from scanmon.detect.learned.tails import ERAS, PEAKS, TAILS
from scanmon.stats.jit import loop
from tests.detect.learned.series import daily_cycle
from tests.support.streams import detector, noise, readings


def test_each_lanes_windows_are_sums_of_its_inputs():
    watcher = detector(baseline=None, interval="30m", max_window=200, seasonality="daily")
    values = 5 * daily_cycle(15, 30) + noise(720)
    values[300] = 1e300
    stream, rules, inputs = readings(values, 30 * np.arange(720)), watcher.plan.scanner.rules, []
    checked = set()
    for row in range(len(values)):
        watcher.update(stream[row : row + 1])
        state = watcher.plan.scanner_state(watcher.export().arrays)
        inputs.append(state["sensor"]["input"][0].astype(float))
        for level in rules.levels[state["phases"][0] == 0] if row > 520 else []:
            for place in range(level["nearest"], level["end"]):
                length = (place - level["start"] + 1) * level["spacing"]
                sums = np.sum(inputs[-length:], axis=0)[[FLAT, SEASONAL, level["last_lane"]]]
                assert state["sums"][0, place] == pytest.approx(sums, abs=1e-3)
                checked.add(length)
    assert sorted(checked) == watcher.plan.budget.grid.lengths.tolist()


@loop
def remember(record, peak, memory):
    record[0].peak[UP] = peak
    tails.end_excursion(record[0], UP, 0.0)
    tails.take_stock(record[0], 1, 1, memory)
    return tails.log_peak(record[0], UP, 1), tails.log_peak(record[0], UP, PEAKS)


def test_the_greatest_peaks_are_kept():
    record, peaks = np.zeros(1, TAILS), np.exp(3 * noise(500))
    for peak in peaks:
        kept = remember(record, peak, 1e9)
    assert np.exp(kept) == pytest.approx(np.sort(peaks)[[-1, -PEAKS]], rel=0.01)


def test_a_peak_is_forgotten_after_the_memory():
    record, memory = np.zeros(1, TAILS), 10.0 * ERAS
    greatest = [remember(record, peak, memory)[0] for peak in [100.0] + 100 * [1.0]]
    assert sum(np.array(greatest) > 1) == pytest.approx(memory, abs=1)


@pytest.mark.parametrize("freedom", [10, 30, 1000])
def test_quantiles_agree_with_scipy(freedom):
    for tail in (0.2, 1e-3, 1e-6):
        normal = stats.norm.isf(tail)
        assert limits.normal_quantile.py_func(tail) == pytest.approx(normal, abs=0.005)
        student = limits.student_quantile.py_func(normal, freedom)
        assert student == pytest.approx(stats.t.isf(tail, freedom), rel=0.03)
