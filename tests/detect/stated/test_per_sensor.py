import io
from itertools import pairwise

import numpy as np
import pytest

from scanmon.detect.detector import Detector
from scanmon.detect.transfer.carry_over import carry_over, changed_settings, what_is_kept
from scanmon.detect.transfer.hand_over import joined, selected
from scanmon.state.snapshot import Header, Snapshot, read_snapshot, write_snapshot
from tests.support.streams import detector, noise, outline, readings, time_of, window

TICKS = 2500
OWN = {
    "unit": {"unit": "bar"},
    "limits": {"limits": [None, 56]},
    "wraps_at": {"wraps_at": 20},
    "valid_range": {"valid_range": [45, 55]},
    "min_deviation": {"min_deviation": 5},
    "direction": {"direction": "down"},
    "counter": {"counter": True},
    "silence": {"silence": "3m"},
    "silence off": {"silence": "off"},
    "labels": {"labels": {"team": "cold"}},
    "plain": {},
}
PER_SENSOR = {f"*/{name}": keys for name, keys in OWN.items() if keys}
NAMES = [f"site/line/{name}" for name in OWN]
BASELINES = pytest.mark.parametrize("baseline", [None, {"mean": 50, "sd": 1}])


def stream():
    """Every sensor has the same faults and gaps, and only the counter other values."""
    values, minutes = 50 + noise(TICKS), np.arange(TICKS)
    values[1000:1060] += 3
    values[1300] += 20
    values[1600:1630] -= 9
    values[1800:1900] += 9
    values = np.column_stack([values.cumsum() if name == "counter" else values for name in OWN])
    kept = ((minutes < 2100) | (minutes > 2104)) & ((minutes < 2200) | (minutes > 2300))
    size = int(kept.sum())
    return readings(values[kept].ravel(), minutes[kept].repeat(len(NAMES)), NAMES * size)


def only(rows, name):
    return rows[rows.sensor == rows.names.index(name)]


def restarted(watch):
    file, header = (
        io.BytesIO(),
        Header(monitor="m", topic="t", topic_id="", offsets={}, state_key=""),
    )
    state = watch.export()
    halves = [selected(state, NAMES[:4]), selected(state, NAMES[4:])]
    write_snapshot(Snapshot(header, joined(halves)[0]), file)
    file.seek(0)
    return Detector(watch.plan, read_snapshot(file).state)


@BASELINES
def test_each_key_does_for_its_sensors_what_it_does_for_a_monitor(baseline):
    rows = stream()
    alerts = detector(baseline=baseline, per_sensor=PER_SENSOR).update(rows)
    for name, keys in zip(NAMES, OWN.values(), strict=True):
        own = [alert for alert in alerts if alert.sensor == name]
        assert own == detector(baseline=baseline, **keys).update(only(rows, name))
        assert not keys or own != detector(baseline=baseline).update(only(rows, name))


@BASELINES
@pytest.mark.parametrize("seed", range(2))
def test_batches_restarts_and_moves_make_no_difference(baseline, seed):
    windows = [window(1030, 1040), window(1820, 1850, sensors="*/l*"), window(2240, 2260)]
    keys = {"baseline": baseline, "per_sensor": PER_SENSOR, "maintenance": windows}
    rows, watch, alerts = stream(), detector(**keys), []
    random = np.random.default_rng(seed)
    near_faults = len(NAMES) * np.array([1031, 1041, 1301, 1610, 1830, 1851])
    cuts = np.sort(np.r_[0, random.integers(0, len(rows), 15), near_faults + seed, len(rows)])
    for start, stop in pairwise(cuts):
        alerts += watch.update(rows[start:stop])
        watch = restarted(watch)
    assert alerts == detector(**keys).update(rows)
    assert sum("still goes on" in alert.summary for alert in alerts) > 10


def test_the_first_match_wins_and_labels_add_to_the_monitor_s():
    per_sensor = {"a/*": {"labels": {"team": "x"}, "limits": None}, "*/t": {"unit": "K"}}
    watch = detector(
        unit="bar", limits=[-8, 8], labels={"team": "y", "site": "z"}, per_sensor=per_sensor
    )
    alerts = watch.update(readings([9, 9, 9], [0, 0, 0], ["a/t", "b/t", "c"]))
    assert [(alert.kind, alert.unit, alert.labels["team"]) for alert in alerts] == [
        ("shift", "bar", "x"),
        ("limit", "K", "y"),
        ("limit", "bar", "y"),
    ]
    assert all(alert.labels["site"] == "z" for alert in alerts)


def test_an_open_incident_keeps_its_labels_and_unit_through_a_reload():
    watch = detector()
    watch.update(readings([9]))
    plan = detector(per_sensor={"a": {"labels": {"team": "x"}, "unit": "K"}}).plan
    assert plan.state_key == watch.plan.state_key
    (resolved,) = Detector(plan, watch.export()).update(readings([0] * 30, np.arange(1, 31)))
    assert (resolved.labels, resolved.unit) == ({}, None)


def test_a_sensor_that_becomes_a_counter_starts_afresh_and_no_other_does():
    watch = detector(baseline=None)
    for name in "ab":
        watch.update(readings(np.r_[noise(300), 30], sensors=name))
    plan = detector(baseline=None, per_sensor={"b": {"counter": True}}).plan
    assert plan.state_key != watch.plan.state_key
    assert changed_settings(watch.export(), plan) == ["per_sensor"]
    assert "except by sensors whose readings" in what_is_kept(watch.export(), plan)
    carried = carry_over(watch.export(), plan)
    assert [(alert.sensor, alert.status) for alert in carried.alerts] == [("b", "resolved")]
    after = Detector(plan, carried.state)
    assert [after.sensor(name).state for name in "ab"] == ["firing", "warming_up"]
    assert outline(carry_over(after.export(), watch.plan).alerts) == []
    assert watch.sensor("b").state == "firing"


def test_a_slot_that_is_used_again_gets_its_new_sensor_s_settings():
    watch = detector(per_sensor={"new": {"limits": [1, 2]}}, expire_after="1h", silence="off")
    watch.update(readings([0], sensors="old"))
    for minute in (0, 100):
        watch.tick(time_of(minute))
    assert outline(watch.update(readings([0], [100], "new"))) == [("limit", "firing")]
    assert watch.export().facts["names"] == ["new"]
