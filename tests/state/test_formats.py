import gzip
import hashlib

import pytest

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.detector import Detector
from scanmon.offline.prepare import prepare
from scanmon.readings import Readings
from scanmon.state import migrations
from scanmon.state.snapshot import read_snapshot
from tests.state import plant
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


@pytest.mark.parametrize(
    ("format", "name"),
    [
        (format, name)
        for format in range(1, migrations.FORMAT + 1)
        for name in MONITORS
        if (format, name) != (1, "groups")  # which came with format 2
    ],
)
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


@pytest.fixture
def taken_over():
    path = FOLDER / "1-plant.gz"
    assert hashlib.sha256(path.read_bytes()).hexdigest()[:16] == "ecc05b4eb083035f"
    with gzip.open(path) as file:
        snapshot = read_snapshot(file)
    plan = prepare(convert(plant.KEYS, MonitorSettings))
    assert snapshot.header.state_key == plan.state_key
    return Detector(plan, snapshot.state)


def go_on(detector, values):
    return detector.update(Readings(*plant.columns(plant.STORED, values)))


def test_release_1s_incidents_resolve_under_their_ids_and_nothing_pages_again(taken_over):
    firing = taken_over.firing()
    assert [(alert.sensor, alert.kind) for alert in firing] == [
        ("high", "shift"),
        ("noisy", "shift"),
        ("stuck", "spread"),
        ("noisy", "spread"),
    ]
    assert taken_over.sensor_counts()["warming_up"] == 1
    alerts = go_on(taken_over, plant.values(plant.STORED, plant.STORED + 14 * plant.DAY))
    assert sorted(alert.id for alert in alerts) == sorted(alert.id for alert in firing)
    assert all("back to normal" in alert.summary for alert in alerts)


def test_release_1s_incidents_stay_open_while_their_faults_last(taken_over):
    again = plant.values(plant.STORED - 80, plant.STORED)[::-1]
    values = plant.values(plant.STORED, plant.STORED + 80)
    values[:, 3:5], values[:, 2] = again[:, 3:5], values[:, 2] + 15
    assert go_on(taken_over, values) == []


@pytest.mark.parametrize(("name", "shift"), [("daily", -5), ("weekly", -8), ("flat", 3)])
def test_release_1s_profiles_and_limits_find_a_fault_within_the_hour(taken_over, name, shift):
    values = plant.values(plant.STORED, plant.STORED + 12)
    values[:, plant.NAMES.index(name)] += shift
    (found,) = [alert for alert in go_on(taken_over, values) if alert.status == "firing"]
    assert found.sensor == name
    assert found.observed - found.expected == pytest.approx(shift, abs=2)
