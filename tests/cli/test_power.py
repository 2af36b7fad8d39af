import json

import pytest
from typer.testing import CliRunner

from scanmon.cli.app import app
from scanmon.errors import InputError
from scanmon.stats.fixed.calibrations import CALIBRATIONS


def run(*options):
    arguments = ["power", "--runs", "400", *map(str, options)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_prints_a_table_and_draws_it(tmp_path):
    lines = run("--size", 100, "--plot", tmp_path / "power.svg").splitlines()
    assert "n = 100, alpha = 0.1, one-sided" in lines[0]
    assert lines[2].split() == ["SIGNAL", "1", "5", "10"]
    assert tuple(line.split()[0] for line in lines[3:8]) == CALIBRATIONS
    assert all(name in (tmp_path / "power.svg").read_text() for name in CALIBRATIONS)


def test_on_a_lattice_ds_gives_up_single_cells_for_large_patches():
    rows = map(json.loads, run("--size", "8x8", "--lengths", "1,4", "--json").splitlines())
    exponent = {(row["calibration"], row["length"]): row["exponent"] for row in rows}
    assert exponent["ds", 1] > exponent["scan", 1] and exponent["ds", 4] < exponent["scan", 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--size ten", "`--size` takes whole numbers"),
        ("--size 5", "16 to 1,000,000 values"),
        ("--size 8x8 --lengths 9", "`--lengths` must be a whole number from 1 to 8"),
        ("--alpha 1e-9", "`--alpha` is too small"),
        ("--plot power.doc", "must end in .png"),
        ("--plot no/such/power.png", "no folder"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(InputError, match=message):
        run(*options.split())
