import numpy as np
import pytest

from scanmon.detect import history
from scanmon.detect.scanner import ASSESSMENT, CHANGE, Admitted


def recorded(times, longest, rows=(), windows=()):
    size = len(times)
    state = np.zeros(1, history.HISTORY)
    values = np.arange(size, dtype=float)
    admitted = Admitted(np.zeros(size, "i4"), times, values, np.ones(size), np.zeros(size, "u1"))
    changes, onsets = np.zeros(len(rows), CHANGE), np.zeros(len(rows), np.int64)
    changes["row"], changes["window"] = rows, windows
    stride = history.coarsest_run(longest)
    history.record(state, stride, admitted, np.zeros(size, ASSESSMENT), changes, onsets)
    return history.trace(state[0], stride), onsets


@pytest.mark.parametrize("longest", [10, 2048, 30_000])
def test_onsets_are_exact_for_regular_readings(longest):
    rows = np.arange(3 * longest + 300)
    windows = np.minimum(np.random.default_rng(0).integers(1, longest + 1, len(rows)), rows + 1)
    _, onsets = recorded(1000 * rows, longest, rows, windows)
    np.testing.assert_array_equal(onsets, 1000 * (rows + 1 - windows))


def test_onsets_are_near_for_irregular_readings():
    random = np.random.default_rng(0)
    rows = np.arange(2048, 9000)
    times = np.cumsum(random.integers(1, 2000, 9000))
    windows = np.rint(2 ** random.uniform(0, 11, len(rows))).astype(int)
    _, onsets = recorded(times, 2048, rows, windows)
    errors = np.abs(times.searchsorted(onsets) - (rows + 1 - windows))
    assert np.all(errors[windows <= history.POINTS] == 0)
    assert np.all(errors <= windows / 4 + 1)


@pytest.mark.parametrize("size", [0, 1, 17, 200, 5000])
def test_the_trace_runs_in_order_from_means_to_single_readings(size):
    trace, _ = recorded(1000 * np.arange(size), 2048)
    assert np.all(np.diff(trace.time) > 0)
    np.testing.assert_array_equal(
        trace.value[-history.POINTS :], np.arange(size)[-history.POINTS :]
    )
    assert set((trace.value - trace.time / 1000).round(6)) <= {0, 5.5, 71.5}
    assert size < 2048 or trace.time[-1] - trace.time[0] >= 2048_000
