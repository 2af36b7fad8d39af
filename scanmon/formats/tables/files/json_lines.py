"""JSON objects as a table's rows: one a line, or all in one array."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from scanmon.config.input import InputSettings
from scanmon.errors import InputError
from scanmon.formats.messages.encodings.json_text import decode_json
from scanmon.formats.messages.problems import MAX_BYTES, Unreadable
from scanmon.formats.tables.files.content import Content
from scanmon.formats.tables.files.decoding import as_utf8, line_blocks
from scanmon.formats.tables.raw import (
    CHUNK_CELLS,
    MAX_COLUMNS,
    Chunk,
    RawTable,
    quoted,
    text_chunks,
)

MAX_ARRAY_BYTES = 64 * 2**20
_NAMING_ROWS = 5000
_LAST_COMMA = re.compile(rb",(?=[]} ]{0,64}+\n)")


def is_json(content: Content) -> bool:
    start = content.head[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(re.match(rb'\s*+((```|#|//).*+\s*+)*+(\[\s*)?\{\s*["}]', start))


class JsonTable(RawTable):
    """The columns are the dotted paths that the first objects have."""

    misshapen = "it is not a JSON object within the limits on a message"

    def __init__(self, content: Content, settings: InputSettings) -> None:
        super().__init__(content.name)
        self._content, self._encoding = content, settings.encoding
        self._array = whole_array(content, self._encoding, self.note)
        if self._array is not None:
            self.row_word = "object"
        names: dict[str, str] = {}
        for _, fields in islice(self._rows(), _NAMING_ROWS):
            names |= fields or {}
            if len(names) > MAX_COLUMNS:
                break
        if not names:
            raise InputError(f"{self.name} is neither JSON Lines nor an array of JSON objects")
        self._set_names(list(names), len(names))
        self._paths = list(names)

    def chunks(self) -> Iterator[Chunk]:
        rows, known = self._rows(), set(self._paths)
        late = None
        while batch := list(islice(rows, max(1, CHUNK_CELLS // 8 // len(known)))):
            good = [(line, fields) for line, fields in batch if fields is not None]
            late = late or next((path for _, f in good for path in f.keys() - known), None)
            if late:
                self.note(f"not read: fields that the first rows lack, such as {quoted(late)}")
            cells = ((line, [fields.get(p, "") for p in self._paths]) for line, fields in good)
            yield from text_chunks(cells, len(known))
            if bad := [line for line, fields in batch if fields is None]:
                yield Chunk([pa.nulls(0, pa.string())] * len(known), np.zeros(0, np.int64), bad)

    def _rows(self) -> Iterator[tuple[int, dict[str, str] | None]]:
        if self._array is not None:
            yield from enumerate((_fields(bytes(raw)) for raw in self._array), 1)
            return
        for first, block in object_lines(self._content, self._encoding, self.note):
            for line, text in enumerate(block.split(b"\n"), first):
                if text.strip() and not text.startswith(b"```"):
                    yield line, _fields(text)


def object_lines(
    content: Content, encoding: str | None, note: Callable[[str], None]
) -> Iterator[tuple[int, bytes]]:
    """As `line_blocks`, less the comma that a line keeps when it is cut from a longer list."""
    for first, block in line_blocks(content, encoding, note):
        has_any = b",\n" in block or b",}" in block or b",]" in block  # far quicker than the search
        yield first, _LAST_COMMA.sub(b"", block) if has_any else block


def whole_array(
    content: Content, encoding: str | None, note: Callable[[str], None]
) -> list[msgspec.Raw] | None:
    """The members of a file that is one JSON array."""
    if not re.match(rb"[^{#/`]*\[", content.head[:4096]):
        return None
    text = bytearray()
    for block in as_utf8(content, encoding, note):
        text += block
        if len(text) > MAX_ARRAY_BYTES:
            raise InputError(
                f"{content.name}: a JSON array may hold {MAX_ARRAY_BYTES // 2**20} MiB; "
                "write one object a line instead"
            )
    try:
        return msgspec.json.decode(text.removeprefix(b"\xef\xbb\xbf"), type=list[msgspec.Raw])
    except (ValueError, RecursionError) as error:
        raise InputError(f"{content.name} is not one JSON array: {error}") from None


def _fields(text: bytes) -> dict[str, str] | None:
    try:
        document = decode_json(text)[0] if len(text) <= MAX_BYTES else None
    except Unreadable:
        return None
    if not isinstance(document, dict):
        return None
    fields: dict[str, str] = {}
    _flatten(document.items(), "", fields)
    if b"\\u" in text:  # which may be half of a character
        return {_valid(path): _valid(cell) for path, cell in fields.items()}
    return fields


def _flatten(members: Iterable[tuple[Any, Any]], prefix: str, fields: dict[str, str]) -> None:
    for key, content in members:
        kind = type(content)
        if kind is dict or kind is list:
            _flatten(
                content.items() if kind is dict else enumerate(content), f"{prefix}{key}.", fields
            )
        elif kind is bool:
            fields[f"{prefix}{key}"] = "true" if content else "false"
        else:
            fields[f"{prefix}{key}"] = "" if content is None else str(content)


def _valid(text: str) -> str:
    return text.encode(errors="replace").decode()
