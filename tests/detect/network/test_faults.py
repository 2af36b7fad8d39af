"""What a network says about each kind of fault, with a known baseline."""

import numpy as np
import pytest

from tests.detect.network.fields import (
    CELLS,
    LAYOUTS,
    NAMES,
    ONE_REGION,
    PATCH,
    POSITIONS,
    as_readings,
    faulty,
    field,
    network,
    overlap,
    scan,
    tick_of,
)
from tests.support.streams import ONE_SHIFT, outline

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_weak_shift_of_a_patch_is_one_incident(layout):
    alerts = scan(faulty(0.7), layout)
    assert outline(alerts) == ONE_REGION
    firing, resolved = alerts
    assert firing.id == resolved.id
    assert (firing.sensor, firing.direction) == (None, "up")
    assert firing.score > firing.threshold
    assert overlap(firing, PATCH) >= 0.5
    assert 30 <= tick_of(firing.detected_at) < 42
    assert tick_of(firing.starts_at) == pytest.approx(30, abs=3)
    assert tick_of(resolved.ends_at) == pytest.approx(69, abs=3)


def test_an_alert_says_where_and_how_much():
    table = 20 + 0.5 * faulty(-3)
    firing, resolved = scan(table, baseline={"mean": 20, "sd": 0.5}, labels={"team": "plant"})
    assert firing.members == [NAMES[member] for member in PATCH]
    assert (firing.centre, firing.extent) == ({"row": 5, "col": 8}, {"row": (3, 7), "col": (6, 10)})
    assert (firing.window, firing.expected, firing.labels) == (1, 20, {"team": "plant"})
    assert firing.observed == pytest.approx(table[30, PATCH].mean())
    assert firing.summary == (
        "25 sensors around row 5, col 8 (s54, s55, s56 and 22 more) have been low together since "
        f"2023-11-14 22:44:00 UTC: in one tick they average {firing.observed:.3g} "
        "where 20 was expected."
    )
    assert resolved.window == 40
    assert resolved.observed == pytest.approx(table[30:70, PATCH].mean())


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shift", [10, 1e300])
def test_a_strong_fault_pages_once_with_its_true_shape(layout, shift):
    corner = np.union1d(CELLS[3:9, 4:6], CELLS[7:9, 4:12])
    alerts = scan(faulty(shift, corner), layout)
    assert outline(alerts) == ONE_REGION
    assert overlap(alerts[0], corner) == 1
    assert np.isfinite([alerts[0].observed, alerts[1].observed]).all()


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["lattice", "ball"])
@pytest.mark.parametrize("shift", [0.8, 2, 20])
@pytest.mark.parametrize("pace", [0.1, 0.5])
def test_a_fault_that_spreads_stays_one_incident(layout, shift, pace):
    table, distance = field(150), np.linalg.norm(POSITIONS - (6, 7), axis=1)
    for tick in range(30, 90):
        table[tick, distance <= min(1.5 + pace * (tick - 30), 6)] += shift
    alerts = scan(table, layout)
    assert outline(alerts) == ONE_REGION
    assert overlap(alerts[1], np.flatnonzero(distance <= 6)) > 0.6


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0.15, 0.3, 1, 10])
@pytest.mark.parametrize("members", [CELLS.ravel(), CELLS[2:14, 2:14].ravel()], ids=["all", "most"])
def test_a_fault_larger_than_any_region_is_one_incident(shift, members):
    assert outline(scan(faulty(shift, members, ticks=250))) == ONE_REGION


@pytest.mark.slow
def test_a_long_weak_fault_that_shows_in_several_places_seldom_splits():
    """Its parts appear apart, and only the sensors between them tell that they are one."""
    pages = [len(scan(faulty(0.3, CELLS.ravel(), 70, seed), "line")) for seed in range(100)]
    assert set(pages) <= {1, 2}
    assert pages.count(2) <= 5


def test_weak_faults_with_healthy_sensors_between_them_stay_apart():
    both = np.union1d(CELLS[:4, :4], CELLS[11:, 11:])
    assert sorted(outline(scan(faulty(0.8, both)))) == sorted(2 * ONE_REGION)


def test_faults_that_are_apart_or_opposite_are_incidents_of_their_own():
    table = faulty(2, CELLS[:3, :3].ravel())
    table[30:70, CELLS[12:, 12:].ravel()] += 2
    table[30:70, CELLS[3:6, :3].ravel()] -= 2
    alerts = scan(table)
    assert sorted(outline(alerts)) == sorted(3 * ONE_REGION)
    assert len({alert.id for alert in alerts}) == 3


def test_a_fault_that_returns_is_found_again():
    assert outline(scan(np.vstack([faulty(), faulty(seed=1)]))) == 2 * ONE_REGION


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shift", [1.5, 4, 50, 1e300])
def test_one_broken_sensor_is_no_region(layout, shift):
    alerts = scan(faulty(shift, [100]), layout)
    assert outline(alerts) == ONE_SHIFT
    assert alerts[0].sensor == "s100"


def test_broken_sensors_that_are_no_neighbours_are_no_region():
    alerts = scan(faulty(50, CELLS[2::5, 2::5].ravel()))
    assert sorted(outline(alerts)) == sorted(9 * ONE_SHIFT)


def test_a_broken_sensor_hides_no_fault_around_it():
    table = faulty()
    table[10:, CELLS[5, 8]] += 50
    alerts = scan(table)
    assert outline(alerts) == [("shift", "firing"), *ONE_REGION]
    assert overlap(alerts[1], PATCH) > 0.6


def test_a_resolution_lists_the_members_at_their_strongest():
    overlaps = [[overlap(a, PATCH) for a in scan(faulty(0.8, seed=seed))] for seed in range(6)]
    at_opening, at_the_end = np.mean(overlaps, axis=0)
    assert at_opening < 0.9 < at_the_end


def test_a_fault_that_creeps_from_sensor_to_sensor_pages_twice_at_most():
    table = field(150)
    for step, sensor in enumerate(CELLS[5, 3:12]):
        table[30 + 5 * step : 100, sensor] += 20
    alerts = scan(table)
    assert [a.kind for a in alerts if a.status == "firing"] == ["shift", "region"]
    assert {(a.id, "resolved") for a in alerts} <= {(a.id, a.status) for a in alerts}
    assert overlap(next(a for a in reversed(alerts) if a.members), CELLS[5, 3:12]) == 1


def test_a_member_that_stays_broken_is_paged_when_its_region_has_recovered():
    table = faulty(10, CELLS[2:12, 2:12].ravel(), ticks=200)
    table[70:, CELLS[5, 5]] += 1.5
    detector = network()
    detector.update(as_readings(table[:60]))
    assert [alert.kind for alert in detector.firing()] == ["region"]
    detector.update(as_readings(table[60:], 60))
    assert [(alert.kind, alert.sensor) for alert in detector.firing()] == [("shift", "s85")]


def test_direction_leaves_the_other_side_alone():
    assert scan(faulty(-1), direction="up") == []
    assert outline(scan(faulty(1), direction="up")) == ONE_REGION
    assert outline(scan(faulty(-1), direction="down")) == ONE_REGION


def test_min_deviation_leaves_small_shifts_alone():
    assert scan(faulty(0.7), min_deviation=4) == []
    alerts = scan(faulty(6), min_deviation=4)
    assert outline(alerts) == ONE_REGION
    assert alerts[0].observed >= 4


@pytest.mark.parametrize("shift", [0.6, 5])
def test_a_lasting_shift_is_accepted_and_detection_goes_on(shift):
    table = field(600)
    table[30:, PATCH] += shift
    table[500:540, PATCH] += 1
    alerts = scan(table, relearn_after="1h")
    assert outline(alerts) == 2 * ONE_REGION
    assert "accepted" in alerts[1].summary
    assert 500 <= tick_of(alerts[2].detected_at) < 510
    assert alerts[2].expected == pytest.approx(shift, abs=0.4)


@pytest.mark.parametrize(
    ("keys", "draw", "usual", "raised"),
    [
        ({"family": "poisson", "baseline": {"mean": 0.1}}, lambda r, x: r.poisson(x), 0.1, 0.5),
        (
            {"family": "bernoulli", "baseline": {"mean": 0.02}},
            lambda r, x: r.binomial(1, x),
            0.02,
            0.2,
        ),
        ({"family": "exponential", "baseline": {"mean": 3}}, lambda r, x: r.exponential(x), 3, 6),
        ({"family": "variance", "baseline": {"sd": 2}}, lambda r, x: r.normal(0, x), 2, 3.5),
        (
            {"family": "symmetric", "baseline": {"mean": 0}},
            lambda r, x: x + r.standard_cauchy(x.shape),
            0,
            2,
        ),
    ],
    ids=lambda keys: keys["family"] if isinstance(keys, dict) else "",
)
def test_every_family_finds_its_fault(keys, draw, usual, raised):
    parameters = np.full((200, len(NAMES)), float(usual))
    parameters[100:140, PATCH] = raised
    alerts = scan(draw(np.random.default_rng(0), parameters).astype(float), **keys)
    assert outline(alerts) == ONE_REGION
    assert 100 <= tick_of(alerts[0].detected_at) < 120
    assert overlap(alerts[0], PATCH) >= 0.5
    assert alerts[1].expected == pytest.approx(usual)
    if keys["family"] != "symmetric":  # whose noise here has no mean
        assert alerts[1].observed == pytest.approx(raised, rel=0.25)


def test_a_sensor_with_no_position_is_watched_alone_and_reported():
    detector, table = network(), faulty(20, [0])
    alerts = detector.update(as_readings(table, names=["stray", *NAMES[1:]]))
    assert outline(alerts) == ONE_SHIFT
    assert detector.unplaced == ["stray"]


def test_retiring_resolves_what_was_paged_and_nothing_else():
    detector, table = network(), faulty(10)
    table[10:, CELLS[15, 0]] += 20
    table[49, CELLS[15, 15]] += 20
    table[49, 0] = np.nan  # so that the last tick stays open
    paged = detector.update(as_readings(table[:50]))
    assert {alert.id for alert in detector.firing()} == {alert.id for alert in paged}
    from_state = detector.retire_state(detector.export())
    assert sorted((a.id, a.status) for a in from_state) == sorted((a.id, "resolved") for a in paged)
    told = paged + detector.retire()
    assert {a.id for a in told if a.status == "firing"} == {
        a.id for a in told if a.status != "firing"
    }
    assert detector.firing() == []


def test_an_incident_ends_when_its_sensors_expire():
    detector = network(expire_after="1h")
    alerts = detector.update(as_readings(faulty(10)[:50]))
    for hour in range(4):
        alerts += detector.tick((1_700_010_000 + 3600 * hour) * 10**9)
    assert outline(alerts) == ONE_REGION
    assert detector.firing() == []
