import doctest
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scanmon
import scanmon.offline.monitor
from scanmon.offline.arrays import ArrayReader

SECONDS = 1_700_000_000 + 10 * np.arange(3)
VALUES = [0, 0, 30]


def monitor(**keys):
    keys = {"name": "boiler", "interval": "10s", "baseline": {"mean": 0, "sd": 1}} | keys
    return scanmon.Monitor(**keys)


def test_the_docstrings_example():
    assert doctest.testmod(scanmon.offline.monitor) == (0, 3)


def test_every_public_name_is_there():
    assert all(getattr(scanmon, name) for name in scanmon.__all__)


def test_an_alert_has_every_field():
    (alert,) = monitor(labels={"team": "plant"}).update("001", SECONDS, VALUES)
    fields = alert.to_dict()
    assert 4 < fields.pop("threshold") < 6
    assert fields == {
        "id": "5206eaa805f8267fe711",  # must be the same in every release
        "status": "firing",
        "monitor": "boiler",
        "labels": {"team": "plant"},
        "kind": "shift",
        "sensor": "001",
        "members": None,
        "group": None,
        "direction": "up",
        "detected_at": "2023-11-14T22:13:40Z",
        "starts_at": "2023-11-14T22:13:40Z",
        "ends_at": None,
        "window": 1,
        "observed": 30,
        "expected": 0,
        "score": 30,
        "summary": "001 is high: it read 30 at 2023-11-14 22:13:40 UTC where 0 was expected.",
        "centre": None,
        "extent": None,
        "unit": None,
    }
    assert alert["starts_at"] == fields["starts_at"]


@pytest.mark.parametrize(
    "times",
    [
        SECONDS.tolist(),
        SECONDS.astype(float),
        SECONDS.astype("datetime64[s]"),
        SECONDS.astype("datetime64[s]").astype("datetime64[ns]"),
        [datetime.fromtimestamp(second, UTC) for second in SECONDS],
    ],
)
@pytest.mark.parametrize(
    "sensors",
    [7, ["7"] * 3, np.full(3, 7), np.full(3, "7"), np.full(3, b"7"), np.full(3, "7", "O")],
)
def test_columns_may_be_of_any_usual_type(sensors, times):
    watcher = monitor(interval=timedelta(seconds=10))
    assert watcher.update(sensors, times, VALUES) == monitor().update("7", SECONDS, VALUES) != []
    assert (watcher.states, len(watcher.firing)) == ({"7": "firing"}, 1)


@given(st.lists(st.lists(st.text("abé", max_size=4), max_size=40), max_size=4))
def test_names_keep_their_rows(batches):
    columns = ArrayReader(limit=10)
    for names in batches:
        zeros = np.zeros(len(names))
        readings = columns.readings(np.array(names, str), zeros, zeros, None)
        assert [readings.names[code] for code in readings.sensor] == names
        assert len(set(readings.names)) == len(readings.names)


def test_unusable_rows_are_counted_and_cost_no_neighbour():
    watcher = monitor()
    assert watcher.update([], [], []) == []
    times = np.r_[SECONDS[0], np.nan, 1e18, SECONDS[1:]]
    assert len(watcher.update("a", times, [0, 0, 0, None, 30])) == 1
    assert watcher.dropped == {"time_jump": 2, "not_finite": 1}


def test_missing_datetimes_and_masked_values_are_counted():
    watcher = monitor()
    times = [None, *(datetime.fromtimestamp(second, UTC) for second in SECONDS)]
    assert watcher.update("a", times, np.ma.masked_equal([0, 0, -9999, 0], -9999)) == []
    assert watcher.dropped == {"time_jump": 1, "not_finite": 1}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["a"], SECONDS, VALUES), "3 times but 1 sensors"),
        (("a", SECONDS, [1, 2]), "3 times but 2 values"),
        (("a", SECONDS, ["x"] * 3), "values must be numbers"),
        (("a", SECONDS * 1000, VALUES), "seconds since the epoch"),
        (("a", SECONDS, np.zeros((3, 1))), "values must be one column"),
        (("a", [datetime.now(UTC), 5], [0, 0]), "all datetimes or all numbers"),
        (("a", SECONDS), "values are required"),
    ],
)
def test_wrong_columns_are_refused(arguments, message):
    with pytest.raises(scanmon.InputError, match=message):
        monitor().update(*arguments)


def test_a_name_cannot_break_the_summarys_line():
    (alert,) = monitor().update('a"}\n\x1b<script>', SECONDS, VALUES)
    assert alert.sensor == 'a"}\n\x1b<script>'
    assert alert.summary.startswith(r'a"}\n\x1b<script> is high')


def test_a_networks_batch_may_run_sensor_by_sensor(tmp_path):
    positions = tmp_path / "sensors.csv"
    positions.write_text("sensor,row,col\n" + "".join(f"{n},{n // 6},{n % 6}\n" for n in range(36)))
    values = np.random.default_rng(0).standard_normal((36, 100))
    values[[0, 1, 2, 6, 7, 8], 50:] += 1
    sensors, times = np.meshgrid(range(36), SECONDS[0] + 10 * np.arange(100), indexing="ij")

    def alerts(order):
        watcher = monitor(network={"sensors": positions}, max_window=16)
        return watcher.update(*(column.ravel(order) for column in (sensors, times, values)))

    assert alerts("C") == alerts("F")
    assert alerts("C")[0].kind == "region"


def test_many_new_names_in_one_batch():
    names = np.arange(5000).astype(str).repeat(2)
    readings = ArrayReader(limit=10).readings(names, np.zeros(10_000), None, None)
    assert np.array(readings.names)[readings.sensor].tolist() == names.tolist()
