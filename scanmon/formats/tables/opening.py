"""Opens a file as the kind of table that its first bytes show it to be."""

from collections.abc import Collection

from scanmon.config.input import InputSettings
from scanmon.formats.tables.content import Content
from scanmon.formats.tables.delimited import DelimitedGrid
from scanmon.formats.tables.grid import Grid


def open_grid(content: Content, settings: InputSettings, expected: Collection[str] = ()) -> Grid:
    """`expected` are names that help to tell the header from the rows about it."""
    return DelimitedGrid(content, settings, expected)
