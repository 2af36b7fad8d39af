"""CSV and its kin. Arrow parses regular blocks; the csv module takes the others, row by row."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from scanmon.config.input import InputSettings
from scanmon.errors import InputError
from scanmon.formats.tables.files.content import Content
from scanmon.formats.tables.files.decoding import count_lines, line_blocks
from scanmon.formats.tables.files.header import FIRST_CELLS, FIRST_ROWS, find_header, kind_of
from scanmon.formats.tables.raw import MAX_COLUMNS, Chunk, RawTable, text_chunks

DELIMITERS = "\t;,|"


class DelimitedTable(RawTable):
    delimiter: str

    def __init__(
        self, content: Content, settings: InputSettings, expected: Collection[str]
    ) -> None:
        super().__init__(content.name)
        self._content, self._encoding = content, settings.encoding
        lines = self._first_lines(settings.header or 1)
        given = "\t" if settings.delimiter in ("tab", "\\t") else settings.delimiter
        self.delimiter = given or _delimiter([text for _, text in lines])
        rows = self._first_rows(lines)
        if not rows:
            raise InputError(f"{self.name} is empty")
        index, named = 0, bool(settings.header)
        if settings.header is None:
            index, named = find_header([row for _, _, row in rows], expected)
        first, last, header = rows[index]
        widths = Counter(len(row) for _, _, row in rows[index:])
        self._set_names(header if named else None, len(header) if named else _commonest(widths))
        self._start = last + 1 if named else first
        self._cells = max(len(self.names), _commonest(widths))
        if index:
            self.note(f"the table begins on line {first} (`input.header`)")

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
                unfinished = b""
                yield chunk
            else:
                rows, unfinished, line = self._irregular(line, block)
                yield from text_chunks(iter(rows), len(self.names))
        if unfinished:
            raise InputError(f"{self.place(line)}: a quotation mark is never closed")

    def _first_lines(self, start: int) -> list[tuple[int, str]]:
        lines: list[tuple[int, str]] = []
        size = 0
        for first, block in line_blocks(self._content, self._encoding, self.note):
            if not size and _is_binary(block[:4096]):
                raise InputError(f"{self.name} is no table: it is not text, Parquet or xlsx")
            size += len(block) if lines else 0
            if block.strip():
                numbered = enumerate(block.decode().split("\n")[:-1], first)
                for line, text in numbered:
                    if line >= start and text.strip() and len(lines) < FIRST_ROWS:
                        lines.append((line, text))
            if len(lines) == FIRST_ROWS or size > 2**21:
                break
        widest = max((text.count(mark) for _, text in lines for mark in DELIMITERS), default=0)
        if widest > MAX_COLUMNS:
            self._set_names(None, widest + 1)
        return lines[: max(12, FIRST_CELLS // (widest + 1))]

    def _first_rows(self, lines: list[tuple[int, str]]) -> list[tuple[int, int, list[str]]]:
        """The first and last line of each row, and its cells."""
        lines = [(line, text) for line, text in lines if not re.fullmatch("```.*|sep=.", text)]
        reader = self._reader(text + "\n" for _, text in lines)
        rows, done = [], 0
        try:
            for row in reader:
                if any(map(str.strip, row)):
                    rows.append((lines[done][0], lines[reader.line_num - 1][0], row))
                done = reader.line_num
        except csv.Error:
            raise self._long_cell(lines[done][0]) from None
        return rows

    def _regular(self, line: int, block: bytes) -> Chunk | None:
        """The block's rows, if each is one line with a cell for every column."""
        if b'"' in block and (block.count(b'"') % 2 or b' "' in block):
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
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)

    def _long_cell(self, line: int) -> InputError:
        return InputError(
            f"{self.place(line)}: a cell holds more than {csv.field_size_limit():,} characters, "
            "or a quotation mark is never closed"
        )


def _is_binary(start: bytes) -> bool:
    return sum(byte < 8 for byte in start) > max(2, len(start) / 50)


def _commonest(widths: Counter[int]) -> int:
    return max(widths, key=lambda width: (widths[width], width))


def _delimiter(lines: list[str]) -> str:
    """The mark that splits most lines and leaves the fewest other marks inside of text."""
    if lines and re.fullmatch("sep=.", lines[0]):
        return lines[0][-1]
    bare = [re.sub(r'"[^"]*"', "q", line[:20_000]) for line in lines]
    usual = [mark for mark in DELIMITERS if sum(mark in line for line in bare) > len(bare) / 2]
    if "\t" not in usual and _has_spaced_numbers(bare):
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


def _has_spaced_numbers(lines: list[str]) -> bool:
    rows = [line.split() for line in lines if not line.startswith("#")]
    numbers = all(re.fullmatch(r"[-+.\deE]+", cell) for row in rows[1:] for cell in row)
    return numbers and len(rows) > 2 and {len(row) for row in rows} == {max(len(rows[0]), 2)}


def _has_decimal_comma(line: str) -> bool:
    return line.count(",") <= 1 and kind_of(line) in ("number", "empty")
