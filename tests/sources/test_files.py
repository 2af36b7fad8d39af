import json
from contextlib import closing
from functools import partial

import numpy as np
import pytest

from scanmon.errors import InputError
from scanmon.readings import Readings
from scanmon.sources import spool
from tests.support.fleet import fleet
from tests.support.messages import producers
from tests.support.tables.exports import json_lines
from tests.support.tables.reading import read

COUNTS = "time,sensor,value\n2024-01-01,a,3\n\n2024-01-02,a,-9999\n"


def test_a_value_that_the_family_cannot_have_is_refused_with_its_line(tmp_path):
    with pytest.raises(InputError, match=r"line 4: 'a' reads -9999, but .* poisson family"):
        read(tmp_path, COUNTS, family="poisson")


def test_a_sentinel_outside_the_valid_range_is_left_to_the_detector(tmp_path):
    assert read(tmp_path, COUNTS, family="poisson", valid_range=[0, None]).values == [3, -9999]


def test_events_need_no_value(tmp_path):
    found = read(tmp_path, "time\n2024-01-01\n2024-01-02\n", family="events")
    assert (found.sensors, found.values) == (["replay"], [1, 1])


def test_an_exposure_must_be_above_zero(tmp_path):
    text = "time,cases,people\n2024-01-01,3,100\n2024-01-02,4,0\n"
    found = read(tmp_path, text, family="poisson", input={"exposure": "people"})
    assert (found.rows[0][::2], found.skipped) == (("cases", 3), {"bad_exposure": 1})


def test_each_sensor_counts_its_own_rows_where_there_is_no_time(tmp_path):
    found = read(tmp_path, "sensor,value\na,1\nb,2\na,NA\na,4\n")
    assert [time[11:13] for time in found.times] == ["00", "00", "02"]


def test_lines_are_read_as_the_daemon_reads_messages(tmp_path):
    metric = {"tags": {"host": "h"}, "fields": {"cpu": 1, "mem": 2}, "timestamp": 1704067200}
    text = json_lines([{"metrics": [metric]}]) + "\n{broken\n"
    keys = {"each": "metrics", "sensor": "tags.host", "value": "fields.*", "time": "timestamp"}
    found = read(tmp_path, text, configured=True, input=keys)
    assert (found.sensors, found.skipped) == (["h/cpu", "h/mem"], {"malformed": 1})
    assert found.examples["malformed"].startswith("line 3: ")


def test_line_protocol(tmp_path):
    found = read(
        tmp_path, "cpu,host=h idle=3i 1704067200000000000\n", input={"format": "line_protocol"}
    )
    assert found.rows == [("cpu/host=h/idle", "2024-01-01 00:00:00", 3)]


def test_a_file_with_no_reading_says_why(tmp_path):
    with pytest.raises(InputError, match=r"gives no reading: 1 missing_sensor \(first on line 2"):
        read(tmp_path, "time,sensor,value\n2024-01-01,,1\n")


def test_sorting_keeps_the_order_of_equal_times_and_every_name(monkeypatch):
    monkeypatch.setattr(spool, "BATCH", 7)
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 100)
    random, rows = np.random.default_rng(0), []
    with closing(spool.Spool(with_exposure=False)) as rows_on_disk:
        for names in (["a", "b"], ["c", "a"]):
            sensor, time = random.integers(0, 2, 40, np.int32), random.integers(0, 5, 40)
            rows_on_disk.append(readings := Readings(names, sensor, time, random.random(40)))
            rows += plain(readings)
        rows_on_disk.sort()
        assert [row for batch in rows_on_disk.batches() for row in plain(batch)] == sorted(
            rows, key=lambda row: row[0]
        )


def plain(readings):
    names = [readings.names[sensor] for sensor in readings.sensor]
    return list(zip(readings.time, names, readings.value, strict=True))


@pytest.mark.parametrize(
    "write", [producers.opc_ua, producers.bridged_base64, producers.tags_with_quality]
)
@pytest.mark.parametrize("save", [json_lines, partial(json.dumps, indent=1)])
def test_json_that_is_no_table_is_read_as_messages_with_no_settings(tmp_path, write, save):
    rows = fleet(sensors=2, ticks=25, faults=0)
    found = read(tmp_path, save(write(rows)[1]))
    assert [name[-3:] for name in found.sensors] == ["s00", "s01"]
    assert found.values == [row.value for row in rows] and "each line is a message" in found.notes
