import gzip

import pytest

from scanmon.detect.detector import Detector
from scanmon.state.snapshot import read_snapshot
from tests.state.format_1 import FOLDER, MONITORS, NAMES, TICKS, plan_of, readings


@pytest.mark.parametrize("name", MONITORS)
def test_a_snapshot_of_format_1_goes_on_where_it_stopped(name):
    with gzip.open(FOLDER / f"1-{name}.gz") as file:
        snapshot = read_snapshot(file)
    plan = plan_of(name)
    assert snapshot.header.state_key == plan.state_key
    assert snapshot.header.offsets == {0: TICKS * len(NAMES)}
    detector = Detector(plan, snapshot.state)
    (fired,) = detector.firing()
    assert snapshot.header.undelivered == {"stdout": [fired]}
    assert detector.sensor_counts()["watching"] == 3

    (resolved,) = detector.update(readings(TICKS, TICKS + 200))
    assert (resolved.id, resolved.status) == (fired.id, "resolved")
    (next_fault,) = detector.update(readings(TICKS + 200, TICKS + 205, high="c"))
    assert (next_fault.sensor, next_fault.direction) == ("c", "up")
    assert next_fault.expected == pytest.approx(20, abs=0.2)
