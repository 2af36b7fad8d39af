"""Kinds of group that plants have, and the pages that they get."""

import numpy as np
import pytest
from scipy.signal import lfilter

import scanmon
from tests.support.plants import pages
from tests.support.sensors import MONDAY, SEEDS, Sensor

pytestmark = pytest.mark.slow


def alerts_of(plant, columns, **keys):
    """NaN is a reading that was not sent."""
    table = np.column_stack(list(columns.values()))
    rows, places = np.nonzero(~np.isnan(table))
    monitor = scanmon.Monitor(name="plant", interval=f"{plant.minutes}m", groups="all", **keys)
    times = MONDAY + np.rint(plant.day * 86400)
    alerts = monitor.update(np.take(list(columns), places), times[rows], table[rows, places])
    return alerts + monitor.finish()


def day_of(alert):
    return (alert.detected_at.timestamp() - MONDAY) / 86400


def pages_since(day, plant, columns, **keys):
    return [page for page in pages(alerts_of(plant, columns, **keys)) if day_of(page) >= day]


def probes(plant, names="abc", noise=0.2):
    air = 10 + 5 * plant.warmest_at(14) + plant.weather(3, 0.99)
    return {name: air + plant.noise(noise) for name in names}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_failure_that_reaches_every_rack_pages_once(seed):
    hall = Sensor(17, 5, seed)
    air, racks = 21 + hall.warmest_at(16) + hall.weather(0.3, 0.9), {}
    for rack in range(10):
        start = 14 + rack / 500
        heat = np.interp(hall.day, [start, start + 0.05, 14.2, 14.3], [0, 1, 1, 0])
        racks[f"rack-{rack}"] = air + (4 + rack / 2) * heat + hall.noise(0.1)
    fired, resolved = (a for a in alerts_of(hall, racks) if day_of(a) >= 14)
    assert (fired.id, fired.group) == (resolved.id, "plant")
    assert day_of(fired) < 14.03
    assert sorted(resolved.members) == sorted(racks)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_gateway_that_goes_down_pages_once(seed):
    site = Sensor(4, 5, seed)
    meters = {f"meter-{n}": np.where(site.during(3, 5), np.nan, site.noise(1)) for n in range(60)}
    fired, resolved = (a for a in alerts_of(site, meters) if a.kind == "silence")
    assert (fired.id, len(fired.members)) == (resolved.id, 60)
    assert "60 sensors of plant" in fired.summary


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("days_to_grow", [1e-6, 5])
def test_the_probe_that_leaves_its_twins_is_named(seed, days_to_grow):
    mast = Sensor(30, 15, seed)
    columns = probes(mast)
    columns["c"] += 2.5 * np.clip((mast.day - 25) / days_to_grow, 0, 1)
    page, *_ = pages_since(25, mast, columns)
    assert (page.sensor, page.direction) == ("c", "up")
    assert "where its peers imply" in page.summary
    assert 0 < page.observed - page.expected < 3.5


@pytest.mark.parametrize("seed", SEEDS)
def test_an_unrelated_second_fault_still_pages(seed):
    site = Sensor(22, 10, seed)
    columns = probes(site) | probes(site, "xyz")
    columns["a"] += 20 * site.during(20)
    columns["y"] -= 4 * site.during(21)
    assert [page.sensor for page in pages_since(20, site, columns)] == ["a", "y"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_bias_that_is_accepted_and_then_repaired_pages_once(seed):
    mast = Sensor(40, 10, seed)
    columns = probes(mast, "abcd")
    anyway = [day_of(alert) for alert in alerts_of(mast, columns, false_alarms="1/1y")]
    columns["b"] += 3 * mast.during(20, 12 * 24)
    alerts = [a for a in alerts_of(mast, columns, false_alarms="1/1y") if day_of(a) not in anyway]
    assert [(a.sensor, a.status) for a in alerts] == [("b", "firing"), ("b", "resolved")]
    assert "accepted" in alerts[1].summary


def test_pumps_that_take_turns_become_ordinary():
    counts = []
    for seed in range(6):
        station = Sensor(100, 10, seed)
        load = 30 + 4 * station.warmest_at(18) + station.weather(1, 0.9)
        turn = station.day // 7 % 2
        currents = {f"p{n}": (turn == n) * (load + station.noise(0.4)) for n in range(2)}
        counts.append(len(pages_since(58, station, currents)))
    assert sum(counts) <= 6 * 6 / 2  # half of the swaps


@pytest.mark.parametrize("seed", SEEDS)
def test_a_room_is_judged_by_its_set_point(seed):
    house = Sensor(41, 5, seed)
    changes = np.cumsum(house.random.uniform(0.5, 2.5, 80))
    wanted = house.random.choice([16.0, 18, 20, 23], 81)[changes.searchsorted(house.day)]
    room = lfilter([0.12], [1, -0.88], wanted - 20 - 3 * house.during(40)) + 20 + house.noise(0.1)
    found = pages_since(20, house, {"set": wanted, "room": room}, context=["set"])
    assert {page.sensor for page in found} == {"room"}
    assert any(40 <= day_of(page) < 40.2 for page in found)
    assert sum(day_of(page) < 40 for page in found) <= 2


def test_context_never_alerts():
    mast = Sensor(12, 10, 0)
    columns = probes(mast) | {"outdoor": mast.noise(1) + 50 * mast.during(10, 5)}
    columns["outdoor"][mast.during(11)] = np.nan
    assert pages_since(10, mast, columns, context=["outdoor"]) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_a_peer_that_stops_costs_neither_a_false_page_nor_the_watch(seed):
    mast = Sensor(23, 10, seed)
    columns = probes(mast, "abcd")
    columns["a"][mast.during(20)] = np.nan
    columns["d"] += 3 * mast.during(22)
    found = pages_since(20, mast, columns, false_alarms="1/1y")
    assert [(page.sensor, page.kind) for page in found] == [("d", "shift"), ("a", "silence")]


@pytest.mark.parametrize(("size", "days", "groups"), [(3, 60, 12), (30, 60, 4), (1000, 30, 1)])
def test_the_budget_holds_with_weather_heavy_tails_and_gaps(size, days, groups):
    paged = 0
    for seed in range(groups):
        site = Sensor(days, 30, seed)
        weather, shape = 3 * site.warmest_at(15) + site.weather(3, 0.97), (size, len(site.day))
        table = weather * site.random.uniform(0.5, 1.5, (size, 1)) + site.random.standard_t(
            4, shape
        )
        table[site.random.random(shape) < 0.1] = np.nan
        columns = {f"s{number}": column for number, column in enumerate(table)}
        paged += len(pages_since(10, site, columns, false_alarms="1/2d", silence="off"))
    assert paged <= 1.5 * groups * (days - 10) / 2
