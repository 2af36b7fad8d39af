"""Places a table's wall-clock times in the zone that the file, or else the settings, name."""

import re
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.formats.tables.cells.numbers import as_text
from scanmon.formats.tables.cells.times import NO_TIME
from scanmon.formats.tables.cells.zone_names import (
    abbreviations_within,
    offsets_by_abbreviation,
    zone_of_number,
    zone_within,
)
from scanmon.formats.tables.cells.zones import to_utc
from scanmon.formats.tables.raw import Chunk, RawTable, quoted
from scanmon.formats.tables.roles.finding import Roles

_ZONE_KEY = re.compile(
    r"time[ _-]?zone|zeit(zone|bezug)|(utc|gmt)[ _-]?offset|^\W*tz\b", re.IGNORECASE
)
_IN_WORDS = re.compile(r"\btime(stamp)?s (are|in)\b[^.;]{1,40}", re.IGNORECASE)


class LocalTimes:
    """In this order: `input.timezone`, the time's heading, a column, `timezone`, the preamble."""

    def __init__(self, table: RawTable, roles: Roles, settings: MonitorSettings) -> None:
        self._table, self._roles, self._settings = table, roles, settings
        self._zone: tzinfo | None = None
        self._column: int | None = None

    def to_utc(
        self, wall: NDArray[np.int64], chunk: Chunk, rows: NDArray[np.bool_]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """As `zones.to_utc`, for the times of these rows of the chunk."""
        if self._zone is None:
            self._zone = self._settle()
        if self._column is None:
            return to_utc(wall, self._zone)
        cells = as_text(chunk.columns[self._column].filter(rows)).fill_null("").dictionary_encode()
        time, again = np.full(len(wall), NO_TIME), np.zeros(len(wall), np.int64)
        for code, text in enumerate(cells.dictionary[:100].to_pylist()):
            own = cells.indices.to_numpy() == code
            if zone := (self._named(text) or self._named(text.upper())) if text else self._zone:
                time[own], again[own] = to_utc(wall[own], zone)
        return time, again

    def _settle(self) -> tzinfo:
        table, settings = self._table, self._settings
        if settings.input.timezone:
            table.note(f"times with no offset are in {settings.input.timezone} (`input.timezone`)")
            return _zone(settings.input.timezone)
        heading = " ".join(f"{table.names[c]} {table.legends[c]}" for c in self._roles.time)
        # `Time (CET)` is as often Berlin's time all year, which `timezone` can say better.
        is_configured = offsets_by_abbreviation(settings.timezone).keys() & set(
            abbreviations_within(heading)
        )
        if not is_configured and (zone := zone_within(heading, settings.timezone, table)):
            table.note(f"times are in {zone}, as their heading says (`input.timezone`)")
            return zone
        if self._roles.zone is not None:
            self._column = self._roles.zone
            name = quoted(table.names[self._column])
            table.note(f"times are in the zone of column {name} (`input.timezone`)")
        elif settings.timezone == "UTC" and (zone := self._in_preamble()):
            table.note(f"times are in {zone}, as the lines above the table say (`input.timezone`)")
            return zone
        else:
            table.note(f"times with no offset are in {settings.timezone} (`timezone`)")
        return _zone(settings.timezone)

    def _in_preamble(self) -> tzinfo | None:
        """The zone is in a sentence, follows its key in the cell or the row, or is below it."""
        rows = self._table.preamble
        for row, below in zip(rows, [*rows[1:], ()], strict=False):
            for column, cell in enumerate(row):
                said = _IN_WORDS.search(cell)
                if said and (zone := zone_within(said[0], self._settings.timezone, self._table)):
                    return zone
                if key := _ZONE_KEY.search(cell):
                    rest = re.sub(r"^\w*\W*?[:=]\s*", "", cell[key.end() :])
                    beside = " ".join(row[column + 1 :]).strip(" :=")
                    for text in (rest, beside, *below[column : column + 1]):
                        if zone := self._named(text.strip()):
                            return zone
        return None

    def _named(self, text: str) -> tzinfo | None:
        if text == "Z":
            return UTC
        return zone_of_number(text) or zone_within(text, self._settings.timezone, self._table)


def _zone(name: str) -> tzinfo:
    return UTC if name == "UTC" else ZoneInfo(name)
