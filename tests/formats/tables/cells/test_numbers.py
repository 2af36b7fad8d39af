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
