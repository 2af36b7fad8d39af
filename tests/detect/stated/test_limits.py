import numpy as np
import pytest
from scipy.signal import lfilter

from scanmon import Monitor
from scanmon.detect.detector import Detector
from scanmon.detect.transfer.carry_over import carry_over
from scanmon.detect.transfer.hand_over import joined
from tests.support.streams import START, detector, minute_of, noise, outline, readings

ONE_LIMIT = [("limit", "firing"), ("limit", "resolved")]
FREEZER = {"limits": [2, 8], "unit": "°C", "baseline": None}
BASELINES = pytest.mark.parametrize("baseline", [None, {"mean": 4, "sd": 0.3}])


def freezer(size, seed=0):
    return 4 + 0.3 * noise(size, seed)


def of_limits(alerts, status="firing"):
    return [alert for alert in alerts if (alert.kind, alert.status) == ("limit", status)]


@pytest.mark.parametrize(("value", "direction", "limit"), [(9.5, "up", 8), (-1, "down", 2)])
def test_a_value_outside_fires_on_a_sensor_s_first_reading(value, direction, limit):
    monitor = Monitor(name="cold", interval="1m", limits=[2, 8], unit="°C")
    (alert,) = monitor.update(["freezer"], [START], [value])
    assert (alert.kind, alert.direction, alert.unit) == ("limit", direction, "°C")
    assert (alert.observed, alert.expected, alert.score) == (value, limit, abs(value - limit))
    assert monitor.states == {"freezer": "firing"}


@BASELINES
@pytest.mark.parametrize(("every", "lasting"), [(10, 1), (60, 20), (1440, 5)])
def test_it_fires_again_on_its_hundredth_recurrence_and_once_each_time(baseline, every, lasting):
    values = freezer(100 * every).reshape(100, every)
    values[:, :lasting] += 8
    alerts = detector(**FREEZER | {"baseline": baseline}).update(readings(values.ravel()))
    onsets = [minute_of(alert.detected_at) for alert in of_limits(alerts)]
    assert onsets == list(range(0, 100 * every, every))
    ends = [minute_of(alert.ends_at) for alert in of_limits(alerts, "resolved")]
    assert ends == [onset + lasting - 1 for onset in onsets]
    assert sum(a.kind != "limit" and a.status == "firing" for a in alerts) <= 3


def test_a_daily_cycle_that_crosses_the_limit_fires_each_day():
    values = 5 + 3.5 * np.sin(np.arange(30 * 24) * np.pi / 12)
    watch = detector(interval="1h", limits=[None, 8], baseline=None)
    assert len(of_limits(watch.update(readings(values, 60 * np.arange(len(values)))))) == 30


def test_the_summaries_name_the_limit_and_the_worst_reading():
    watch = detector(**FREEZER, timezone="Europe/Berlin")
    assert [a.summary for a in watch.update(readings([8.04, 11.5, 9, 4, 4, 4, 4]))] == [
        "a is above its limit of 8 °C: it read 8.04 °C at 2023-11-14 23:13:20 CET.",
        "a is back within its limit of 8 °C after 2 min; at its worst it read 11.5 °C.",
    ]


def test_a_value_on_the_limit_is_inside():
    assert detector(**FREEZER).update(readings([2, 8] * 20)) == []


HOVERING = {
    "white": 8 + 0.3 * noise(3000),
    "rounded": np.random.default_rng(0).choice([7.9, 8.1], 3000),
    "slow": 8 + lfilter([0.1], [1, -0.9], noise(3000)),
}


@pytest.mark.parametrize("kind", HOVERING)
@pytest.mark.parametrize("before", [3, 500])
def test_a_value_that_hovers_at_the_limit_is_one_incident(kind, before):
    values = np.r_[freezer(before), HOVERING[kind], freezer(200)]
    alerts = detector(**FREEZER).update(readings(values))
    assert outline(a for a in alerts if a.kind == "limit") == ONE_LIMIT


def test_a_sensor_that_settles_just_inside_resolves_after_a_hundred_readings():
    watch = detector(**FREEZER)
    assert outline(watch.update(readings([9] + [7.99] * 99))) == ONE_LIMIT[:1]
    assert outline(watch.update(readings([7.99], [100]))) == ONE_LIMIT[1:]


@BASELINES
def test_a_limit_is_never_learned_away_and_its_shift_pages_nobody(baseline):
    values = freezer(9000)
    values[1000:8000] += 8
    watch = detector(
        **FREEZER | {"baseline": baseline}, relearn_after="1d" if not baseline else "off"
    )
    alerts = watch.update(readings(values))
    assert outline(alerts) == ONE_LIMIT
    assert minute_of(alerts[1].ends_at) == 7999


@BASELINES
def test_a_shift_that_outlasts_the_excursion_is_paged_then(baseline):
    values = freezer(1300)
    values[1000:1010] += 5
    values[1010:1200] += 1.5
    alerts = detector(**FREEZER | {"baseline": baseline}).update(readings(values))
    assert outline(alerts) == [*ONE_LIMIT, ("shift", "firing"), ("shift", "resolved")]
    assert 1010 < minute_of(alerts[2].detected_at) < 1040
    assert alerts[2].id == alerts[3].id


def test_a_drift_that_was_paged_is_paged_again_at_the_limit():
    values = freezer(1000) + np.r_[np.zeros(500), np.linspace(0, 6, 500)]
    alerts = detector(**FREEZER | {"baseline": {"mean": 4, "sd": 0.3}}).update(readings(values))
    assert outline(alerts) == [("shift", "firing"), ("limit", "firing")]


def test_limits_take_nothing_from_the_budget():
    values = noise(3000) + np.r_[np.zeros(2000), np.full(1000, 0.5)]
    plain, limited = (detector(limits=each).update(readings(values)) for each in (None, [-9, 9]))
    assert plain and plain == limited


@pytest.mark.parametrize(
    ("keys", "values", "observed"),
    [
        ({"counter": True, "limits": [None, 5]}, [100, 103, 110], 7),
        ({"counter": True, "family": "poisson", "limits": [None, 5]}, [100, 103, 110], 7),
        ({"wraps_at": 360, "limits": [-20, 20]}, [10, 350, 330], -30),
        ({"valid_range": [-50, 50], "limits": [2, 8]}, [4, 999, 9], 9),
        ({"direction": "down", "limits": [2, 8]}, [4, 4, 9], 9),
    ],
)
def test_they_apply_to_what_is_scanned(keys, values, observed):
    (alert,) = detector(**keys, baseline=None).update(readings(values))
    assert (alert.observed, minute_of(alert.detected_at)) == (observed, 2)


def test_learning_pages_only_what_a_live_reading_shows():
    for live, expected in ((4.0, []), (12.0, ONE_LIMIT[:1])):
        watch = detector(**FREEZER)
        watch.learn(readings(np.r_[freezer(500), [12] * 3]))
        assert watch.firing() == []
        alerts = watch.update(readings(live - 4 + freezer(60, 1), np.arange(503, 563)))
        assert outline(alerts) == expected
        assert all(minute_of(alert.detected_at) == 503 for alert in alerts)


def reloaded(watch, **keys):
    plan = detector(**FREEZER | keys).plan
    assert plan.state_key == watch.plan.state_key
    return Detector(plan, watch.export())


def test_a_reload_may_add_move_and_remove_limits():
    watch = detector(baseline=None)
    watch.update(readings([9.0] * 5))
    watch = reloaded(watch)
    (fired,) = watch.update(readings([9.0], [5]))
    watch = reloaded(watch, limits=[2, 8.5])
    assert watch.update(readings([9.0] * 5, np.arange(6, 11))) == []
    watch = reloaded(watch, limits=[2, 20])
    (resolved,) = watch.update(readings([9.0] * 5, np.arange(11, 16)))
    assert (resolved.id, resolved.status) == (fired.id, "resolved")

    (fired,) = watch.update(readings([21.0], [16]))
    for limits in (None, [2, None]):
        (resolved,) = reloaded(watch, limits=limits).tick((START + 1000) * 10**9)
        assert (resolved.id, resolved.status) == (fired.id, "resolved")
        assert resolved.summary == "a no longer has its limit of 20 °C."


def test_an_excursion_outlasts_a_change_of_baseline_and_a_move():
    watch, other = detector(**FREEZER), detector(baseline=None)
    (fired,) = watch.update(readings([9.0]))
    other.update(readings([1.0], sensors="b"))
    state, _ = joined([other.export(), watch.export()])
    plan = detector(**FREEZER | {"baseline": {"mean": 4, "sd": 1}}).plan
    carried = carry_over(state, plan)
    assert carried.alerts == []
    (resolved,) = Detector(plan, carried.state).update(readings([4] * 4, [1, 2, 3, 4]))
    assert resolved.id == fired.id
