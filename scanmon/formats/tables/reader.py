"""A table's rows as readings."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scanmon.config.input import as_list
from scanmon.config.monitor import MonitorSettings
from scanmon.config.patterns import Matcher, matcher, normal
from scanmon.config.values import SECOND
from scanmon.errors import InputError
from scanmon.formats.messages.problems import MAX_NAME
from scanmon.formats.tables.cells.numbers import as_mask, as_text, filled_rows, without_missing
from scanmon.formats.tables.cells.times import NO_TIME, TimeReader
from scanmon.formats.tables.cells.zones import second_showing
from scanmon.formats.tables.local_times import LocalTimes
from scanmon.formats.tables.raw import Chunk, RawTable, folded, quoted
from scanmon.formats.tables.roles.finding import Roles, column_of, find_roles
from scanmon.formats.tables.roles.value_columns import Quality
from scanmon.formats.tables.sensors import TOO_LONG, UNNAMED, UNWANTED, SensorReader
from scanmon.formats.tables.skips import Skips
from scanmon.formats.tables.values import ValueReader
from scanmon.formats.times import LATEST
from scanmon.readings import Names, Readings


class PlacedReadings(NamedTuple):
    readings: Readings
    lines: NDArray[np.int64]  # of each reading


class TableReader:
    def __init__(self, table: RawTable, settings: MonitorSettings, skips: Skips) -> None:
        self._table, self._skips = table, skips
        self.roles = find_roles(table, settings)
        self.has_times = bool(self.roles[0].time)
        self._where = _Conditions(table, settings)
        names = Names()
        self._sections = [
            _Section(table, roles, settings, skips, names, len(self.roles) > 1)
            for roles in self.roles
        ]

    def batches(self) -> Iterator[PlacedReadings]:
        """In the file's order, and in each row from left to right."""
        for chunk in self._table.chunks():
            if chunk.misshapen:
                example = f"{self._table.row_word} {chunk.misshapen[0]}: {self._table.misshapen}"
                self._skips.add("malformed", len(chunk.misshapen), example)
            rows = filled_rows(chunk.columns)
            selected = self._where.met(chunk) & rows
            self._skips.add("not_selected", int(rows.sum() - selected.sum()))
            if selected.any():
                yield from (section.read(chunk.only(selected)) for section in self._sections)


class _Conditions:
    def __init__(self, table: RawTable, settings: MonitorSettings) -> None:
        self._conditions = [
            (column_of(table, path), matcher(as_list(patterns)))
            for path, patterns in settings.input.where.items()
        ]

    def met(self, chunk: Chunk) -> NDArray[np.bool_]:
        met = np.ones(len(chunk.lines), bool)
        for column, matches in self._conditions:
            met &= _matching(chunk.columns[column], matches)
        return met


class _Section:
    """The columns of values that share a time: usually all of them."""

    def __init__(
        self,
        table: RawTable,
        roles: Roles,
        settings: MonitorSettings,
        skips: Skips,
        names: Names,
        may_end_early: bool,
    ) -> None:
        self._table, self._roles, self._settings, self._skips = table, roles, settings, skips
        self._may_end_early = may_end_early
        self._columns = [value.column for value in roles.values]
        self._sensors = SensorReader(roles, settings, names)
        self._values = ValueReader(table, self._columns, settings, self._sensors.keys)
        zone = settings.input.timezone or settings.timezone
        self._times = TimeReader(table, roles.time, settings.input, zone)
        self._local_times = LocalTimes(table, roles, settings)
        self._rows_so_far = np.zeros(0, np.int64)  # for each key, where there are no times

    def read(self, chunk: Chunk) -> PlacedReadings:
        roles, keys = self._roles, self._sensors.keys(chunk)
        sensor = self._sensors.codes(keys)
        time = self._time(chunk) if roles.time else self._counted_time(keys)
        usable = _CellFilter(self._table, chunk, sensor.shape, self._skips)
        for place, value_column in enumerate(roles.values):
            if value_column.is_optional or self._may_end_early:
                usable.kept[:, place] = filled_rows([chunk.columns[value_column.column]])
        if (sensor < 0).any():
            usable.drop("not_selected", sensor == UNWANTED)
            usable.drop("missing_sensor", sensor == UNNAMED, roles.sensor[:1], "names no sensor")
            usable.drop(
                "bad_sensor", sensor == TOO_LONG, roles.sensor[:1], f"is over {MAX_NAME} long"
            )
        if (timeless := time == NO_TIME).any():
            self._refuse_second_table(chunk.only(timeless))
            blank = as_mask(without_missing(self._times.cells(chunk)).is_null())
            usable.drop("missing_time", blank[:, None], list(roles.time)[:1], "is no time")
            usable.drop("bad_time", timeless[:, None], list(roles.time)[:1], "is no time")
        self._drop_bad_quality(chunk, usable)
        value = np.ones(sensor.shape)
        if roles.values:
            value, unreadable = self._values.read(chunk, keys)
            usable.drop("bad_value", unreadable, self._columns, "is no number")
            usable.drop("missing_value", np.isnan(value), self._columns, "is no value")
            usable.drop("not_finite", np.isinf(value), self._columns, "is infinite")
        exposure = None
        if roles.exposure is not None:
            exposure = self._values.plain(chunk.columns[roles.exposure])
            unusable = ~((exposure > 0) & (exposure < np.inf))
            usable.drop("bad_exposure", unusable, [roles.exposure], "is no number above 0")
        kept = usable.kept
        is_whole = kept.shape[1] == 1 and kept.all()  # and so needs no copy
        rows, cells = (np.s_[:], np.s_[:, 0]) if is_whole else (np.nonzero(kept)[0], kept)
        exposure = None if exposure is None else exposure[rows, 0]
        names = self._sensors.names.listed
        readings = Readings(names, sensor[cells], time[rows], value[cells], exposure)
        return PlacedReadings(readings, chunk.lines[rows])

    def _drop_bad_quality(self, chunk: Chunk, usable: "_CellFilter") -> None:
        """A row that has no quality is good."""
        table, qualities = self._table, self._roles.qualities
        if given := self._settings.input.quality:
            qualities = [Quality(column_of(table, given.path), matcher(as_list(given.good)), "")]
        for column, is_good, meaning, of in qualities:
            cells = chunk.columns[column]
            bad = ~_matching(cells, is_good) & filled_rows([cells])
            if meaning and bad.any() and len(table.notes) < 30:
                name = quoted(table.names[column])
                table.note(f"rows count where column {name} is {meaning} (`input.quality`)")
            rated = np.array([of in (None, value) for value in self._columns] or [True])
            usable.drop("bad_quality", bad[:, None] & rated, [column], "is not good")

    def _refuse_second_table(self, timeless: Chunk) -> None:
        """Below another header, a column may hold something else."""
        table, column = self._table, next(iter(self._roles.time))
        names = list(map(folded, table.names))
        is_header = _matching(timeless.columns[column], lambda cell: folded(cell) == names[column])
        for row in np.flatnonzero(is_header)[:100] if names[column] else ():
            cells = [
                folded(as_text(each[row : row + 1])[0].as_py() or "") for each in timeless.columns
            ]
            if any(cell not in name for cell, name in zip(cells, names, strict=True)):
                raise InputError(
                    f"{table.place(timeless.lines[row])}: a second table begins, with other "
                    "columns; save each table as a file of its own"
                )

    def _time(self, chunk: Chunk) -> NDArray[np.int64]:
        time, again = self._first_showing(chunk)
        if again.any():
            time += again * np.isin(chunk.lines, self._lines_of_second_showing)
        return time

    def _first_showing(self, chunk: Chunk) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        time, local = self._times.read(chunk)
        local = local & (time != NO_TIME)
        if self._roles.delay:
            time = np.where(time == NO_TIME, time, time + self._roles.delay * SECOND)
        again = np.zeros(len(time), np.int64)
        if local.any():
            rows = np.s_[:] if local.all() else local
            passed = self._times.since_midnight(chunk)[rows]
            utc, again[rows] = self._local_times.to_utc(time[rows] - passed, chunk, local)
            time = time.copy()  # which may be Arrow's own
            time[rows] = np.where(utc == NO_TIME, utc, utc + passed)
        return time, again

    @cached_property
    def _lines_of_second_showing(self) -> NDArray[np.int64]:
        """Looks through the whole file, since only the other rows of a repeated hour can tell."""
        found, forwards, where = [], 0, _Conditions(self._table, self._settings)
        for chunk in self._table.chunks():
            if len((chunk := chunk.only(where.met(chunk))).lines):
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


def _matching(cells: pa.Array, matches: Matcher) -> NDArray[np.bool_]:
    distinct = as_text(cells).fill_null("").dictionary_encode()
    wanted = [bool(matches(normal(cell))) for cell in distinct.dictionary.to_pylist()]
    return np.array(wanted, bool)[distinct.indices.to_numpy()]
