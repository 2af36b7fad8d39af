"""Excel's xlsx files."""

import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from datetime import datetime
from itertools import islice
from typing import IO, Any

from scanmon.config.input import InputSettings
from scanmon.errors import InputError, NoReadings
from scanmon.formats.tables.files.content import BLOCK_BYTES, Content, check_expansion
from scanmon.formats.tables.files.header import FIRST_CELLS, FIRST_ROWS, HeadedTable
from scanmon.formats.tables.raw import Chunk, quoted, quoted_list, text_chunks

# A sheet is held in memory as a full rectangle, each cell with its own copy of a shared text.
MAX_CELLS = 20_000_000
MAX_TEXT_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 2**30


class WorkbookTable(HeadedTable):
    row_word = "row"

    def __init__(
        self, content: Content, settings: InputSettings, expected: Collection[str]
    ) -> None:
        super().__init__(content.name)
        self._sheet = self._load(content, settings.sheet)
        count = min(2 * FIRST_ROWS, max(12, FIRST_CELLS // (self._sheet.width or 1)))
        rows = list(islice(self._rows(settings.header or 1), count))
        if not rows:
            raise NoReadings(f"{self.name} is empty")
        spans = [(number, number, row) for number, row in rows]
        _, self._start = self._find_header(spans, settings.header, expected)

    def chunks(self) -> Iterator[Chunk]:
        return text_chunks(self._rows(self._start), len(self.names))

    def _rows(self, start: int) -> Iterator[tuple[int, list[str]]]:
        if not self._sheet.width:
            return
        for number, cells in enumerate(self._sheet.iter_rows(), 1):
            if number >= start and cells.count("") < len(cells):
                yield number, list(map(_as_text, cells))

    def _load(self, content: Content, wanted: str | None) -> Any:
        try:
            from python_calamine import CalamineError, CalamineWorkbook
        except ImportError:
            raise InputError(
                f"{self.name} is an Excel workbook, which needs scanmon's `xlsx` extra: "
                'pip install ".[xlsx]"'
            ) from None
        source = content.unpacked()
        try:
            _check_size(self.name, source, content.size)
            source.seek(0)
            workbook = CalamineWorkbook.from_filelike(source)
            names = workbook.sheet_names
            chosen = [n for n in names if wanted is None or n.casefold() == wanted.casefold()]
            if not chosen:
                raise InputError(
                    f"{self.name} has no sheet {quoted(wanted)}, only {quoted_list(names)}"
                )
            sheet = max(map(workbook.get_sheet_by_name, chosen), key=lambda sheet: sheet.height)
        except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError):
            raise InputError(f"{self.name}: the workbook is damaged, or has a password") from None
        if len(chosen) > 1:
            self.note(
                f"sheet {quoted(sheet.name)}, the longest of {quoted_list(names)} (`input.sheet`)"
            )
        return sheet


def _as_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e18:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, datetime) else str(cell)


def _check_size(name: str, source: IO[bytes], size: int) -> None:
    archive = zipfile.ZipFile(source)
    members = archive.infolist()
    if not any(member.filename.lower() == "xl/workbook.xml" for member in members):
        raise InputError(f"{name} is a zip archive but no xlsx workbook; unpack it, or save as CSV")
    unpacked = sum(member.file_size for member in members)
    check_expansion(name, size, unpacked)
    if unpacked > MAX_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to more than 1 GiB, which is the limit; save it as CSV")
    shared = [m for m in members if m.filename.lower().endswith("sharedstrings.xml")]
    sizes = [
        len(text)
        for member in shared
        for piece in _pieces(archive, member, b"si>")
        for text in re.findall(rb"(?s)<(?:\w+:)?si\b(?:/|.*?</(?:\w+:)?si)>", piece)
    ]
    for member in members:
        if member not in shared:
            _check_sheet(name, _pieces(archive, member, b"row>"), sizes)


def _check_sheet(name: str, pieces: Iterator[bytes], text_sizes: list[int]) -> None:
    width = height = text_bytes = 0
    long_texts = max(text_sizes, default=0) > 100
    for piece in pieces:
        for letters in set(re.findall(rb""" r=["']([A-Za-z]{1,8})\d""", piece)):
            width = max(width, sum((x & 31) * 26**i for i, x in enumerate(reversed(letters))))
        rows = set(re.findall(rb""" r=["'][A-Za-z]*(\d{1,12})""", piece))
        height = max([height, *map(int, rows)])
        if width * height > MAX_CELLS:
            raise InputError(
                f"{name}: a sheet spans more than {MAX_CELLS:,} cells, which is the limit; "
                "save it as CSV"
            )
        if long_texts:
            used = map(int, re.findall(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d{1,9})""", piece))
            text_bytes += sum(text_sizes[index] for index in used if index < len(text_sizes))
            if text_bytes > MAX_TEXT_BYTES:
                raise InputError(f"{name}: a sheet may hold {MAX_TEXT_BYTES // 2**20} MiB of text")


def _pieces(archive: zipfile.ZipFile, member: zipfile.ZipInfo, tag: bytes) -> Iterator[bytes]:
    """The member's XML, cut after closing tags. Reading to its end checks its stated size."""
    rest = b""
    with archive.open(member) as file:
        while block := file.read(BLOCK_BYTES):
            rest += block
            end = rest.rfind(b"</" + tag, -len(block))
            if end >= 0 or len(rest) > 8 * BLOCK_BYTES:
                end = end + len(tag) + 2 if end >= 0 else len(rest)
                yield rest[:end]
                rest = rest[end:]
    yield rest
