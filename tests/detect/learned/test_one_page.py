"""One fault is one page, in true words, and what is no fault is none."""

import numpy as np
import pytest

from tests.support.sensors import SEEDS, Sensor

pytestmark = pytest.mark.parametrize("seed", SEEDS)


def test_a_dead_sensor_is_not_back_to_normal_at_night(seed):
    door = Sensor(35, 10, seed)
    counts = door.random.poisson(20 + 18 * door.warmest_at(13)) * ~door.during(18.6)
    (page,) = door.pages(counts, 18.6, family="poisson")
    assert "accepted" in page.end


@pytest.mark.parametrize("value", [52, 56, 70])
def test_a_frozen_sensor_is_one_page_and_never_noisy_or_normal(seed, value):
    probe = Sensor(18, 1, seed)
    percent = 52 + 5 * probe.warmest_at(4) + probe.noise(1)
    (page,) = probe.pages(np.where(probe.during(12.7), value, percent), 12.7)
    assert (page.kind, page.direction) != ("spread", "up")
    assert "accepted" in page.end


def test_resting_at_a_limit_that_it_often_reaches_is_not_stuck(seed):
    probe = Sensor(50, 10, seed)
    percent = np.minimum(88 + 8 * probe.warmest_at(5) + probe.weather(7, 0.99), 100).round(1)
    assert "spread" not in [page.kind for page in probe.pages(percent, 20, false_alarms="1/y")]


def test_the_repair_of_an_accepted_fault_pages_nobody(seed):
    bearing = Sensor(28, 1, seed)
    degrees = 45 + 6 * bearing.warmest_at(14) + bearing.weather(2, 0.9)
    faulty = np.where(bearing.during(14, 5 * 24), 80 + bearing.noise(0.4), degrees)
    assert [page.day for page in bearing.pages(faulty, 14, 7 * 24)] == [14]


@pytest.mark.parametrize("flicker", [0, 1e-5])
def test_a_sensor_that_is_frozen_for_months_and_then_repaired_pages_once(seed, flicker):
    gauge = Sensor(330, 60, seed)
    metres = gauge.weather(0.2, 0.9) + gauge.noise(0.05)
    frozen = np.where(gauge.during(100, 200 * 24), 1.1 + flicker * gauge.during(250), metres)
    assert [round(page.day) for page in gauge.pages(frozen, 100, false_alarms="1/y")] == [100]


def test_a_standby_pump_that_ran_once_is_not_missed_a_week_later(seed):
    pump = Sensor(260, 60, seed)
    flow = (36 + pump.noise(1)).round(2) * pump.during(200, 50)
    assert [page.day for page in pump.pages(flow, false_alarms="1/y")] == [200]


def test_a_repair_that_overshoots_is_a_new_fault(seed):
    probe = Sensor(21, 5, seed)
    values = probe.noise(1) + 10 * probe.during(12, 6 * 24) - 10 * probe.during(18)
    pages = probe.pages(values, 12, false_alarms="1/y")
    assert [(page.day, page.direction) for page in pages] == [(12, "up"), (18, "down")]


def test_a_worse_fault_pages_while_another_is_open(seed):
    probe = Sensor(16, 5, seed)
    values = probe.noise(1) + 8 * probe.during(14) + np.interp(probe.day, [15, 15.5], [0, 20])
    first, second, *_ = probe.pages(values, 14, false_alarms="1/y")
    assert "takes over" in first.end
    assert 15 < second.day < 15.5


@pytest.mark.parametrize("amplitude", [0, 4])
def test_a_steady_drift_is_few_pages(seed, amplitude):
    filter_ = Sensor(100, 5, seed)
    pressure = amplitude * filter_.warmest_at(11) + 0.4 * np.maximum(filter_.day - 25, 0)
    assert 1 <= len(filter_.pages(pressure + filter_.noise(1), 25)) <= 4


@pytest.mark.parametrize("hours", [2, 7, 19, 50])
def test_a_gap_causes_no_shift(seed, hours):
    room = Sensor(17, 1, seed)
    degrees = 19 + 3 * room.warmest_at(16) + room.noise(0.15)
    start = 13 + room.random.random()
    pages = room.pages(degrees, start, hours + 3, ~room.during(start, hours))
    assert [page.kind for page in pages] == ["silence"]


def test_a_gap_in_a_tide_causes_no_shift(seed):
    gauge = Sensor(33, 6, seed)
    level = np.cos(2 * np.pi * gauge.day * 24 / 12.42) + gauge.noise(0.05)
    pages = gauge.pages(level, 29.9, 60, ~gauge.during(30, 15 + 4 * seed))
    assert [page.kind for page in pages] == ["silence"]


def test_silent_nights_page_at_first_and_a_silent_noon_always(seed):
    panel = Sensor(100, 5, seed)
    watts = (3000 * panel.sunlight()).round()
    sent = (watts > 0) & ~panel.during(70.5, 60)
    *nights, noon = [page.day for page in panel.pages(watts, sent=sent) if page.kind == "silence"]
    assert np.floor(nights).tolist() == [0, 1, 2]
    assert 70.5 < noon < 70.6


def test_long_gaps_at_any_hour_are_a_habit_too(seed):
    tracker = Sensor(60, 5, seed)
    naps = np.arange(60) + 0.8 * tracker.random.random(60)
    sent = ~np.any([tracker.during(start, 3) for start in naps], axis=0)
    pages = tracker.pages(tracker.noise(1), 4, sent=sent)
    assert sum(page.kind == "silence" for page in pages) <= 2
