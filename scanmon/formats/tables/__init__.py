"""Files of rows and columns, however they were saved."""

from scanmon.formats.tables.table import Table, read_table

__all__ = ["Table", "read_table"]
