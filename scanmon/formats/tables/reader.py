"""A table's rows as readings."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scanmon.config.input import as_list
from scanmon.config.monitor import MonitorSettings
from scanmon.errors import InputError
from scanmon.formats.messages.paths import matcher
from scanmon.formats.messages.problems import MAX_NAME
from scanmon.formats.tables.cells.numbers import NumberReader, as_mask, as_text, without_missing
from scanmon.formats.tables.cells.times import NO_TIME, TimeReader
from scanmon.formats.tables.cells.zones import second_showing, to_utc
from scanmon.formats.tables.raw import Chunk, RawTable, quoted
from scanmon.formats.tables.roles import column_of, find_roles
from scanmon.formats.tables.sensors import TOO_LONG, UNNAMED, UNWANTED, SensorReader
from scanmon.formats.tables.skips import Skips
from scanmon.formats.times import LATEST
from scanmon.readings import Readings


class PlacedReadings(NamedTuple):
    readings: Readings
    lines: NDArray[np.int64]  # of each reading


class TableReader:
    def __init__(self, table: RawTable, settings: MonitorSettings, skips: Skips) -> None:
        self._table, self._settings, self._skips = table, settings, skips
        self._roles = find_roles(table, settings)
        self.has_times = bool(self._roles.time)
        self._sensors = SensorReader(table, self._roles, settings)
        self._numbers = NumberReader(table, settings.input.decimal)
        self._times = TimeReader(table, self._roles.time, settings.input)
        self._zone = None if settings.timezone == "UTC" else ZoneInfo(settings.timezone)
        self._conditions = [
            (column_of(table, path), matcher(as_list(patterns)))
            for path, patterns in settings.input.where.items()
        ]
        self._rows_so_far = np.zeros(0, np.int64)  # for each key, where there are no times

    def batches(self) -> Iterator[PlacedReadings]:
        """In the file's order, and in each row from left to right."""
        for chunk in self._table.chunks():
            if chunk.misshapen:
                example = f"{self._table.row_word} {chunk.misshapen[0]}: {self._table.misshapen}"
                self._skips.add("malformed", len(chunk.misshapen), example)
            rows = _filled(chunk)
            selected = self._selected(chunk) & rows
            self._skips.add("not_selected", int(rows.sum() - selected.sum()))
            if selected.any():
                yield self._batch(chunk.only(selected))

    def _selected(self, chunk: Chunk) -> NDArray[np.bool_]:
        selected = np.ones(len(chunk.lines), bool)
        for column, matches in self._conditions:
            distinct = as_text(chunk.columns[column]).fill_null("").dictionary_encode()
            wanted = np.array(
                [bool(matches(cell)) for cell in distinct.dictionary.to_pylist()], bool
            )
            selected &= wanted[distinct.indices.to_numpy()]
        return selected

    def _batch(self, chunk: Chunk) -> PlacedReadings:
        roles, keys = self._roles, self._sensors.keys(chunk)
        sensor = self._sensors.codes(keys)
        time = self._time(chunk) if self.has_times else self._counted_time(keys)
        usable = _CellFilter(self._table, chunk, sensor.shape, self._skips)
        if (sensor < 0).any():
            usable.drop("not_selected", sensor == UNWANTED)
            usable.drop("missing_sensor", sensor == UNNAMED, roles.sensor[:1], "names no sensor")
            usable.drop(
                "bad_sensor", sensor == TOO_LONG, roles.sensor[:1], f"is over {MAX_NAME} long"
            )
        if (timeless := time == NO_TIME).any():
            blank = as_mask(without_missing(self._times.cells(chunk)).is_null())
            usable.drop("missing_time", blank[:, None], roles.time[:1], "is no time")
            usable.drop("bad_time", timeless[:, None], roles.time[:1], "is no time")
        value = np.ones(sensor.shape)
        if roles.values:
            value, unreadable = self._numbers.read([chunk.columns[c] for c in roles.values])
            usable.drop("bad_value", unreadable, roles.values, "is no number")
            usable.drop("missing_value", np.isnan(value), roles.values, "is no value")
            usable.drop("not_finite", np.isinf(value), roles.values, "is infinite")
        exposure = None
        if roles.exposure is not None:
            exposure = self._numbers.read([chunk.columns[roles.exposure]])[0]
            unusable = ~((exposure > 0) & (exposure < np.inf))
            usable.drop("bad_exposure", unusable, [roles.exposure], "is no number above 0")
        kept = usable.kept
        rows = np.nonzero(kept)[0]
        exposure = None if exposure is None else exposure[rows, 0]
        names = self._sensors.names.listed
        readings = Readings(names, sensor[kept], time[rows], value[kept], exposure)
        return PlacedReadings(readings, chunk.lines[rows])

    def _time(self, chunk: Chunk) -> NDArray[np.int64]:
        time, again = self._first_showing(chunk)
        if again.any():
            time += again * np.isin(chunk.lines, self._lines_of_second_showing)
        return time

    def _first_showing(self, chunk: Chunk) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        time, local = self._times.read(chunk)
        local = local & (time != NO_TIME)
        again = np.zeros(len(time), np.int64)
        if local.any():
            self._table.note(f"times with no offset are in {self._settings.timezone} (`timezone`)")
            if self._zone:
                time[local], again[local] = to_utc(time[local], self._zone)
        return time, again

    @cached_property
    def _lines_of_second_showing(self) -> NDArray[np.int64]:
        """Looks through the whole file, since only the other rows of a repeated hour can tell."""
        found, forwards = [], 0
        for chunk in self._table.chunks():
            if len((chunk := chunk.only(self._selected(chunk))).lines):
                time, again = self._first_showing(chunk)
                forwards += np.sign(np.diff(time[time != NO_TIME])).sum()
                found.append(np.stack([chunk.lines, time, self._sensors.keys(chunk)])[:, again > 0])
        lines, time, keys = np.concatenate(found, axis=1)
        second = second_showing(time, keys, newest_first=forwards < 0)
        self._table.note(
            f"{len(lines):,} rows lie in an hour that the clocks showed twice; by their order, "
            f"{second.sum():,} are from the second time"
        )
        return lines[second]

    def _counted_time(self, keys: NDArray[np.int64]) -> NDArray[np.int64]:
        """Each sensor's rows are `interval` apart."""
        interval = self._settings.interval
        self._table.note(f"there is no time column: rows are {interval} apart, from 1970-01-01")
        counts = np.bincount(keys, minlength=len(self._rows_so_far))
        before = np.pad(self._rows_so_far, (0, len(counts) - len(self._rows_so_far)))
        self._rows_so_far = before + counts
        if int(self._rows_so_far.max()) * interval.ns > LATEST:
            raise InputError(f"{self._table.name}: rows {interval} apart run past the year 2254")
        order = np.argsort(keys, kind="stable")
        rank = np.empty_like(keys)
        rank[order] = np.arange(len(keys)) - (np.cumsum(counts) - counts)[keys[order]]
        return (before[keys] + rank) * interval.ns


class _CellFilter:
    """Counts each cell that gives no reading under the first reason that applies."""

    def __init__(self, table: RawTable, chunk: Chunk, shape: tuple[int, ...], skips: Skips) -> None:
        self._table, self._chunk, self._skips = table, chunk, skips
        self.kept = np.ones(shape, bool)

    def drop(
        self, reason: str, cells: NDArray[np.bool_], columns: Sequence[int] = (), fault: str = ""
    ) -> None:
        dropped = self.kept & cells
        if not dropped.any():
            return
        self.kept &= ~dropped
        row, place = divmod(int(dropped.argmax()), dropped.shape[1])
        example = f"{self._table.row_word} {self._chunk.lines[row]}"
        if columns:
            column = columns[min(place, len(columns) - 1)]
            cell = as_text(self._chunk.columns[column][row : row + 1])[0].as_py()
            told = f"{quoted(cell)} {fault}" if cell else "the cell is empty"
            example += f", column {quoted(self._table.names[column])}: {told}"
        self._skips.add(reason, int(dropped.sum()), example)


def _filled(chunk: Chunk) -> NDArray[np.bool_]:
    """An empty row is no row, and so is not counted as skipped."""
    filled = np.zeros(len(chunk.lines), bool)
    for cells in chunk.columns:
        blank = pc.utf8_is_space(cells) if pa.types.is_string(cells.type) else cells.is_null()
        filled |= as_mask(pc.invert(blank))
        if filled.all():
            break
    return filled
