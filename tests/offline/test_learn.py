import csv

import pytest

from scanmon.detect.detector import Detector
from scanmon.detect.transfer.carry_over import carry_over
from scanmon.offline.learn import learn
from scanmon.offline.replay import MonitorKeys, open_replay
from tests.support.fleet import GROUPED, LEARNED, MONITOR, START, Row, fleet, step, write_lattice
from tests.support.streams import detector, outline, readings

pytestmark = pytest.mark.slow

ROWS = fleet(sensors=4, ticks=600, faults=0)


@pytest.fixture
def learned(tmp_path):
    def run(rows, known=None, monitor=MONITOR):
        with (path := tmp_path / "history.csv").open("w", newline="") as file:
            csv.writer(file).writerows([Row._fields, *rows])
        with open_replay(path, MonitorKeys(monitor)) as files:
            return learn(files, known)

    return run


def batch(rows):
    sensors, times, values = zip(*rows, strict=True)
    return readings(values, [(time - START + 40) / 60 for time in times], sensors)


def live(state, rows, monitor=MONITOR):
    watcher = Detector(detector(**{"baseline": None} | monitor).plan, state)
    return watcher.update(batch(rows)) + watcher.finish()


def counts(state):
    return {name: int(state.arrays["gate"]["readings"][at]) for name, at in state.slot_of.items()}


@pytest.mark.parametrize("is_network", [False, True])
def test_one_month_after_another_is_the_same_as_both_at_once(learned, tmp_path, is_network):
    network = {"network": write_lattice(tmp_path / "places.csv", 2, 2)} if is_network else {}
    monitor, rows = LEARNED | network, ROWS.copy()
    rows[2200] = rows[2200]._replace(value=30)
    first = learned(rows[:1000], monitor=monitor).state
    in_turn, at_once = learned(rows[1000:2000], first, monitor), learned(rows[:2000], None, monitor)
    alerts = live(at_once.state, rows[2000:], monitor)
    assert alerts
    assert live(in_turn.state, rows[2000:], monitor) == alerts
    assert learned(rows[:400], first, monitor).sensors == []


def test_of_two_states_of_a_sensor_the_one_with_more_readings_stays(learned):
    known = learned(step("long", 300, 0.0) + step("short", 20, 0.0) + step("kept", 9, 0.0)).state
    result = learned(
        [row for name in ("long", "short", "new") for row in step(name, 99, 0.0)], known
    )
    assert counts(result.state) == {"long": 300, "short": 99, "kept": 9, "new": 99}
    assert (result.sensors, result.outweighed) == (["short", "new"], ["long"])


@pytest.mark.parametrize("first_tick", [0, 50])
def test_the_sinks_hear_the_end_of_an_incident_whose_sensor_has_learned(learned, first_tick):
    watcher = detector(**MONITOR)
    paged, goes_on = watcher.update(batch(step("a", 9, 9.0, 30) + step("b", 9, 9.0, 30)))
    state = learned(step("a", 60, 0.0, first_tick), watcher.export()).state
    alerts = live(state, step("a", 5, 0.0, 200) + step("b", 5, 9.0, 200))
    assert [(alert.id, alert.status) for alert in alerts] == [(paged.id, "resolved")]
    assert [alert.id for alert in Detector(watcher.plan, state).firing()] == [goes_on.id]


def test_readings_that_wait_for_late_ones_page_nobody(learned):
    monitor = MONITOR | {"lateness": "1h"}
    state = learned(
        step("a", 100, 0.0) + step("a", 1, 30.0, 100) + step("a", 40, 0.0, 101), None, monitor
    ).state
    assert live(state, step("a", 100, 0.0, 141), monitor) == []


def test_a_week_between_the_history_and_the_start_is_no_silence(learned):
    rows = step("a", 99, 0.0, 10_000) + step("b", 99, 0.0, 10_001)
    state = learned(step("a", 100, 0.0) + step("b", 98, 0.0)).state
    assert live(state, sorted(rows, key=lambda row: row.time)) == []


def test_a_fault_that_goes_on_is_paged(learned):
    state = learned(step("a", 100, 0.0) + step("a", 10, 9.0, 100)).state
    assert outline(live(state, step("a", 1, 9.0, 110))) == [("shift", "firing")]


def test_sensors_that_stopped_are_named_or_left_out(learned):
    rows = step("a", 400, 0.0) + step("gone", 50, 0.0) + step("stopped", 300, 0.0)
    result = learned(rows, monitor=MONITOR | {"expire_after": "4h"})
    assert (result.expired, result.stopped) == (["gone"], ["stopped"])
    assert list(result.state.slot_of) == ["a", "stopped"]


def off_its_peers(state, monitor=GROUPED):
    rows = fleet(sensors=4, ticks=1240, faults=0, shared=10)[4800:]
    rows[40:64:4] = [row._replace(value=row.value + 8) for row in rows[40:64:4]]
    alerts = live(state, rows, monitor)
    return [a.sensor for a in alerts if (a.status, a.kind) == ("firing", "shift")]


TOGETHER = fleet(sensors=4, ticks=1240, faults=0, shared=10)[:4800]


def test_a_group_is_handed_over_with_what_it_learned_of_its_peers(learned):
    assert off_its_peers(learned(TOGETHER, monitor=GROUPED).state) == ["s00"]


def test_a_group_goes_on_from_its_last_month_though_a_member_has_left(learned):
    gone = [row._replace(sensor="s09", value=0.0) for row in TOGETHER[:400:4]]
    monitor = GROUPED | {"expire_after": "2h"}
    first = learned(TOGETHER[:400] + gone, monitor=monitor).state
    second = learned(TOGETHER[400:4600], first, monitor).state
    assert off_its_peers(learned(TOGETHER[4600:], second, monitor).state, monitor) == ["s00"]


def test_sensors_that_know_more_than_the_files_still_get_their_peers_from_them(learned):
    plan = detector(**{"baseline": None} | GROUPED).plan
    alone = learned(TOGETHER, monitor=LEARNED | {"name": "hall"}).state
    result = learned(TOGETHER[400:], carry_over(alone, plan).state, GROUPED)
    assert (len(result.outweighed), result.groups) == (4, ["s0"])
    assert off_its_peers(result.state) == ["s00"]


@pytest.mark.parametrize("history", [TOGETHER[:2000], TOGETHER], ids=["shorter", "longer"])
def test_a_page_of_a_group_resolves_once_whichever_state_stays(learned, history):
    daemon, rows = detector(**{"baseline": None} | GROUPED), TOGETHER[1000:4400].copy()
    rows[-40::4] = [row._replace(value=row.value + 90) for row in rows[-40::4]]
    daemon.update(batch(rows))
    (paged,) = daemon.firing()
    daemon = Detector(daemon.plan, learned(history, daemon.export(), GROUPED).state)
    assert daemon.firing() == [paged] * (len(history) < len(rows))
    alerts = daemon.finish() + daemon.retire()
    assert [(a.status, a.group) for a in alerts if a.id == paged.id] == [("resolved", "s0")]
