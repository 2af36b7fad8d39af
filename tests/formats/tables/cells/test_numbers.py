import pytest

from scanmon.errors import InputError
from scanmon.formats.tables.files import content
from tests.support.tables.reading import read


def column(*cells):
    return "time;sensor;value\n" + "".join(f"2024-01-01;a;{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "0,123"], [1.234, 0.123]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234", "20.125"], [1.234, 20.125]),
        (["1\u00a0234,5", "1,5E-3"], [1234.5, 0.0015]),
        (["1'234.5", "(2.5)", "2.5-", "−2.5", "+.5"], [1234.5, -2.5, -2.5, -2.5, 0.5]),
        (["12,5 %", "21,5°C"], [12.5, 21.5]),
        (["1.5", "2.5", "3,25"], [1.5, 2.5, 3.25]),
        (["1,5", "2,5", "3.25", "1,234"], [1.5, 2.5, 3.25, 1.234]),
        (["1,234", "2,345", "1.5", "2.5", "1,23"], [1234, 2345, 1.5, 2.5]),
        (["ON", "off", "True"], [1, 0, 1]),
    ],
)
def test_spellings(tmp_path, cells, values):
    assert read(tmp_path, column(*cells)).values == values


@pytest.mark.parametrize("cells", [["1,234", "2,500"], ["987", "1.234"]])
def test_an_ambiguous_mark_is_refused_until_it_is_set(tmp_path, cells):
    with pytest.raises(InputError, match=r"ambiguous: .* may be 1\.234 or 1234.*input\.decimal"):
        read(tmp_path, column(*cells))
    assert read(tmp_path, column("1,234"), input={"decimal": ","}).values == [1.234]
    assert read(tmp_path, column("1,234"), input={"decimal": "."}).values == [1234]


def test_the_last_row_settles_the_mark(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "BLOCK_BYTES", 256)
    found = read(tmp_path, column(*["7"] * 30, *["1,234"] * 30, "2,5"))
    assert set(found.values) == {7, 1.234, 2.5}


def test_each_cell_that_gives_no_reading_is_counted(tmp_path):
    found = read(
        tmp_path, column("1.5", "", "NA", "nan", "-inf", "12 kg", "1,2,3", "0x10", "2.5;9")
    )
    assert found.values == [1.5]
    assert found.skipped == {"missing_value": 3, "not_finite": 1, "bad_value": 3, "malformed": 1}
    assert found.examples["bad_value"] == "line 7, column 'value': '12 kg' is no number"


def test_a_column_may_have_a_decimal_mark_of_its_own(tmp_path):
    cells = ["1.5;2,5", "1.25;1,234", "1.75;"]
    text = "time;a;b\n" + "".join(f"2024-01-0{n + 1};{row}\n" for n, row in enumerate(cells))
    assert read(tmp_path, text).values == [1.5, 2.5, 1.25, 1.234, 1.75]
    assert read(tmp_path, text, input={"decimal": "."}).values == [1.5, 1.25, 1234, 1.75]


def test_a_column_with_both_marks_leaves_thousands_in_doubt(tmp_path):
    with pytest.raises(InputError, match="'1,234' may be"):
        read(tmp_path, column("1.5", "2.5", "3.5", "1,5", "2,5", "1,234"))
