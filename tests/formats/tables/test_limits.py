import sys

import pytest

from scanmon.errors import InputError
from tests.support.tables.exports import HEADER, ROWS, as_parquet, as_xlsx
from tests.support.tables.limits import PAST_A_LIMIT, TOP
from tests.support.tables.reading import read


@pytest.mark.parametrize("message", PAST_A_LIMIT)
def test_refuses_past_each_limit(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, PAST_A_LIMIT[message]())


def test_a_name_that_is_too_long_costs_only_its_row(tmp_path):
    found = read(tmp_path, f"{TOP}2024-01-02,{'x' * 1025},2\n2024-01-03,a,3\n")
    assert (found.values, found.skipped) == ([1, 3], {"bad_sensor": 1})


@pytest.mark.parametrize("whole", [as_parquet(), as_xlsx([HEADER, *ROWS])], ids=["parquet", "xlsx"])
def test_a_file_that_is_cut_off_is_refused(tmp_path, whole):
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, whole[:-100])


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match="`xlsx` extra"):
        read(tmp_path, as_xlsx([HEADER, *ROWS[:3]]))
