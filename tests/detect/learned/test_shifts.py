import numpy as np
import pytest

from scanmon.detect.detector import Detector
from tests.detect.learned.series import DAY, alerts_of, openings, with_faults
from tests.support.streams import ONE_SHIFT, detector, minute_of, noise, outline, readings


def test_a_constant_is_quiet_and_its_view_finite():
    watcher = detector(baseline=None)
    assert watcher.update(readings(np.full(1000, 7.0))) == []
    view = watcher.sensor("a")
    assert view.state == "watching"
    assert (view.expected, view.low, view.high, view.ratio) == (7, 7, 7, 0)


@pytest.mark.parametrize("length", [1, 50, 300])
def test_a_constant_that_moves_is_one_incident(length):
    values = np.r_[np.full(1000, 7.0), np.full(length, 7.5), np.full(300, 7.0)]
    alerts = alerts_of(values)
    assert outline(alerts) == ONE_SHIFT
    assert (alerts[0].observed, alerts[0].expected) == (7.5, 7)


def test_the_warm_up_shows_its_progress():
    watcher = detector(baseline=None)
    watcher.update(readings(noise(48)))
    assert (watcher.sensor("a").state, watcher.sensor("a").progress) == ("warming_up", 0.5)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1, 1e9), (1e-150, 0), (1e150, 0)])
def test_the_unit_does_not_matter(scale, offset):
    values = with_faults(9000, (3000, 100, 3), (5000, 1, -20), (8000, 400, 1))
    assert len(openings(values)) == 3
    assert openings(values * scale + offset) == openings(values)


@pytest.mark.parametrize("chance", [0.01, 0.002, 0.0005])
def test_one_step_of_resolution_stays_within_the_budget(chance):
    values = 21 + 0.1 * (np.random.default_rng(0).random(60 * DAY) < chance)
    assert len(openings(values, false_alarms="1/30d")) <= 2


@pytest.mark.parametrize("place", [0, 3, 6, 7, 20, 95, 96])
def test_an_outlier_in_the_warm_up_does_not_blind(place):
    *_, found = openings(with_faults(1500, (place, 1, 1e6), (1000, 100, 6)))
    assert 1000 <= found < 1005


@pytest.mark.parametrize("absurd", [1e300, -9999, -1.7e308])
def test_an_absurd_reading_is_one_incident_and_does_not_blind(absurd):
    values = with_faults(4000, (2000, 1, absurd), (3000, 100, 3))
    first, second = openings(values)
    assert (first, second // 20) == (2000, 150)
    assert alerts_of(values)[0].observed == values[2000]


def test_an_absurd_reading_does_not_set_a_constant_sensors_unit():
    values = np.full(3000, 7.0)
    values[1000], values[2000:2050] = 1e300, 7.5
    assert openings(values) == pytest.approx([1000, 2000], abs=1)


def test_spikes_close_together_are_one_incident():
    alerts = alerts_of(with_faults(4000, (2000, 1, 20), (2002, 1, 20)))
    assert outline(alerts) == ONE_SHIFT
    assert minute_of(alerts[1].ends_at) >= 2002


def test_a_spike_resolves_soon_and_does_not_echo():
    watcher, values = detector(baseline=None), with_faults(7000, (2000, 1, 50))
    assert outline(watcher.update(readings(values)[:2040])) == ONE_SHIFT
    assert watcher.update(readings(values)[2040:]) == []


@pytest.mark.parametrize("seed", range(5))
def test_a_lasting_shift_fires_throughout_and_its_end_opens_nothing(seed):
    alerts = alerts_of(with_faults(7000, (3000, 500, 3), seed=seed))
    assert outline(alerts) == ONE_SHIFT
    assert minute_of(alerts[1].ends_at) == pytest.approx(3500, abs=15)
    assert alerts[1].observed == pytest.approx(3, abs=0.5)
    assert alerts[1].expected == pytest.approx(0, abs=0.1)


def test_a_level_at_the_edge_of_detection_does_not_flap():
    counts = [len(openings(with_faults(12_000, (10_000, 1000, 0.5), seed=s))) for s in range(20)]
    assert min(counts) == 1
    assert sum(counts) <= 23


@pytest.mark.parametrize("start", [0, 5000])
@pytest.mark.parametrize("slope", [3e-4, 1e-3, 1e-2])
def test_a_trend_is_at_most_one_incident_and_hides_no_shift(start, slope):
    trend = slope * np.maximum(0, np.arange(19_000) - start)
    *earlier, last = openings(with_faults(19_000, (18_000, 1000, 8)) + trend)
    assert len(earlier) <= 1
    assert 18_000 <= last < 18_010


def test_a_shift_on_a_trend_fires_throughout_and_its_end_opens_nothing():
    alerts = alerts_of(with_faults(16_000, (15_000, 100, 6)) + np.arange(16_000) / 2000)
    assert outline(alerts) == ONE_SHIFT
    assert minute_of(alerts[1].ends_at) == pytest.approx(15_100, abs=5)


def test_a_shift_that_never_ends_is_accepted():
    values = with_faults(8000, (3000, 5000, 10), (5000, 200, -5))
    alerts = alerts_of(values, relearn_after="6h")
    assert outline(alerts) == 2 * ONE_SHIFT
    assert "accepted" in alerts[1].summary
    assert minute_of(alerts[1].ends_at) - minute_of(alerts[0].detected_at) == 360
    assert (alerts[2].direction, round(alerts[2].expected)) == ("down", 10)


@pytest.mark.parametrize(("wait", "alerts"), [("auto", 2), ("off", 1)])
def test_relearning_is_automatic_unless_it_is_off(wait, alerts):
    values = with_faults(20_000, (3000, 17_000, 5))
    assert outline(alerts_of(values, relearn_after=wait)) == ONE_SHIFT[:alerts]


@pytest.mark.parametrize("jump", [30, -30])
def test_a_long_incident_hides_no_new_fault(jump):
    values = with_faults(4000, (3000, 1000, 2), (3500, 500, jump))
    assert openings(values)[1:] == [3500]


def test_only_the_wanted_direction_fires_and_the_other_teaches_nothing():
    values = with_faults(6000, (3000, 500, -20), (4000, 100, 3))
    (found,) = openings(values, direction="up")
    assert 4000 <= found < 4015
    assert openings(values, direction="down") == [3000]


def test_shifts_below_min_deviation_are_of_no_interest():
    values = with_faults(7000, (3000, 500, 1.5), (5000, 200, 6))
    assert len(openings(values)) == 2
    (found,) = openings(values, min_deviation=3)
    assert 5000 <= found < 5020


@pytest.mark.parametrize(("length", "size"), [(1, 12), (150, 2.5)])
def test_a_fault_is_found_again_and_again(length, size):
    starts = [3000, 6000, 9000]
    found = openings(with_faults(10_000, *[(start, length, size) for start in starts]))
    assert [place // 100 * 100 for place in found] == starts


def test_an_event_rarer_than_the_budget_does_not_teach():
    starts = [14 * 288 * turn for turn in range(1, 9)]
    values = with_faults(starts[-1] + 100, *[(start, 1, 10) for start in starts])
    assert set(starts) <= set(openings(values, every=5, false_alarms="1/7d"))


def test_an_event_that_comes_daily_teaches():
    starts = 288 * np.arange(5, 30) + np.random.default_rng(0).integers(0, 288, 25)
    found = openings(with_faults(288 * 30, *[(start, 1, 20) for start in starts]), every=5)
    assert found[:2] == starts[:2].tolist()
    assert len(found) <= 4


@pytest.mark.parametrize("baseline", [None, {"mean": 355, "sd": 4}])
def test_bearings_about_north_are_quiet_with_either_baseline(baseline):
    values = (355 + 4 * with_faults(4000, (3000, 100, 10))) % 360
    alerts = alerts_of(values, baseline=baseline, wraps_at=360)
    assert outline(alerts) == ONE_SHIFT
    assert (alerts[0].direction, minute_of(alerts[0].detected_at)) == ("up", 3000)


@pytest.mark.parametrize(("budget", "fires"), [("1/y", False), ("1/h", True)])
def test_a_new_budget_holds_from_the_next_reading(budget, fires):
    values = with_faults(20 * DAY + 1)
    values[-1] = 4.4
    watcher = detector(baseline=None, false_alarms="1/10y")
    watcher.update(readings(values)[:-1])
    restarted = Detector(detector(baseline=None, false_alarms=budget).plan, watcher.export())
    assert bool(restarted.update(readings(values)[-1:])) == fires
