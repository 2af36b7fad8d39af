"""A sensor's alerts depend on its own readings and the settings alone."""

import copy
import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scanmon.detect.detector import Detector
from scanmon.detect.status import DetectorState
from tests.support.streams import ONE_SHIFT, detector, noise, outline, readings

SENSORS, SIZE = 4, 1500
MONITORS = {
    "known": {},
    "learned": {"baseline": None},
    "late": {"lateness": "3m"},
    "rank": {"family": "rank", "baseline": None},
    "counter": {"counter": True, "baseline": {"mean": 20, "sd": 1}},
    "events": {"family": "events", "baseline": {"mean": 1}},
}


@cache
def plan_of(monitor):
    return detector(**MONITORS[monitor]).plan


def fleet(seed, monitor):
    random = np.random.default_rng(seed)
    values = random.standard_normal((SENSORS, SIZE))
    gaps = random.choice([1, 0, 40, -2], values.shape, p=[0.97, 0.01, 0.005, 0.015])
    for series in values:
        start = random.integers(600, 1200)
        series[start : start + random.integers(30, 300)] += random.choice([-8, 4, 12])
    if monitor == "counter":
        values = np.cumsum(values + 20, axis=1)
    names = np.arange(SENSORS).repeat(SIZE).astype(str)
    return readings(values.ravel(), np.cumsum(gaps, axis=1).ravel(), names)


def restarted(watcher, plan=None):
    facts, arrays = watcher.export()
    state = DetectorState(json.loads(json.dumps(facts)), copy.deepcopy(arrays))
    return Detector(plan or watcher.plan, state)


@pytest.mark.parametrize("monitor", MONITORS)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), cuts=st.lists(st.integers(0, SENSORS * SIZE), max_size=30))
def test_batches_interleaving_and_restarts_do_not_matter(monitor, seed, cuts):
    stream = fleet(seed, monitor)
    alone = [
        alert
        for code in range(SENSORS)
        for alert in Detector(plan_of(monitor)).update(stream[stream.sensor == code])
    ]
    turns = np.random.default_rng(seed).permutation(stream.sensor)
    order = turns.argsort(kind="stable").argsort()
    watcher, together = Detector(plan_of(monitor)), []
    for rows in np.split(order, sorted(cuts)):
        together += watcher.update(stream[rows])
        watcher = restarted(watcher) if len(rows) % 2 else watcher
    assert alone
    assert sorted(together, key=lambda alert: alert.sensor) == alone


@pytest.mark.parametrize(
    "changed",
    [{"lateness": "2h"}, {"lateness": "0"}, {"false_alarms": "1/y", "labels": {"a": "b"}}],
)
def test_state_carries_over_to_new_settings(changed):
    values = noise(400)
    values[200:260] += 3
    stream, before = readings(values), detector(lateness="5m")
    plan = detector(**({"lateness": "5m"} | changed)).plan
    assert plan.state_key == before.plan.state_key
    alerts = before.update(stream[:230])
    after = restarted(before, plan)
    alerts += after.update(stream[230:]) + after.finish()
    assert outline(alerts) == ONE_SHIFT
    assert (alerts[0].id, alerts[0].labels) == (alerts[1].id, alerts[1].labels)
    assert before.readings + after.readings == 400


def test_state_of_another_shape_is_refused_but_its_incidents_resolve():
    before = detector(max_window=300)
    (firing,) = before.update(readings([0, 50]))
    assert detector().plan.state_key != before.plan.state_key
    with pytest.raises(ValueError, match="does not fit"):
        restarted(before, detector().plan)
    (resolved,) = Detector.retire_state(before.export())
    assert (resolved.id, resolved.status) == (firing.id, "resolved")
    assert (before.retire(), before.firing()) == ([resolved], [])
