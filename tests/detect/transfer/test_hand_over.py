import numpy as np
import pytest

from scanmon.detect.detector import Detector
from scanmon.detect.transfer.hand_over import joined, selected
from tests.support.streams import detector, noise, readings

NAMES, TICKS, MOVE = ["a", "b", "c"], 1200, 3 * 810


def stream(counter=False):
    values = noise(3 * TICKS).reshape(TICKS, 3)
    values[800:830, :2] += 6
    values[1100] += 20
    values = (values + 50).cumsum(axis=0) if counter else values
    return readings(values.ravel(), np.arange(TICKS).repeat(3), NAMES * TICKS)


def of(rows, names):
    return rows[np.isin(rows.sensor, [NAMES.index(name) for name in names])]


@pytest.mark.parametrize("start", [Detector.update, Detector.learn])
@pytest.mark.parametrize(
    "keys", [{}, {"baseline": None}, {"lateness": "5m"}, {"baseline": None, "counter": True}]
)
def test_a_sensor_that_moves_in_an_incident_gives_the_same_alerts(keys, start):
    rows, unbroken = stream("counter" in keys), detector(**keys)
    start(unbroken, rows[:MOVE])
    expected = unbroken.update(rows[MOVE:])
    assert len(expected) >= 8

    old, other = detector(**keys), detector(**keys)
    start(old, of(rows[:MOVE], "ab"))
    start(other, of(rows[:MOVE], "c"))
    state, resolved = joined([other.export(), selected(old.export(), "b")])
    alerts = Detector(old.plan, state).update(of(rows[MOVE:], "bc"))
    alerts += Detector(old.plan, selected(old.export(), "a")).update(of(rows[MOVE:], "a"))
    assert sorted(a.to_json() for a in resolved + alerts) == sorted(a.to_json() for a in expected)


def test_of_a_sensor_in_two_states_the_longer_history_stays():
    older, younger = detector(), detector()
    older.update(readings(np.zeros(100)))
    (fired,) = younger.update(readings([9.0], [100]))
    state, (resolved,) = joined([younger.export(), older.export()])
    assert (resolved.id, resolved.status) == (fired.id, "resolved")
    assert (state.firing, state.arrays["gate"]["readings"].tolist()) == ([], [100])
