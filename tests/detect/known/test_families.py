import numpy as np
import pytest

import scanmon
from tests.support import known_noise
from tests.support.streams import START, detector, minute_of, outline, readings


def known(family, **baseline):
    return {"family": family, "baseline": baseline or None}


# The settings, the readings as a function of a level, and the ordinary and the faulty level.
FAULTS = {
    "rare counts": (known("poisson", mean=0.05), lambda r, level: r.poisson(level), 0.05, 0.5),
    "fewer counts": (known("poisson", mean=5), lambda r, level: r.poisson(level), 5, 2),
    "bernoulli": (known("bernoulli", mean=0.01), lambda r, p: r.binomial(1, p), 0.01, 0.3),
    "exponential": (known("exponential", mean=2), lambda r, level: r.exponential(level), 2, 0.5),
    "noisy": (known("variance", mean=7, sd=2), lambda r, level: r.normal(7, level), 2, 4),
    "stuck": (known("variance", mean=7, sd=2), lambda r, level: r.normal(7, level), 2, 0),
    "symmetric": (known("symmetric", mean=3), lambda r, level: r.laplace(level), 3, 5),
    "rank": (known("rank"), lambda r, level: r.logistic(level), 10, 7),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_one_incident_in_the_sensors_own_unit(fault):
    keys, draw, ordinary, faulty = FAULTS[fault]
    level = np.full(3000, float(ordinary))
    level[1000:1400] = faulty
    values = draw(np.random.default_rng(1), level)
    firing, resolved = detector(false_alarms="1/y", **keys).update(readings(values))
    assert firing.kind == ("spread" if keys["family"] == "variance" else "shift")
    assert firing.direction == ("up" if faulty > ordinary else "down")
    assert firing.score >= firing.threshold > 3
    assert 1000 <= minute_of(firing.detected_at) < 1100
    assert abs(minute_of(resolved.ends_at) - 1400) < 40
    tolerance = 0.25 * abs(faulty - ordinary)
    assert (resolved.observed, resolved.expected) == pytest.approx(
        (faulty, ordinary), abs=tolerance
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", known_noise.FAMILIES)
def test_each_family_spends_its_budget(name):
    keys, noise = known_noise.FAMILIES[name]
    spent, _ = known_noise.spent(keys | {"max_window": 512}, noise, period=2000, incidents=400)
    assert 0.4 <= spent <= 1.25


@pytest.mark.slow
@pytest.mark.parametrize("calibration", known_noise.CALIBRATIONS)
@pytest.mark.parametrize("period", [100, 2000])
def test_each_calibration_spends_its_budget(calibration, period):
    keys = {"baseline": {"mean": 0, "sd": 1}, "calibration": calibration, "max_window": 512}
    spent, _ = known_noise.spent(keys, known_noise.gaussian, period, incidents=400)
    assert 0.2 <= spent <= 1 if calibration == "bonferroni" else 0.8 <= spent <= 1.25


@pytest.mark.parametrize(
    ("fault", "values"),
    [("rare counts", [-1, 0.5]), ("bernoulli", [2, 0.5]), ("exponential", [-1])],
)
def test_impossible_values_are_counted(fault, values):
    watcher = detector(false_alarms="1/y", **FAULTS[fault][0])
    assert watcher.update(readings([0, *values, np.nan, np.inf, 1])) == []
    assert watcher.dropped == {"impossible_value": len(values), "not_finite": 2}
    assert watcher.readings == 2


def test_exposure_explains_a_count():
    keys = {"name": "cases", "interval": "1m", "false_alarms": "1/y", **known("poisson", mean=5)}
    times = START + 60 * np.arange(4)
    monitor = scanmon.Monitor(**keys)
    assert monitor.update("a", times, [5, 100, 4, 6], exposures=[1, 20, 1, 0]) == []
    assert monitor.dropped == {"impossible_value": 1}
    (alert,) = monitor.update("b", times[:2], [5, 100], exposures=[1, 2])
    assert (alert.observed, alert.expected) == (100, 10)


def test_settings_that_can_never_fire_are_refused():
    with pytest.raises(scanmon.InputError, match=r"can never fire.*max_window"):
        detector(max_window=8, **known("symmetric", mean=0))


def event_minutes(rates):
    random = np.random.default_rng(2)
    minutes = np.arange(len(rates)).repeat(random.poisson(rates))
    return np.sort(minutes + random.random(len(minutes)))


@pytest.mark.parametrize(("rate", "direction"), [(20, "up"), (0, "down")])
def test_events_are_watched_for_their_rate(rate, direction):
    rates = np.full(1000, 5)
    rates[500:560] = rate
    minutes = event_minutes(rates)
    watcher = detector(false_alarms="1/y", **known("events", mean=5))
    alerts = watcher.update(readings(np.ones(len(minutes)), minutes)) + watcher.finish()
    assert outline(alerts) == [("shift", "firing"), ("shift", "resolved")]
    assert alerts[0].direction == direction
    assert 500 <= minute_of(alerts[0].detected_at) <= 505
    assert (watcher.readings, watcher.dropped) == (len(minutes), {})


def test_events_that_stop_fire_by_the_clock():
    minutes = event_minutes(np.full(100, 5))
    watcher = detector(false_alarms="1/y", **known("events", mean=5))
    watcher.update(readings(np.ones(len(minutes)), minutes))
    wall = (START + 6000) * 10**9
    assert watcher.tick(wall) == watcher.tick(wall + 60 * 10**9) == []
    (alert,) = watcher.tick(wall + 600 * 10**9)
    assert (alert.direction, alert.observed < 1) == ("down", True)


@pytest.mark.parametrize("exposure", [1e-3, 1e3])
def test_the_unit_of_exposure_does_not_change_when_an_incident_ends(exposure):
    counts = np.random.default_rng(0).poisson(np.repeat([20, 35, 20], [200, 200, 30]))
    keys = known("poisson", mean=20 / exposure)
    monitor = scanmon.Monitor(name="cases", interval="1m", false_alarms="1/y", **keys)
    times, exposures = START + 60 * np.arange(430), np.full(430, exposure)
    _, resolved = monitor.update("a", times, counts, exposures=exposures)
    assert abs(minute_of(resolved.ends_at) - 400) < 5
