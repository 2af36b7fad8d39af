"""The first readings of a sample table, and the columns that hold them."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from scanmon.config.input import as_list
from scanmon.config.monitor import MonitorSettings
from scanmon.formats.messages.general import Reading
from scanmon.formats.tables.files.content import Content
from scanmon.formats.tables.files.opening import open_table
from scanmon.formats.tables.reader import TableReader
from scanmon.formats.tables.roles.finding import Roles
from scanmon.formats.tables.skips import Skips

MOST_READINGS = 10_000
_MOST_LISTED = 8


@dataclass(frozen=True, slots=True)
class TablePreview:
    readings: list[tuple[str, Reading]]  # each with its place, such as "line 2"
    skips: Skips
    notes: list[str]
    keys: dict[str, Any]  # of `input`, for the columns that were read


def preview_table(content: Content, settings: MonitorSettings) -> TablePreview:
    given, skips = settings.input, Skips()
    table = open_table(
        content, given, as_list(given.sensor) + as_list(given.time) + as_list(given.value)
    )
    readings = []
    reader = TableReader(table, settings, skips)
    for batch, lines in reader.batches():
        first = batch[:MOST_READINGS]
        columns = (lines, first.sensor, first.time, first.value)
        readings = [
            (f"{table.row_word} {line}", Reading(first.names[sensor], int(time), float(value)))
            for line, sensor, time, value in zip(*columns, strict=False)
        ]
        if readings:
            break
    return TablePreview(readings, skips, table.notes, _keys(table.names, reader.roles))


def _keys(names: list[str], sections: list[Roles]) -> dict[str, Any]:
    """A key is left out where no names could say which columns were read."""
    roles, counts = sections[0], Counter(names)
    columns = {"sensor": roles.sensor}
    if len(sections) == 1:
        columns |= {"time": list(roles.time), "value": [value.column for value in roles.values]}
    keys: dict[str, Any] = {}
    for key, found in columns.items():
        paths = [names[column].replace("$", "\\$") for column in found]
        if key == "value" and len(paths) > _MOST_LISTED:
            keys[key] = "*"
        elif paths and all(names[column] and counts[names[column]] == 1 for column in found):
            keys[key] = paths[0] if len(paths) == 1 else paths
    return keys
