import gzip
import json
import os

import pytest

from scanmon.errors import InputError
from scanmon.offline.replay import MonitorKeys, open_replay, replay
from tests.support.fleet import MONITOR, as_json, fleet, replayed

pytestmark = pytest.mark.slow

ROWS = fleet(sensors=3, faults=6)


def write(path, rows, columns=("sensor", "time", "value")):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [columns, *([getattr(row, column) for column in columns] for row in rows)]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


def opened(paths):
    with open_replay(paths, MonitorKeys(MONITOR)) as run:
        alerts = as_json(alert for alerts in run.run() for alert in alerts)
        return alerts, "\n".join(run.notes + run.skips.lines())


@pytest.fixture(scope="module")
def whole():
    alerts = replayed(ROWS)
    assert len(alerts) > 5
    return alerts


def test_files_of_any_kind_and_order_that_overlap_are_one_stream(tmp_path, whole):
    last = write(tmp_path / "a.csv", ROWS[800:], ("value", "time", "sensor"))
    (middle := tmp_path / "b.jsonl").write_bytes(b"\n".join(r.to_json() for r in ROWS[300:900]))
    (first := tmp_path / "c.gz").write_bytes(gzip.compress(write(first, ROWS[:400]).read_bytes()))
    alerts, told = opened([last, middle, first, last])
    assert alerts == whole
    assert "200 duplicate" in told


def test_a_folder_gives_its_data_and_says_what_it_passed_over(tmp_path, whole):
    write(tmp_path / "2023" / "11.csv", ROWS[:500])
    with write(tmp_path / "2023" / "12.csv", ROWS[500:]).open("a") as file:
        file.write("s00,1700090000,oops\n")
    write(tmp_path / "header only.csv", [])
    for name in ("README.md", ".DS_Store", "_SUCCESS", "~$book.xlsx", ".git/HEAD"):
        write(tmp_path / name, ROWS[:1], ("sensor",))
    (tmp_path / "empty.csv").touch()
    os.mkfifo(tmp_path / "pipe")
    alerts, told = opened(tmp_path)
    assert alerts == whole
    for words in ("README.md", "empty.csv is empty", "only.csv has no rows", "12.csv, line 702"):
        assert words in told


@pytest.mark.parametrize("pattern", ["{sensor}.csv", "{sensor}/{half}.csv"])
def test_a_file_or_a_folder_for_each_device(tmp_path, whole, pattern):
    files = {}
    for number, row in enumerate(ROWS):
        files.setdefault(pattern.format(sensor=row.sensor, half=number // 600), []).append(row)
    for name, rows in files.items():
        write(tmp_path / name, rows, ("time", "value"))
    alerts, told = opened(tmp_path)
    assert alerts == whole
    assert "name is part of its sensors' names" in told


def test_devices_with_the_same_sensors_are_told_apart(tmp_path):
    write(tmp_path / "east.csv", ROWS)
    write(tmp_path / "west.csv", fleet(sensors=3, faults=6, seed=2))
    sensors = {json.loads(alert)["sensor"] for alert in opened(tmp_path)[0]}
    assert {"east/s01", "west/s01"} <= sensors


def test_a_few_corrected_values_make_no_second_device(tmp_path):
    write(tmp_path / "a.csv", ROWS)
    write(tmp_path / "b.csv", [row._replace(value=0) for row in ROWS[:60]] + ROWS[60:])
    assert "part of its sensors' names" not in opened(tmp_path)[1]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "no file of readings in"),
        ({"a.csv": [], "b.csv": []}, "no file gives a reading: .*a.csv has no rows"),
        ({"a.csv": ROWS, "a.txt": fleet(sensors=3, seed=2)}, "leave one out"),
    ],
)
def test_refusals_name_the_cause(tmp_path, files, message):
    for name, rows in files.items():
        write(tmp_path / name, rows)
    with pytest.raises(InputError, match=message):
        replay(tmp_path, **MONITOR)


def test_a_file_with_no_times_has_no_place_among_others(tmp_path):
    write(tmp_path / "a.csv", ROWS)
    write(tmp_path / "b.csv", ROWS, ("sensor", "value"))
    with pytest.raises(InputError, match=r"b\.csv has no time column, so it cannot be put"):
        replay(tmp_path, **MONITOR)


def test_progress_is_that_of_all_files_together(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("scanmon.planning.progress.PATIENCE", 0)
    monkeypatch.setattr("scanmon.planning.progress.SECONDS_BETWEEN_LINES", 0)
    opened([write(tmp_path / "a.csv", ROWS[:600]), write(tmp_path / "b.csv", ROWS[600:])])
    shown = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Reading")]
    assert shown == ["Reading 2 files: 50%", "Reading 2 files: 100%"]
