"""CSV and its kin. Arrow parses regular blocks; the csv module takes the others, row by row."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from scanmon.config.input import InputSettings
from scanmon.errors import InputError, NoReadings
from scanmon.formats.tables.files.content import Content
from scanmon.formats.tables.files.decoding import count_lines, line_blocks
from scanmon.formats.tables.files.header import (
    FIRST_CELLS,
    FIRST_ROWS,
    MAX_PREAMBLE,
    HeadedTable,
    kind_of,
    longest_run,
    looks_like_data,
)
from scanmon.formats.tables.raw import MAX_COLUMNS, Chunk, text_chunks

DELIMITERS = "\t;,|"
# What keeps a spreadsheet from changing a number or a time: ="0012", '24:00' or '-5.
_MARKED_AS_TEXT = r"""^(?:="([^"]*)"|'([-+]?\d[^']*)'?)$"""


class DelimitedTable(HeadedTable):
    delimiter: str

    def __init__(
        self, content: Content, settings: InputSettings, expected: Collection[str]
    ) -> None:
        super().__init__(content.name)
        self._content, self._encoding = content, settings.encoding
        self._cells = 0  # of a row
        lines = self._first_lines(settings.header or 1)
        given = "\t" if settings.delimiter in ("tab", "\\t") else settings.delimiter
        self.delimiter = given or _delimiter([text for _, text in lines])
        rows = self._first_rows(lines)
        if not rows:
            raise NoReadings(f"{self.name} is empty")
        index, self._start = self._find_header(rows, settings.header, expected)
        widths = Counter(len(row) for _, _, row in rows[index:] or rows)
        self._cells = max(len(self.names), _commonest(widths))
        if self.delimiter == " ":
            self.misshapen = "spaces part the cells, and the row has more or fewer than the header"

    def chunks(self) -> Iterator[Chunk]:
        unfinished = b""
        for line, block in line_blocks(self._content, self._encoding, self.note):
            if unfinished:
                line, block = line - unfinished.count(b"\n"), unfinished + block
            if line < self._start:
                *passed, block = block.split(b"\n", self._start - line)
                line += len(passed)
            if not block:
                continue
            if chunk := self._regular(line, block):
                unfinished, chunks = b"", iter([chunk])
            else:
                rows, unfinished, line = self._irregular(line, block)
                # Where spaces part the cells, a short row does not show which of them it lacks.
                chunks = text_chunks(iter(rows), len(self.names), self.delimiter == " ")
            is_marked = b"'" in block or (b"=" in block and b'="' in block)
            yield from map(_unmarked, chunks) if is_marked else chunks
        if unfinished:
            raise InputError(f"{self.place(line)}: a quotation mark is never closed")

    def _first_lines(self, start: int) -> list[tuple[int, str]]:
        """Up to the first rows of data, however long the preamble."""
        lines: list[tuple[int, str]] = []
        run = cells = 0
        for line, text in islice(self._filled_lines(start), MAX_PREAMBLE + FIRST_ROWS):
            lines.append((line, text))
            width = 1 + max(map(text.count, DELIMITERS))
            if width > MAX_COLUMNS + 1:
                self._set_names(None, width)
            run, cells = run + 1 if looks_like_data(text) else 0, cells + width + len(text) // 100
            if run == FIRST_ROWS or (cells > FIRST_CELLS and len(lines) >= 12):
                break
        return lines

    def _filled_lines(self, start: int) -> Iterator[tuple[int, str]]:
        for first, block in line_blocks(self._content, self._encoding, self.note):
            if first == 1 and _is_binary(block[:4096]):
                raise InputError(f"{self.name} is no table: it is not text, Parquet or xlsx")
            if block.strip():
                for line, text in enumerate(io.BytesIO(block), first):
                    if line >= start and (decoded := text.decode()[:-1]).strip():
                        yield line, decoded

    def _first_rows(self, lines: list[tuple[int, str]]) -> list[tuple[int, int, list[str]]]:
        """The first and last line of each row, and its cells."""
        lines = [(line, text) for line, text in lines if not re.fullmatch("```.*|sep=.", text)]
        reader = self._reader(self._closed(text + "\n") for _, text in lines)
        rows, done = [], 0
        try:
            for row in reader:
                if any(map(str.strip, row)):
                    row = [re.sub(_MARKED_AS_TEXT, r"\1\2", cell) for cell in row]
                    rows.append((lines[done][0], lines[reader.line_num - 1][0], row))
                done = reader.line_num
        except csv.Error:
            raise self._long_cell(lines[done][0]) from None
        return rows

    def _closed(self, line: str) -> str:
        """A comment is prose, in which a quotation mark need not be closed."""
        is_open = line[0] == "#" and len(list(self._reader(iter([line, "\n"])))) < 2
        return line.replace('"', "") if is_open else line

    def _regular(self, line: int, block: bytes) -> Chunk | None:
        """The block's rows, if each is one line with a cell for every column."""
        if b'"' in block and (block.count(b'"') % 2 or b' "' in block):
            return None
        if self.delimiter == " " and (b"  " in block or b"\n " in block or b" \n" in block):
            return None
        names = [str(column) for column in range(self._cells)]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(block) + 1
                ),
                arrow_csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.combine_chunks() for column in table.columns]
        width = len(self.names)
        if (
            len(table) != count_lines(block)
            or any(column.null_count < len(table) for column in columns[width:])
            or any("\n" in (column[-1].as_py() or "") for column in columns[-1:])
        ):
            return None
        return Chunk(columns[:width], np.arange(line, line + len(table)))

    def _irregular(self, line: int, block: bytes) -> tuple[list[tuple[int, list[str]]], bytes, int]:
        """The block's numbered rows; a row that goes on past its end, and that row's line."""
        lines = io.StringIO(block.decode(), newline="\n").readlines()
        reader = self._reader(chain(lines, ["\n"]))  # an open quotation swallows the extra line
        rows, done = [], 0
        try:
            for row in reader:
                if reader.line_num > len(lines):
                    break
                if reader.line_num > done + 1:
                    self._check_quotation(line + done, lines[done : reader.line_num])
                if len(row) > 1 or (row and not row[0].startswith("```")):
                    rows.append((line + done, row))
                done = reader.line_num
        except csv.Error:
            raise self._long_cell(line + done) from None
        return rows, "".join(lines[done:]).encode(), line + done

    def _check_quotation(self, line: int, lines: list[str]) -> None:
        """Two stray quotation marks would otherwise hide the rows between them."""
        try:
            list(self._reader(iter(lines), strict=True))
        except csv.Error:
            raise InputError(f"{self.place(line)}: a quotation mark is never closed") from None

    def _reader(self, lines: Iterator[str], strict: bool = False) -> Any:
        if self.delimiter == " ":
            lines = (self._with_plain_spaces(line).rstrip() + "\n" for line in lines)
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)

    def _with_plain_spaces(self, line: str) -> str:
        """Text from a web page has no-break spaces. They part a row that is short without them."""
        if "\u00a0" not in line:
            return line
        is_short = " " not in line or len(line.split()) == self._cells
        return line.replace("\u00a0", " ") if is_short else line

    def _long_cell(self, line: int) -> InputError:
        return InputError(
            f"{self.place(line)}: a cell holds more than {csv.field_size_limit():,} characters, "
            "or a quotation mark is never closed"
        )


def _unmarked(chunk: Chunk) -> Chunk:
    columns = [pc.replace_substring_regex(c, _MARKED_AS_TEXT, r"\1\2") for c in chunk.columns]
    return replace(chunk, columns=columns)


def _is_binary(start: bytes) -> bool:
    return sum(byte < 8 for byte in start) > max(2, len(start) / 50)


def _commonest(widths: Counter[int]) -> int:
    return max(widths, key=lambda width: (widths[width], width))


def _delimiter(lines: list[str]) -> str:
    """The mark that splits most lines and leaves the fewest other marks inside of text."""
    if lines and re.fullmatch("sep=.", lines[0]):
        return lines[0][-1]
    lines = [line for line in lines if not line.startswith("```")]
    run = longest_run(list(map(looks_like_data, lines)))
    lines = lines[max(run.start - 1, 0) : run.stop][:FIRST_ROWS]
    bare = [re.sub(r'"[^"]*"', "q", line[:20_000]) for line in lines]
    usual = [mark for mark in DELIMITERS if sum(mark in line for line in bare) > len(bare) / 2]
    if set(usual) <= {","} and _is_parted_by_spaces(bare, bool(usual)):
        return " "
    if bare and not set(bare[0]) & set(DELIMITERS) and all(map(_has_decimal_comma, bare[1:])):
        return ";"  # one column, under its name

    def stray_marks(mark: str) -> int:
        cells = (cell for line in bare[-20:] for cell in line.split(mark))
        return sum(kind_of(c) != "number" and any(m in c for m in usual) for c in cells)

    def fit(mark: str) -> tuple[int, int]:
        return stray_marks(mark), sum(mark not in line for line in bare)

    first = [mark for mark in DELIMITERS if bare and mark in bare[0]]
    return min(usual, key=fit, default=first[0] if first and len(bare) < 3 else ",")


def _is_parted_by_spaces(lines: list[str], has_commas: bool) -> bool:
    """Not so for one column of names, of dates with their times, or of numbers with a unit."""
    rows = [line.split() for line in lines if not line.startswith("#")]
    if len(rows) < 3 or (len(rows[0]) < 2 and len(rows[-1]) < 4):
        return False
    below = rows[len(rows) // 2 :]
    if has_commas and any("," in c and not re.fullmatch(r"-?\d+,\d+", c) for c in chain(*below)):
        return False
    if has_commas and "," in lines[0] and not looks_like_data(lines[0]):
        return False
    width = _commonest(Counter(map(len, below)))
    alike = [row for row in below if len(row) == width]
    numbers = sum(kind_of(cell) in ("number", "empty") for row in alike for cell in row[1:])
    is_one_time = kind_of(" ".join(alike[0])) == "date" and kind_of(alike[0][0]) != "date"
    return 2 * len(alike) > len(below) and 2 * numbers > len(alike) and not is_one_time


def _has_decimal_comma(line: str) -> bool:
    return line.count(",") <= 1 and kind_of(line) in ("number", "empty")
