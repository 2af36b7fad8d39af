"""Parquet files. The fields of a nested column are columns with dotted names."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scanmon.errors import InputError, NoReadings
from scanmon.formats.tables.files.content import Content
from scanmon.formats.tables.raw import CHUNK_CELLS, Chunk, RawTable, quoted

MAX_PAGE_BYTES = 512 * 2**20  # of one column in one row group, unpacked
MAX_CHUNK_BYTES = 256 * 2**20


class ParquetTable(RawTable):
    row_word = "row"

    def __init__(self, content: Content) -> None:
        super().__init__(content.name)
        from pyarrow import parquet  # slow to import

        with self._reading():
            source = content.unpacked()
            metadata = parquet.read_metadata(source)
            self._check_sizes(metadata)
            schema = metadata.schema
            texts = [c.path for c in map(schema.column, range(len(schema))) if _is_text(c)]
            # As dictionaries, so that one long text in every row is refused before it is copied.
            self._open = lambda: parquet.ParquetFile(
                source, metadata=metadata, read_dictionary=texts, buffer_size=2**16
            )
            names = _flat(self._open().schema_arrow.empty_table()).column_names
        self._set_names(names, len(names))
        if not names:
            raise NoReadings(f"{self.name} is empty")

    def chunks(self) -> Iterator[Chunk]:
        row = 1
        with self._reading():
            size = max(16, CHUNK_CELLS // len(self.names))
            for batch in self._open().iter_batches(size, use_threads=False):
                table = _flat(pa.Table.from_batches([batch]))
                columns = [column.combine_chunks() for column in table.columns]
                if sum(map(_unpacked_bytes, columns)) > MAX_CHUNK_BYTES:
                    raise self._too_large(f"{size:,} rows", MAX_CHUNK_BYTES)
                yield Chunk(list(map(_simple, columns)), np.arange(row, row + len(batch)))
                row += len(batch)

    def _check_sizes(self, metadata: Any) -> None:
        for group in map(metadata.row_group, range(metadata.num_row_groups)):
            for column in map(group.column, range(group.num_columns)):
                if column.total_uncompressed_size > MAX_PAGE_BYTES:
                    raise self._too_large("one column of a row group", MAX_PAGE_BYTES)

    def _too_large(self, what: str, limit: int) -> InputError:
        return InputError(f"{self.name}: {what} may unpack to at most {limit // 2**20} MiB")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError) as error:
            cause = quoted(str(error).partition("\n")[0])
            raise InputError(f"{self.name}: the Parquet file is damaged: {cause}") from None


def _is_text(column: Any) -> bool:
    return column.physical_type == "BYTE_ARRAY"


def _flat(table: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table.select([i for i, f in enumerate(table.schema) if not pa.types.is_nested(f.type)])


def _unpacked_bytes(cells: pa.Array) -> int:
    if pa.types.is_dictionary(cells.type) and not pa.types.is_primitive(cells.type.value_type):
        return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
    return cells.nbytes


def _simple(cells: pa.Array) -> pa.Array:
    """Numbers and times stay as they are; the rest is text, or empty where it cannot be."""
    cells.validate(full=True)
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_timestamp(kind):
        return cells
    try:
        return cells.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.nulls(len(cells), pa.string())
