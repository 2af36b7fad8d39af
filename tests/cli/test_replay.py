import json
import subprocess
import sys

import pytest

from tests.support.tables.exports import long, save

KNOWN = ["--set", "baseline.mean=1000", "--set", "baseline.sd=1", "--set", "false_alarms=1/y"]


def run(*arguments, stdin=None):
    command = [sys.executable, "-m", "scanmon", "replay", *map(str, arguments)]
    return subprocess.run(command, input=stdin, capture_output=True, encoding="utf-8", check=False)


def test_prints_a_table_and_says_what_it_assumed(tmp_path):
    text = long().replace("Küche", "a\x1b[2Jb") + "2024-04-01,001001,oops\n"
    result = run(save(tmp_path, text), *KNOWN, "--report", tmp_path / "report.html")
    heading, shift, spike = result.stdout.splitlines()
    assert heading.startswith("DETECTED (UTC)")
    assert "001001" in shift and "shift up" in shift
    assert r"a\x1b[2Jb" in spike and "\x1b" not in result.stdout + result.stderr
    assert "Assumed: interval: 30m" in result.stderr
    assert "Skipped: 1 bad_value (first on line 802" in result.stderr
    assert "800 readings of 2 sensors" in result.stderr
    assert "001001" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_wide_file_suggests_groups_and_a_replay_with_them_says_who_is_in_which(tmp_path):
    rows = (f"{1_700_000_000 + 60 * n},{n % 7},{n % 5},{n % 3}\n" for n in range(50))
    path = save(tmp_path, "time,east/a,east/b,stray\n" + "".join(rows))
    assert "try --set groups=all" in run(path, "--set", "max_window=64").stderr
    keys = ("max_window=64", "groups.pattern='{group}/*'", "context=[outdoor]")
    said = run(path, *(word for key in keys for word in ("--set", key))).stderr
    for words in ("1 group, with a budget each: east (2).", "alone: stray.", "patterns: outdoor"):
        assert words in said
    assert "groups=all" not in said + run(save(tmp_path, long()), *KNOWN).stderr


@pytest.mark.slow
def test_takes_a_monitor_from_a_configuration_and_a_file_from_a_pipe(tmp_path):
    config = tmp_path / "scanmon.yaml"
    config.write_text(
        "monitors: [{name: one, interval: 1s}, {name: two, interval: 30m, labels: {team: plant}}]"
    )
    result = run("-", "-c", config, "--monitor", "two", "--json", *KNOWN, stdin=long())
    alerts = [json.loads(line) for line in result.stdout.splitlines()]
    assert [alert["status"] for alert in alerts] == ["firing", "resolved"] * 2
    assert (alerts[0]["monitor"], alerts[0]["labels"]) == ("two", {"team": "plant"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["{file}.gone"], "No such file"),
        (["{file}", "--set", "intervall=1s"], "did you mean `interval`"),
        (["{file}", "--report", "{file}"], "would overwrite"),
    ],
)
def test_a_mistake_ends_with_status_2(tmp_path, arguments, message):
    file = save(tmp_path, long())
    result = run(*(argument.format(file=file) for argument in arguments))
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr and "Traceback" not in result.stderr


@pytest.mark.slow
def test_honours_what_is_stated_and_prints_local_time_and_units(tmp_path):
    rows = [f"2027-07-01T10:0{n}:00Z,{9 if n in (1, 8) else 4},{0.5 * n}" for n in range(10)]
    stated = {
        "timezone": "Europe/Berlin",
        "family": "poisson",
        "per_sensor": "{cold: {unit: °C, limits: [2, 8]}, energy: {counter: true}, Cold: {}}",
        "maintenance": "[{from: 2027-07-01T12:00, to: 2027-07-01T12:05}]",
    }
    path = save(tmp_path, "\n".join(["time,cold,energy", *rows]))
    result = run(path, *(f"--set={key}={value}" for key, value in stated.items()))
    heading, row = (" ".join(line.split()) for line in result.stdout.splitlines())
    assert heading.startswith("DETECTED (Europe/Berlin)")
    assert row == "2027-07-01 12:08:00 cold limit up 2027-07-01 12:08:00 still firing 1 9 °C 8 °C"
    assert "No sensor matches these patterns: Cold." in result.stderr
