"""A file past each limit, by words of the error that refuses it."""

import gzip
import io
import zipfile

import pyarrow as pa
from pyarrow import parquet

from tests.support.tables.exports import HEADER, ROWS, as_xlsx

TOP = "time,sensor,value\n2024-01-01,a,1\n"
SHEET = "xl/worksheets/sheet1.xml"


def workbook_with(rows, shared=""):
    """A small workbook whose sheet goes on with this XML."""
    file = io.BytesIO()
    plain = zipfile.ZipFile(io.BytesIO(as_xlsx([HEADER, *ROWS[:3]])))
    members = {name: plain.read(name).decode() for name in plain.namelist()}
    members[SHEET] = members[SHEET].replace("</sheetData>", f"{rows}</sheetData>")
    members["xl/sharedStrings.xml"] = f"<sst><si><t>{shared}</t></si></sst>"
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return file.getvalue()


def parquet_with_one_long_text():
    file = io.BytesIO()
    text = pa.DictionaryArray.from_arrays([0] * 10_000, ["x" * 10**6])
    parquet.write_table(pa.table({"sensor": text, "value": [1.5] * 10_000}), file)
    return file.getvalue()


PAST_A_LIMIT = {
    "a line may hold 4 MiB": lambda: TOP + "x" * 6 * 2**20,
    "columns; the most is 20,000": lambda: "a," * 30_000 + "\n" + "1," * 30_000,
    "a cell holds more than 131,072": lambda: TOP + '2024-01-02,"' + "x\n" * 100_000,
    "more than 250 times its size": lambda: gzip.compress(TOP.encode() + b"\n" * 2**25),
    "unpacks to more than 250 times": lambda: workbook_with(" " * 2**25),
    "spans more than 20,000,000 cells": lambda: workbook_with(
        '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    ),
    "256 MiB of text": lambda: workbook_with(
        '<row><c t="s"><v>0</v></c></row>' * 2000, shared="x" * 10**6
    ),
    "may unpack to at most 256 MiB": parquet_with_one_long_text,
    "a JSON array may hold 64 MiB": lambda: "[\n" + '{"a": 1},\n' * 7_000_000,
    "neither JSON Lines nor": lambda: '{"a":' * 10_000 + "1" + "}" * 10_000,
}
