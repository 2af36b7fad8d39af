import json

import numpy as np
import pytest
from typer.testing import CliRunner

from scanmon.cli.app import app
from scanmon.errors import InputError

VALUES = np.round(np.random.default_rng(0).normal(size=200) + 6 * (np.arange(200) // 10 == 7), 3)
TIMES = np.datetime64("2024-03-01T00:00") + np.arange(200)


@pytest.fixture
def run(tmp_path):
    def run(lines, *options):
        path = tmp_path / "sample.csv"
        path.write_text("\n".join(map(str, lines)) + "\n", encoding="utf-8")
        arguments = ["scan", str(path), "--runs", "999", "--alpha", "0.01", *map(str, options)]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return run


def findings(result):
    return json.loads(result.stdout)["findings"]


def test_prints_the_decision_and_a_row_for_each_finding(run):
    result = run(["time,temperature", *map("{},{}".format, TIMES, VALUES)], "--mean", 0, "--sd", 1)
    conclusion, _, headings, row = result.stdout.splitlines()
    assert conclusion.startswith("1 finding at alpha = 0.01: p <= 0.001")
    assert headings.split()[:6] == ["DIRECTION", "START", "STOP", "FROM", "TO", "SIZE"]
    assert row.split()[:6] == ["up", "70", "80", "2024-03-01T01:10", "2024-03-01T01:19", "10"]
    assert "column 'temperature'" in result.stderr


def test_says_so_where_nothing_is_found(run):
    assert run(VALUES[80:]).stdout.startswith("No finding at alpha = 0.01: p = 0.")


def test_warns_where_the_rows_are_no_independent_sequence(run):
    assert "move together" not in run(VALUES).stderr
    assert "move together" in run(np.cumsum(VALUES)).stderr
    mixed = ["sensor,value", *(f"{'ab'[row % 2]},{value}" for row, value in enumerate(VALUES))]
    assert "several sensors" in run(mixed).stderr


def test_json_is_one_object(run):
    document = json.loads(run(VALUES, "--json").stdout)
    (found,) = document.pop("findings")
    assert document == {"reject": True, "p_value": 0.001, "windows": 1034, "runs": 999}
    assert (found["start"], found["stop"]) == (70, 80)
    assert found["observed"] == pytest.approx(VALUES[70:80].mean())
    assert found.keys() > {"score", "threshold", "log_lr", "expected"}


def test_rows_with_no_value_are_left_out_and_still_counted(run):
    cells = ["" if row in (5, 6) else value for row, value in enumerate(VALUES)]
    result = run(["index,y", *map("{},{}".format, range(200), cells)], "--json")
    assert [(found["start"], found["stop"]) for found in findings(result)] == [(70, 80)]
    assert "no value are left out: 2, from line 7" in result.stderr


def test_a_spreadsheets_total_is_no_value(run):
    result = run(["t,value", *map("{},{}".format, range(200), VALUES), "Total,999"], "--json")
    assert len(findings(result)) == 1 and "line 202 is a total" in result.stderr


def test_an_event_with_no_time_moves_no_other(run):
    times = ["time", "NA", *range(0, 6000, 30), *range(3001, 3030)]
    (found,) = findings(run(times, "--family", "events", "--direction", "up", "--json"))
    assert (found["start"], found["starts_at"], found["ends_at"]) == (100, "3000", "3030")


def test_an_ambiguous_file_is_settled_as_for_replay(run):
    lines = ["t;value", *(f"{t};{v:.3f}".replace(".", ",") for t, v in enumerate(VALUES + 10))]
    (found,) = findings(run(lines, "--json", "--set", "input.decimal=,"))
    assert found["observed"] == pytest.approx(VALUES[70:80].mean() + 10)


def test_events_in_any_order_are_reported_by_their_times(run):
    minutes = np.random.default_rng(1).permutation([*range(0, 6000, 30), *range(3001, 3030)])
    lines = ["door,time", *(f"front,{TIMES[0] + minute}Z" for minute in minutes)]
    for period in ([], ["--period", "2024-03-01,2024-03-05T06:00:00Z"]):
        (found,) = findings(
            run(lines, "--family", "events", "--direction", "up", "--json", *period)
        )
        assert (found["starts_at"], found["ends_at"]) == ("2024-03-03T02:00Z", "2024-03-03T02:30Z")
        assert found["observed"] == 30


def sites(header, first="001"):
    names = [first, *(f"{site + 1:03}" for site in range(1, 64))]
    cases = np.where(np.isin(np.arange(64), [0, 1, 8, 9]), 30, 5)
    return [header, *(f"{names[i]},{i // 8},{i % 8},1000,{cases[i]}" for i in range(64))]


@pytest.mark.parametrize("axes", ["row,col", "lat,lon", "lon,lat"])
def test_members_are_named_by_the_sensor_column(run, axes):
    options = ["--family", "poisson", "--exposure", "people", "--coordinates", axes]
    options += [] if axes == "row,col" else ["--shape", "rectangle"]
    (found,) = findings(run(sites(f"sensor,{axes},people,cases"), *options, "--json"))
    assert found["members"] == ["001", "002", "009", "010"]
    assert (found["observed"], found["expected"]) == (120, 4 * 420 / 64)


def test_a_site_with_no_position_is_left_out(run):
    result = run([*sites("sensor,row,col,n,value"), "065,,,1,99"], "--coordinates", "row,col")
    assert "no position are left out: 1, from line 66" in result.stderr
    assert result.stdout.startswith("1 finding") and "001, 002" in result.stdout


def test_a_name_cannot_steer_the_terminal(run):
    result = run(sites("sensor,row,col,people,value", "a\x1b[2J"), "--coordinates", "row,col")
    assert r"a\x1b[2J, 002, 009 and 1 more" in result.stdout


def test_a_graph_comes_from_a_file_of_edges(run, tmp_path):
    edges = tmp_path / "edges.csv"
    edges.write_text("from,to\n001,002\n001,009\n001,010\n020,021\n")
    (found,) = findings(run(sites("sensor,x,y,people,value"), "--edges", edges, "--json"))
    assert found["members"] == ["001", "002", "009", "010"]
    edges.write_text("from,to\n001,002\n001,999\n")
    with pytest.raises(InputError, match=r"line 3: unknown sensor '999'"):
        run(sites("sensor,x,y,people,value"), "--edges", edges)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["value", 1, 2, -3, 4], "--family poisson", "line 4: -3 is not a count"),
        (["t,value", "1,", "2,1", "3,2", "4,-3", "5,4"], "--family poisson", "line 5: -3 is not"),
        (["value", 1, 2, "three", 4], "", "line 4: 'three' .* is not a number"),
        (["a,b", *["1,2"] * 9], "", "columns 'a', 'b': choose one with `--value`"),
        (["date", *range(1900, 1950)], "", "--family events"),
        (["value", *range(9)], "--value vlaue", "did you mean 'value'"),
        (["value", *range(9)], "--max-share 2", "`--max-share` must be above 0"),
        (["value", *range(9)], "--set baseline.sd=1", "takes input.delimiter"),
        (["date", *range(20)], "--family events --period 5", "a start and an end"),
        (sites("sensor,x,y,n,value", "002"), "--coordinates x,y", "line 3: duplicate sensor '002'"),
        (sites("sensor,x,lon,lat,value"), "--coordinates lat,lon", "line 2: 1000 is no latitude"),
        (
            ["x,y,value", "1,1,1", "2,,2", "3,3,3", "4,4,4"],
            "--coordinates x,y",
            "line 3: .*missing",
        ),
    ],
)
def test_a_mistake_is_named_with_its_line_or_flag(run, lines, options, message):
    with pytest.raises(InputError, match=message):
        run(lines, *options.split())
