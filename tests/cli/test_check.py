import re
import subprocess
import sys
from pathlib import Path

import msgspec
import numpy as np
import pytest

from scanmon.config.load import load_config
from scanmon.config.root import Config
from scanmon.detect.detector import Detector
from scanmon.planning.explain import explain
from scanmon.planning.sensitivity import smallest_shift
from tests.support.streams import detector, readings

ROOT = Path(__file__).parents[2]


def scanmon(*arguments):
    command = [sys.executable, "-m", "scanmon", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT)


def test_the_full_example_shows_every_key_at_its_default():
    full, minimal = (load_config(ROOT / "config" / f"{name}.yaml") for name in ("full", "minimal"))
    assert full == minimal
    text = (ROOT / "config/full.yaml").read_text()
    for section in (full, full.kafka, full.http, full.state, full.monitors[0]):
        assert [key for key in section.__struct_fields__ if f"{key}:" not in text] == []


def test_the_manual_describes_every_key_of_a_monitor():
    monitor = msgspec.inspect.type_info(Config).fields[0].type.item_type
    manual = (ROOT / "docs/configuration.md").read_text()
    assert [field.name for field in monitor.fields if f"`{field.name}`" not in manual] == []


@pytest.mark.slow
def test_check_explains_a_table_of_groups_and_refuses_one_that_is_too_large(tmp_path):
    config, table = tmp_path / "scanmon.yaml", tmp_path / "assets.csv"
    config.write_text(
        "monitors: [{name: m, interval: 1m, max_window: 64, groups: {table: assets.csv}, "
        "context: ['*/outdoor']}]"
    )
    table.write_text("sensor,group\na,east\nb,west\nc,west\n")
    said = scanmon("check", "-c", config).stdout
    for words in ("3 sensors in groups: west (2), east (1).", "from each group", "*/outdoor"):
        assert words in said
    table.write_text("sensor,group\n" + "".join(f"s{n},east\n" for n in range(10_001)))
    done = scanmon("check", "-c", config)
    assert done.returncode == 2
    assert "10,001 sensors in the group 'east'; a group may have 10,000" in done.stderr


def test_check_says_what_the_budget_buys():
    done = scanmon("check", "-c", "config/minimal.yaml")
    assert done.returncode == 0
    assert "one in 259,200 readings" in done.stdout
    shifts = [float(size) for size in re.findall(r"within \w+ \w+ +up ([\d.]+) σ", done.stdout)]
    assert len(shifts) == 3
    assert shifts == sorted(shifts, reverse=True)


def test_the_grids_rounding_is_not_blamed_on_the_budget():
    assert "Longer ones" not in explain(detector(max_window=360_000, fleet_size=1000).plan)
    assert "a quarter of the time" in explain(detector(false_alarms="1/d").plan)


def test_output_is_utf_8_in_any_locale(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "σ" in scanmon("check", "-c", "config/minimal.yaml").stdout


@pytest.mark.slow
def test_calibrate_fills_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SCANMON_CACHE_DIR", str(tmp_path / "cache"))
    config = tmp_path / "scanmon.yaml"
    config.write_text(
        "monitors: [{name: a, interval: 1s, max_window: 9, baseline: {mean: 0, sd: 1}}]"
    )
    assert scanmon("calibrate", "-c", config).returncode == 0
    assert len(list((tmp_path / "cache").iterdir())) == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("famly: rank", "did you mean `family`"),
        ("family: poisson, baseline: {mean: 0.001}, direction: down", "can never fire"),
    ],
)
def test_wrong_settings_exit_with_2_and_no_traceback(tmp_path, keys, message):
    config = tmp_path / "scanmon.yaml"
    config.write_text(f"monitors: [{{name: a, interval: 1s, max_window: 100, {keys}}}]")
    done = scanmon("check", "-c", config)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_windows_that_the_budget_rules_out_are_named():
    assert "1 to 360 readings" in explain(detector(false_alarms="1/1d").plan)
    assert "not tested" in explain(detector(false_alarms="1/1d").plan)
    assert "not tested" not in explain(detector().plan)


SHIFTED = {
    "gaussian": ({"mean": 5, "sd": 2}, lambda random, shift, n: random.normal(5 + shift, 2, n)),
    "poisson": ({"mean": 0.5}, lambda random, shift, n: random.poisson(0.5 + shift, n)),
    "variance": ({"sd": 2}, lambda random, shift, n: random.normal(0, 2 + shift, n)),
    "symmetric": ({"mean": 0}, lambda random, shift, n: random.normal(shift, 1, n)),
}


@pytest.mark.parametrize("family", SHIFTED)
def test_the_promised_shift_is_found_in_time_and_half_of_it_is_not(family):
    baseline, draw = SHIFTED[family]
    plan = detector(family=family, baseline=baseline, false_alarms="1/y").plan
    random, sensors = np.random.default_rng(0), np.arange(300).repeat(120).astype(str)

    def share_found(shift):
        batch = readings(draw(random, shift, len(sensors)), np.tile(np.arange(120), 300), sensors)
        return len({alert.sensor for alert in Detector(plan).update(batch)}) / 300

    shift = smallest_shift(plan, 120, +1)
    assert share_found(shift) >= 0.78
    assert share_found(shift / 2) < 0.5


def test_check_says_back_what_was_stated():
    per_sensor = {"*/t": {"unit": "°C", "limits": [2, 8]}, "cold/*/t": {"silence": "off"}, "c*": {}}
    window = {"days": ["sat"], "from": "22:00", "to": "04:00", "sensors": "pump-2/*"}
    keys = {"per_sensor": per_sensor, "maintenance": [window], "holidays": ["de", "2027-12-24"]}
    text = explain(detector(unit="bar", limits=[None, 9], timezone="Europe/Berlin", **keys).plan)
    assert re.search(r"in one reading +up [\d.]+ bar", text)
    assert [line.strip() for line in text.splitlines()[-10:-1]] == [
        "Whatever is learned, a value must be at most 9 bar.",
        "Sensors with settings of their own:",
        "*/t: unit °C, limits [2, 8]",
        "cold/*/t: silence off",
        "c*: as the monitor",
        "`per_sensor`: 'cold/*/t' never applies, since '*/t' comes first.",
        "Maintenance, on the clock of Europe/Berlin:",
        "pump-2/*: every sat from 22:00 to 04:00",
        "Holidays: DE and 1 listed, on the clock of Europe/Berlin. "
        "Only a learned baseline uses them.",
    ]
