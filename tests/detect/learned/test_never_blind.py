"""Whatever a sensor has been through, and whatever its habits, a plain fault is found."""

import numpy as np
import pytest

from tests.support.sensors import SEEDS, Sensor

pytestmark = pytest.mark.parametrize("seed", SEEDS)


def test_an_outage_at_the_busiest_hour_is_found_though_the_nights_are_as_low(seed):
    shop = Sensor(61, 30, seed)
    usual = 600 + 550 * shop.warmest_at(17) + 150 * (shop.day % 7 >= 5)
    visitors = usual * np.exp(shop.weather(0.08, 0.9))
    visitors[shop.during(25, 24) | shop.during(44, 24)] *= 0.6  # two holidays
    visitors[shop.during(60.7, 2)] = 0
    assert [page.direction for page in shop.pages(visitors, 60.7, 2)] == ["down"]


def test_bursts_upwards_hide_no_outage(seed):
    link = Sensor(20, 5, seed)
    traffic = (80 + 50 * link.warmest_at(14)) * (1 + link.noise(0.05))
    for start in link.random.uniform(0.2, 8, 6):
        traffic[link.during(start, 0.3)] *= 30
    traffic[link.during(18.6, 2)] = 0
    assert link.pages(traffic, 18.6, 2)


@pytest.mark.parametrize("wait", [1, 3, 7])
@pytest.mark.parametrize("fault", ["theft", "leak"])
def test_a_tank_is_watched_after_a_refill(seed, wait, fault):
    tank = Sensor(62, 10, seed)
    used = np.cumsum(tank.random.exponential(4 / 144, len(tank.day)))
    level = 90 - used % 68 + tank.noise(0.1)
    start = tank.day[np.flatnonzero(np.diff(level) > 30)[2]] + wait
    level -= 8 * tank.during(start) if fault == "theft" else 35 * np.clip(tank.day - start, 0, 1)
    assert tank.pages(level, start, 24, direction="down")


def test_short_faults_that_became_ordinary_hide_no_longer_one(seed):
    freezer = Sensor(45, 1, seed)
    degrees = -18 + freezer.noise(0.2)
    doors = 18 + np.arange(6) + freezer.random.random(6) * 0.9
    for start in doors:
        degrees[freezer.during(start, 0.4)] += 6
    degrees[freezer.during(41, 4)] += 2
    assert 3 <= len(freezer.pages(degrees, 18, 6 * 24)) <= 6
    assert freezer.pages(degrees, 41, 4)


def test_a_nightly_job_that_stops_is_found(seed):
    server = Sensor(42, 1, seed)
    load = 10 + server.noise(1.5)
    for start in np.arange(35) + 0.1:
        load[server.during(start, 0.5)] += 60
    assert "down" in [page.direction for page in server.pages(load, 35)]


@pytest.mark.parametrize("hours", [12.42, 5.3])
def test_a_surge_within_the_range_of_a_cycle_of_any_length_is_found(seed, hours):
    gauge = Sensor(36, 6, seed)
    level = 2 * np.cos(2 * np.pi * gauge.day * 24 / hours + seed) + gauge.noise(0.05)
    level += np.interp(gauge.day, [35, 35.1, 35.3, 35.4], [0, 1.2, 1.2, 0])
    assert gauge.pages(level, 35, 10)


@pytest.mark.parametrize("usual", [5, 180, 350])
def test_a_bearing_is_judged_alike_on_either_side_of_north(seed, usual):
    vane = Sensor(41, 10, seed)
    turn = np.round(vane.weather(8, 0.95) + vane.noise(3) + 80 * vane.during(40))
    pages = vane.pages((usual + turn) % 360, wraps_at=360)
    assert [page.day for page in pages] == [page.day for page in vane.pages(turn)]
    assert (pages[-1].day, pages[-1].direction) == (40, "up")


def test_a_counter_that_reads_zero_overnight_is_watched_by_day(seed):
    inverter = Sensor(31, 5, seed)
    sun = inverter.sunlight()
    total = 52_000 + np.cumsum(0.5 * sun + 1.5 * inverter.during(30.5, 1))
    assert inverter.pages(np.where(sun > 0, total.round(1), 0), 30.5, 1, counter=True)


@pytest.mark.parametrize("factor", [1e-3, 60])
def test_a_change_of_unit_is_one_page_and_blunts_nothing(seed, factor):
    meter = Sensor(34, 5, seed)
    power = 900 + 200 * meter.warmest_at(13) + meter.noise(20) + 150 * meter.during(33.3, 2)
    pages = meter.pages(power * np.where(meter.during(25.6), factor, 1), 25.6)
    assert [round(page.day, 1) for page in pages] == [25.6, 33.3]


def test_a_sensor_that_reports_less_often_is_watched_at_its_new_rate(seed):
    room = Sensor(37, 5, seed)
    degrees = 20 + 2 * room.warmest_at(16) + room.weather(0.4, 0.95) + 4 * room.during(36, 5)
    sent = (room.day < 21) | (np.arange(len(room.day)) % 8 == 0)
    assert room.pages(degrees, 21, 48, sent, silence="off") == []
    assert room.pages(degrees, 36, 5, sent)


@pytest.mark.parametrize(("bar", "is_fault"), [(3.5, True), (8.5, True), (6, False)])
def test_a_pump_that_runs_at_the_wrong_pressure_is_found(seed, bar, is_fault):
    pump = Sensor(26, 1, seed)
    pauses = 30 + pump.random.exponential(100, 500)
    runs = np.cumsum(np.c_[pauses, np.full(500, 60)]).searchsorted(pump.day * 1440) % 2 == 1
    pressure = np.where(pump.during(25), bar, 6) + pump.noise(0.1)
    assert bool(pump.pages(np.where(runs, pressure, 0.5 + pump.noise(0.03)), 25)) == is_fault


def test_a_meter_that_no_longer_rests_is_found(seed):
    meter = Sensor(37, 5, seed)
    is_drawn = meter.random.random(len(meter.day)) < np.where(meter.hour > 6, 0.15, 0.02)
    litres = is_drawn * meter.random.lognormal(2.5, 0.9, len(meter.day)) + 1.5 * meter.during(35)
    assert meter.pages(np.cumsum(litres) // 1, 35, counter=True)
