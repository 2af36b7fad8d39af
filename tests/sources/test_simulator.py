import numpy as np
import pytest

from scanmon.alert import as_nanoseconds
from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.detector import Detector
from scanmon.offline.prepare import prepare
from scanmon.sources.simulator import HISTORY, ROUND, Fleet

ORIGIN = 1_700_000_000 * 10**9
KNOWN = {"baseline": {"mean": 80, "sd": 0.5}}


def fleet_of(**keys):
    settings = convert({"name": "m", "interval": "10s", **keys}, MonitorSettings)
    return Fleet(settings, [f"s{n}" for n in range(12)], ORIGIN)


def find(fleet, ticks):
    """Each planted fault with the first alert that it fired, or None."""
    detector = Detector(prepare(fleet.settings))
    alerts = detector.update(fleet.advance(HISTORY + ticks))
    assert not +detector.dropped

    def first_alert(fault):
        during = range(fleet.time_of(fault.start), fleet.time_of(fault.start + fault.ticks + 2))
        own = [alert for alert in alerts if alert.sensor == fleet.names[fault.sensors[0]]]
        return next((one for one in own if as_nanoseconds(one.detected_at) in during), None)

    return [(fault, first_alert(fault)) for fault in fleet.faults(0, ticks)]


def test_the_three_faults_fire_windows_of_three_lengths_round_after_round():
    found = find(fleet_of(**KNOWN), 10 * ROUND + 300)
    assert len(found) == 33
    lengths = {"spike": range(1, 3), "step": range(1, 20), "drift": range(10, 300)}
    for fault, alert in found:
        assert alert.window in lengths[fault.shape]
        assert alert.direction == ("up" if fault.size > 0 else "down")


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"direction": "down", "valid_range": [0, 1]},
        {"min_deviation": 5},
        {"counter": True, **KNOWN},
        {"family": "poisson", "baseline": {"mean": 9}},
        {"family": "bernoulli", "baseline": {"mean": 0.1}, "direction": "up"},
        {"family": "exponential", "baseline": {"mean": 3}},
        {"family": "variance", "baseline": {"sd": 2}},
        {"family": "events", "baseline": {"mean": 9}},
    ],
    ids=str,
)
def test_the_fleet_suits_the_monitor(keys):
    found = {fault.shape: alert for fault, alert in find(fleet_of(**keys), 300)}
    assert found["step"]


def test_the_readings_do_not_depend_on_how_they_are_asked_for():
    whole, pieces = fleet_of(), fleet_of()
    parts = [pieces.advance(count).value for count in (HISTORY + 6, 0, 1, ROUND)]
    np.testing.assert_array_equal(np.concatenate(parts), whole.advance(HISTORY + ROUND + 7).value)
