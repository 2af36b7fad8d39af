import numpy as np
import pytest

from scanmon.daemon.status.latest_readings import LatestReadings
from scanmon.detect.status import Trace
from scanmon.web.plots import overview
from scanmon.web.plots.overview import Overview
from scanmon.web.plots.series import FIRST, GREATEST, LAST, LEAST, Series

CASES = [(0, 1, 1), (1, 1, 2049), (2, 3, 200), (3, 8, 3000), (4, 30, 40), (5, 30, 3000)]


def trace_of(time, value):
    return Trace(np.asarray(time), np.asarray(value, float), *np.zeros((3, len(time))))


def feed(observer, seed, sensors, readings):
    """Sensors appear one after another, and the chunks are of any size."""
    random = np.random.default_rng(seed)
    slots = (random.random(readings) * np.linspace(1, sensors, readings)).astype(np.int32)
    values = random.standard_normal(readings)
    names = [f"s{n}" for n in range(sensors)]
    for rows in np.split(np.arange(readings), np.sort(random.integers(readings, size=6))):
        observer.observe(names, slots[rows], trace_of(rows, values[rows]))
    return {names[slot]: np.flatnonzero(slots == slot) for slot in np.unique(slots)}, values


@pytest.mark.parametrize(("seed", "sensors", "readings"), CASES)
def test_each_point_of_the_overview_is_the_envelope_of_its_readings(seed, sensors, readings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(overview, "MOST_EACH", 64)
        patch.setattr(overview, "ALL_POINTS", 256)
        whole = Overview()
        rows_of, values = feed(whole, seed, sensors, readings)
    for name, rows in rows_of.items():
        points = whole.series(name).points
        runs = [rows[(rows >= point[FIRST]) & (rows <= point[LAST])] for point in points]
        assert np.array_equal(np.concatenate(runs), rows)
        assert points[:, LEAST].tolist() == [values[run].min() for run in runs]
        assert points[:, GREATEST].tolist() == [values[run].max() for run in runs]
        assert len(points) <= 64


@pytest.mark.parametrize(("seed", "sensors", "readings"), CASES[:4])
def test_the_ring_holds_the_latest_readings(seed, sensors, readings):
    ring = LatestReadings(256)
    rows_of, values = feed(ring, seed, sensors, readings)
    for name, rows in rows_of.items():
        assert ring.trace(name).value.tolist() == values[rows[rows >= readings - 256]].tolist()


def test_the_ring_sharpens_only_what_it_covers_and_the_sensor_has_lived_through():
    ring = LatestReadings(256)
    ring.observe(["a"], np.zeros(4, np.int32), trace_of([20, 21, 22, 23], [1, 2, 3, 4]))
    assert ring.sharpen("a", trace_of([0, 10, 20, 23], [9] * 4)).value.tolist() == [
        9,
        9,
        1,
        2,
        3,
        4,
    ]
    assert ring.sharpen("a", trace_of([22, 23], [9] * 2)).value.tolist() == [3, 4]


def test_thinning_keeps_a_spike():
    values = np.zeros(100_000)
    values[54_321] = 7
    thin = Series.of(trace_of(np.arange(100_000), values)).thinned(100)
    assert len(thin) == 100
    assert thin.points[:, GREATEST].max() == 7


def test_the_latest_points_end_where_means_begin_and_not_at_a_gap():
    time = np.cumsum([144] * 10 + [12] * 10 + [1] * 5 + [50] + [1] * 12)
    series = Series.of(trace_of(time, time))
    assert (len(series.latest(100)), len(series.latest(10))) == (19, 10)
