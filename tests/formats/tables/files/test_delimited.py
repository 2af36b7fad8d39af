import csv
import io
from unittest.mock import patch

from hypothesis import example, given, settings
from hypothesis import strategies as st

from scanmon.config.input import InputSettings
from scanmon.errors import InputError
from scanmon.formats.tables.files import content
from scanmon.formats.tables.files.delimited import DelimitedTable
from tests.support.tables.exports import long
from tests.support.tables.reading import read

GIVEN = InputSettings(delimiter=",", header=1)
CELLS = st.text('ab,;" \n1é', max_size=5)


def rows_of(data, block_bytes):
    with patch.object(content, "BLOCK_BYTES", block_bytes):
        table = DelimitedTable(content.Content("file", io.BytesIO(data)), GIVEN, ())
        rows = []
        for chunk in table.chunks():
            cells = zip(*(column.to_pylist() for column in chunk.columns), strict=True)
            rows += zip(chunk.lines.tolist(), cells, strict=True)
            rows += [(line, ["misshapen"]) for line in chunk.misshapen]
    trimmed = [(line, [(cell or "").strip() for cell in row]) for line, row in rows]
    return sorted((line, row) for line, row in trimmed if any(row))


@settings(max_examples=200)
@given(
    st.lists(st.tuples(CELLS, CELLS, CELLS), max_size=12),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-16"]),
    st.integers(4, 64),
)
def test_every_cell_stays_in_its_row_and_column(rows, line_end, encoding, block_bytes):
    text, expected = io.StringIO("x,y,z\n"), []
    text.seek(0, io.SEEK_END)
    for row in rows:
        if any(cells := [cell.strip() for cell in row]):
            expected.append((text.getvalue().count("\n") + 1, cells))
        csv.writer(text, lineterminator="\n").writerow(row)
    data = text.getvalue().replace("\n", line_end).encode(encoding)
    assert rows_of(data, block_bytes) == expected


def outcome(data, block_bytes):
    try:
        return rows_of(data, block_bytes)
    except InputError as error:
        return str(error)


@settings(max_examples=300)
@given(st.text('a,,"" \n\n', max_size=40), st.integers(4, 32))
@example('5" pipe,b,"open\n', 8)
def test_arrow_and_the_csv_module_agree_on_any_text(text, block_bytes):
    data = f"x,y,z\n{text}".encode()
    with patch.object(DelimitedTable, "_regular", return_value=None):
        expected = outcome(data, 1000)
    assert outcome(data, block_bytes) == expected


def test_the_header_can_be_named(tmp_path):
    found = read(tmp_path, "7,8\n1,2\n3,4\n", input={"header": 1})
    assert (found.sensors, found.values) == (["7", "8"], [1, 2, 3, 4])
    assert read(tmp_path, "7,8\n1,2\n", input={"header": 0}).values == [7, 8, 1, 2]


def test_a_code_page_is_named_and_can_be_set(tmp_path):
    text = long().replace("Küche", "Котельная")
    found = read(tmp_path, text.encode("cp1251"))
    assert "Котельная" in found.sensors
    assert "read as cp1251 (`input.encoding`)" in found.notes
    assert (
        "Котельная" in read(tmp_path, text.encode("koi8-r"), input={"encoding": "koi8-r"}).sensors
    )
