"""Opens a file as the kind of table that its first bytes show it to be."""

from collections.abc import Collection

from scanmon.config.input import InputSettings
from scanmon.errors import InputError
from scanmon.formats.tables.files.content import Content
from scanmon.formats.tables.files.delimited import DelimitedTable
from scanmon.formats.tables.files.json_lines import JsonTable, is_json
from scanmon.formats.tables.files.parquet import ParquetTable
from scanmon.formats.tables.files.workbook import WorkbookTable
from scanmon.formats.tables.raw import RawTable

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password; save it as xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "packed with zstd; pipe it in: zstd -dc FILE | scanmon replay -",
    b"\xfd7zXZ": "packed with xz; pipe it in: xz -dc FILE | scanmon replay -",
    b"BZh91AY": "packed with bzip2; pipe it in: bzip2 -dc FILE | scanmon replay -",
}


def open_table(
    content: Content, settings: InputSettings, expected: Collection[str] = ()
) -> RawTable:
    """`expected` are names that help to tell the header from the rows about it."""
    if content.head.startswith(b"PAR1\x15"):
        return ParquetTable(content)
    if content.head.startswith(b"PK\x03\x04"):
        return WorkbookTable(content, settings, expected)
    for mark, what in _NOT_READ.items():
        if content.head.startswith(mark):
            raise InputError(f"{content.name} is {what}")
    if is_json(content):
        return JsonTable(content, settings)
    return DelimitedTable(content, settings, expected)
