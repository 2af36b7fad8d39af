import numpy as np
import pytest

from scanmon.detect.detector import Detector
from scanmon.detect.transfer.carry_over import carry_over, changed_settings
from tests.support.fleet import write_lattice
from tests.support.streams import SECOND, START, detector, noise, outline, readings

CHANGE = 3010
LEARNED = {"baseline": None}


def stream():
    values = noise(4000)
    values[3000:3030] += 6
    values[3500:3700] += 1
    return readings(values)


def changed(watcher, **keys):
    plan = detector(**keys).plan
    assert plan.state_key != watcher.plan.state_key
    carried = carry_over(watcher.export(), plan)
    return Detector(plan, carried.state), carried


@pytest.mark.parametrize(
    ("old", "change"),
    [
        ({}, {"max_window": 100}),
        ({}, {"max_window": 20_000}),
        ({}, {"interval": "2m"}),
        ({"family": "rank", "baseline": None}, {"max_window": 64}),
        (LEARNED, {"timezone": "Etc/UTC"}),
        (LEARNED, {"timezone": "Asia/Tokyo"}),
        (LEARNED, {"seasonality": "none"}),
    ],
)
def test_what_still_applies_is_kept(old, change):
    watcher = detector(**old)
    fired = watcher.update(stream()[:CHANGE])[-1]
    assert changed_settings(watcher.export(), detector(**old | change).plan) == list(change)
    watcher, carried = changed(watcher, **old | change)
    assert (carried.alerts, carried.keeps_sensors, watcher.firing()) == ([], True, [fired])
    trace = watcher.recent("a")
    assert (np.diff(trace.time) >= 0).all() and trace.time[0] >= START * SECOND
    resolved, drift, _ = watcher.update(stream()[CHANGE:])
    assert (resolved.id, resolved.status) == (fired.id, "resolved")
    assert 3450 < (drift.starts_at.timestamp() - START) / 60 < 3600


@pytest.mark.parametrize(("old", "new"), [(2048, 300), (300, 2048)])
def test_a_drift_that_spans_a_change_of_max_window_is_found_as_if_there_were_none(old, new):
    rows = readings(np.r_[np.zeros(3000), np.full(400, 0.4)])
    watcher = detector(max_window=old)
    assert watcher.update(rows[:3100]) == []
    (found,) = changed(watcher, max_window=new)[0].update(rows[3100:])
    (expected,) = detector(max_window=new).update(rows)
    assert (found.id, found.window) == (expected.id, expected.window) and found.window > 100
    assert found.observed == pytest.approx(expected.observed)


@pytest.mark.parametrize(
    ("old", "change", "silences"),
    [
        ({}, {"baseline": {"mean": 1, "sd": 1}}, 1),
        ({}, LEARNED, 1),
        (LEARNED, {"family": "rank"}, 0),
        (LEARNED, {"counter": True}, 0),
    ],
)
def test_incidents_that_cannot_go_on_resolve(old, change, silences):
    watcher = detector(**old)
    watcher.update(readings(np.zeros(30), sensors="dead"))
    opened = watcher.update(stream()[:CHANGE]) + watcher.finish()
    assert outline(opened) == [("shift", "firing"), ("silence", "firing")]
    watcher, carried = changed(watcher, **old | change)
    assert not carried.keeps_sensors and watcher.firing() == opened[1:][:silences]
    assert [(a.id, a.status) for a in carried.alerts] == [
        (a.id, "resolved") for a in opened[: 2 - silences]
    ]


def test_a_state_that_does_not_say_its_settings_starts_afresh():
    watcher = detector()
    watcher.update(stream()[:CHANGE])
    state = watcher.export()
    del state.facts["settings"]
    carried = carry_over(state, detector(max_window=100).plan)
    assert (outline(carried.alerts), carried.state.facts["names"]) == ([("shift", "resolved")], [])


@pytest.mark.parametrize("change", [{"max_window": 32}, {"network": None}, {"timezone": "Etc/UTC"}])
def test_a_network_keeps_its_sensors_and_leaves_no_incident_unpaired(tmp_path, change):
    keys = LEARNED if "timezone" in change else {}
    keys = keys | {"network": write_lattice(tmp_path / "lattice.csv", 4, 4), "max_window": 64}
    values = noise(900 * 16).reshape(900, 16)
    values[680:730, [0, 1, 4, 5]] += 4
    rows = readings(
        values.ravel(), np.arange(900).repeat(16), [f"s{n:02}" for n in range(16)] * 900
    )
    watcher = detector(**keys)
    alerts = watcher.update(rows[: 700 * 16])
    assert [alert.kind for alert in watcher.firing()] == ["region"]
    watcher, carried = changed(watcher, **keys | change)
    assert (carried.keeps_sensors, carried.keeps_regions) == (True, "timezone" in change)
    alerts += carried.alerts + watcher.update(rows[700 * 16 : 720 * 16])
    assert watcher.firing()
    alerts += watcher.update(rows[720 * 16 :])
    for id in {alert.id for alert in alerts}:
        assert [alert.status for alert in alerts if alert.id == id] == ["firing", "resolved"]
