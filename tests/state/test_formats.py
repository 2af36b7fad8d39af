import gzip
import hashlib

import pytest

from scanmon.detect.detector import Detector
from scanmon.state import migrations
from scanmon.state.snapshot import read_snapshot
from tests.state.fixtures import FOLDER, MONITORS, NAMES, TICKS, plan_of, readings

RELEASED = {1: "c19c736537de021d"}


def stored(format, name):
    with gzip.open(FOLDER / str(format) / f"{name}.gz") as file:
        return read_snapshot(file)


@pytest.mark.parametrize("format", RELEASED)
def test_the_fixtures_of_a_released_format_are_as_they_were_written(format):
    paths = sorted((FOLDER / str(format)).iterdir())
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
    assert digest[:16] == RELEASED[format]


def test_reading_applies_the_steps_from_the_stored_format_on_in_order(monkeypatch):
    def step_to(format):
        return lambda state: state._replace(facts={"path": [*state.facts.get("path", []), format]})

    monkeypatch.setattr(migrations, "STEPS", [step_to(2), step_to(3), step_to(4)])
    state = stored(1, "known").state
    assert state.facts["path"] == [2, 3, 4]
    assert migrations.migrated(state._replace(facts={}), 3).facts["path"] == [4]


@pytest.mark.parametrize("name", MONITORS)
@pytest.mark.parametrize("format", range(1, migrations.FORMAT + 1))
def test_a_snapshot_of_any_format_goes_on_where_it_stopped(format, name):
    snapshot = stored(format, name)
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
