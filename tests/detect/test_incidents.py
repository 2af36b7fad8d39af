"""One fault is one incident."""

import json

import numpy as np
import pytest

from tests.support.streams import ONE_SHIFT, detector, minute_of, noise, outline, readings

RARE = "1/3y"


def alerts_of(values, **keys):
    return detector(false_alarms=RARE, **keys).update(readings(values))


@pytest.mark.parametrize("size", [50, -9999, 1e300, -1.7e308])
def test_a_spike_resolves_soon_and_does_not_echo_in_longer_windows(size):
    values = noise(6000)
    values[100] = size
    values[5000:5003] += 6
    alerts = alerts_of(values)
    assert outline(alerts) == 2 * ONE_SHIFT
    assert (alerts[0].window, alerts[0].observed) == (1, size)
    assert minute_of(alerts[1].starts_at) == minute_of(alerts[1].ends_at) == 100
    assert outline(alerts_of(values[:130])) == ONE_SHIFT
    json.loads(alerts[0].to_json(), parse_constant=pytest.fail)


def test_spikes_close_together_are_one_incident():
    values = noise(500)
    values[[100, 102]] = 30, 8
    firing, resolved = alerts_of(values)
    assert firing.id == resolved.id
    assert (minute_of(resolved.starts_at), minute_of(resolved.ends_at)) == (100, 102)


@pytest.mark.parametrize("seed", range(10))
def test_a_lasting_shift_fires_throughout_and_its_end_opens_nothing(seed):
    values = noise(4000, seed)
    values[1000:1500] += 3
    firing, resolved = alerts_of(values)
    assert 1000 <= minute_of(firing.detected_at) <= 1008
    assert abs(minute_of(resolved.ends_at) - 1499) <= 5
    assert resolved.observed == pytest.approx(3, abs=0.2)


def test_a_level_at_the_edge_of_detection_does_not_flap():
    series = (noise(12_000, seed) + 0.12 for seed in range(20))
    opened = [sum(alert.status == "firing" for alert in alerts_of(values)) for values in series]
    assert opened == [1] * 20


def test_a_shift_that_turns_over_is_a_new_incident():
    values = noise(600)
    values[100:200] += 4
    values[200:300] -= 4
    alerts = alerts_of(values)
    assert outline(alerts) == 2 * ONE_SHIFT
    assert [alert.direction for alert in alerts] == ["up", "up", "down", "down"]
    assert ["back to normal" in alert.summary for alert in alerts[1::2]] == [False, True]


def test_a_stated_baseline_stands_until_relearn_after_is_set():
    values = noise(5000)
    values[100:] += 3
    values[4000:4010] += 5
    assert outline(alerts_of(values[:4000])) == ONE_SHIFT[:1]
    alerts = alerts_of(values, relearn_after="2d")
    assert outline(alerts) == 2 * ONE_SHIFT
    assert "accepted" in alerts[1].summary
    assert alerts[2].expected == pytest.approx(3, abs=0.1)


def test_shifts_below_min_deviation_neither_open_nor_hold_an_incident():
    values = 0.1 * noise(3000) + 1
    values[1000:1100] += 5
    alerts = alerts_of(values, baseline={"mean": 0, "sd": 0.1}, min_deviation=2)
    assert outline(alerts) == ONE_SHIFT
    assert minute_of(alerts[0].detected_at) == 1000


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1, 1e9)])
def test_the_unit_does_not_matter(scale, offset):
    values = noise(3000)
    values[500:900] += 0.7
    moved = alerts_of(values * scale + offset, baseline={"mean": offset, "sd": scale})
    assert [(a.id, a.window) for a in moved] == [(a.id, a.window) for a in alerts_of(values)]
    observed, expected = moved[0].summary.split("averages ")[1].split(" where ")
    assert observed != expected.split()[0]


def test_a_constant_at_its_baseline_is_quiet():
    assert alerts_of(np.zeros(1000)) == []


@pytest.mark.parametrize("seed", range(5))
def test_a_trend_is_one_incident_and_does_not_hide_a_jump_on_top_of_it(seed):
    values = noise(8000, seed) + np.arange(8000) / 500
    assert outline(alerts_of(values)) == ONE_SHIFT[:1]
    values[6000:] += 6
    _, replaced, jump = alerts_of(values)
    assert "changed again" in replaced.summary
    assert 6000 <= minute_of(jump.detected_at) <= 6006


def test_a_shift_with_wild_noise_is_still_one_incident():
    values = noise(5000)
    values[100:] = 40 + 8 * values[100:]
    assert outline(alerts_of(values)) == ONE_SHIFT[:1]


@pytest.mark.parametrize(
    ("family", "baseline", "draw", "level"),
    [
        ("gaussian", {"mean": 5, "sd": 1}, np.random.Generator.normal, 8),
        ("poisson", {"mean": 5}, np.random.Generator.poisson, 50),
        ("poisson", {"mean": 5}, np.random.Generator.poisson, 1),
        ("exponential", {"mean": 5}, np.random.Generator.exponential, 50),
        ("variance", {"sd": 5}, lambda random, level: random.normal(0, level), 20),
    ],
)
def test_an_accepted_level_is_quiet_and_a_further_shift_is_found(family, baseline, draw, level):
    levels = np.repeat([5.0, level, 5 * level], [100, 5000, 50])
    values = draw(np.random.default_rng(0), np.tile(levels, 20))
    minutes, sensors = np.tile(np.arange(5150), 20), np.arange(20).repeat(5150).astype(str)
    watcher = detector(false_alarms=RARE, family=family, baseline=baseline, relearn_after="2h")
    alerts = watcher.update(readings(values, minutes, sensors))
    assert sum("accepted" in alert.summary for alert in alerts) == 20
    assert sum(alert.status == "firing" for alert in alerts) <= 41
    assert [alert.expected for alert in watcher.firing()] == pytest.approx([level] * 20, rel=0.1)
