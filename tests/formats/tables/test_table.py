import gzip

import numpy as np
import pytest

from scanmon.config.input import InputSettings
from scanmon.errors import InputError
from scanmon.formats.tables.table import read_table

CLEAN = "sensor,x,y\n001001,1.5,-2\nNA,1234.25,\nKüche,0.125,7\n"
SAVED = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr, none last": CLEAN.replace("\n", "\r").rstrip().encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "upper case": CLEAN.replace("sensor,x,y", "SENSOR,X,Y").encode(),
    "titles": ("Survey, 2024\nBy,me\n\n" + CLEAN).encode(),
    "sep line": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "fence": f"```csv\n{CLEAN}```\n".encode(),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n").encode(),
    "empty column": CLEAN.replace("\n", ",\n").encode(),
    "short row": CLEAN.replace(".25,", ".25").encode(),
    "thousands": CLEAN.replace("1234.25", '"1,234.25"').encode(),
    "typographic": CLEAN.replace("-2", "−2").replace(".25,", ".25,n/a").encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, InputSettings(**settings))

    return read


@pytest.mark.parametrize("way", SAVED)
def test_reads_alike_however_saved(read, way):
    table = read(SAVED[way])
    assert [name.lower() for name in table.names] == ["sensor", "x", "y"]
    assert table.text("sensor") == ["001001", "NA", "Küche"]
    np.testing.assert_equal(table.numbers("x"), [1.5, 1234.25, 0.125])
    np.testing.assert_equal(table.numbers("y"), [-2, np.nan, 7])


def test_rows_keep_their_lines(read):
    table = read('Title\n\nname,v\n"a\nb",1\n\nc,2\n')
    assert table.text("name") == ["a\nb", "c"]
    assert table.lines.tolist() == [4, 7]


@pytest.mark.parametrize(
    ("content", "names", "rows"),
    [
        ("3\n4.5\n6\n", ["1"], 3),
        ("value\n3,5\n4\n6,25\n", ["value"], 3),
        ("1,0,0.5\n0,1,0\n0.5,0,1\n", ["1", "2", "3"], 3),
        ("773869,767541\n64.375,67.6\n62.5,68\n", ["773869", "767541"], 2),
        ("from,to\na,b\nb,c\n", ["from", "to"], 2),
        ("from,to\n1,2\n", ["from", "to"], 1),
        ("time,001,002\n2024-01-01,5,6\n2024-01-02,7,8\n", ["time", "001", "002"], 2),
        (",a,b\n2024-01-01,5,6\n2024-01-02,7,8\n", ["", "a", "b"], 2),
        ("Place,,Level\nname,x,y\na,1,2\nb,3,4\n", ["name", "x", "y"], 2),
    ],
)
def test_finds_the_header(read, content, names, rows):
    table = read(content)
    assert (table.names, len(table)) == (names, rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,x\n", "no rows"),
        ("a,x\np,1\nq,oops\nr,2\ns,3\n", "line 3: 'oops' in column 'x' is not a number"),
        ("a,x\np,1\nq,2,3\nr,2\n", "line 3: the row has more cells"),
        ('a,x\np,1\n"q,2\nr,2\n', "line 3: a quotation mark is never closed"),
        ('a,x\np,1\nq,"2\nr,2\n', "line 3: a quotation mark is never closed"),
        ('a,x\np,"1,234"\nq,"2,500"\n', "ambiguous.*input.decimal"),
        ("a,y\np,1\n", "no column 'x'"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "no table"),
        (gzip.compress(CLEAN.encode())[:-9], "cut off"),
    ],
)
def test_names_what_is_wrong(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content).numbers("x")
