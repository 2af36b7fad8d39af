"""Scans the columns of a file, for `scanmon scan`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanmon.config.convert import convert
from scanmon.config.input import InputSettings
from scanmon.config.load import with_overrides
from scanmon.errors import InputError
from scanmon.formats.network_files import SPELLINGS, read_edges, sensor_names
from scanmon.formats.tables import words
from scanmon.formats.tables.raw import folded, quoted, quoted_list
from scanmon.formats.tables.table import read_table
from scanmon.formats.times import to_nanoseconds
from scanmon.offline.fixed.api import scan
from scanmon.offline.fixed.checks import SiteError, with_flags
from scanmon.offline.fixed.result import Finding, ScanResult
from scanmon.stats.arrays import Floats, Integers

READING_KEYS = ("delimiter", "decimal", "date_order", "encoding", "sheet")
TOTALS = ("total", "totals", "grandtotal", "sum", "summe")
SPREADSHEET_ROWS = 2**20


@dataclass(frozen=True)
class ChosenColumns:
    """The columns that the user named."""

    value: str | None = None
    exposure: str | None = None
    coordinates: Sequence[str] = ()

    def named(self) -> list[str]:
        return [name for name in (self.value, self.exposure, *self.coordinates) if name]


class SampleFile:
    """A table with a row for each value, each site or each event."""

    def __init__(self, path: str, columns: ChosenColumns, assignments: Sequence[str] = ()) -> None:
        self._settings, self._columns = _reading_settings(assignments), columns
        self._table = read_table(path, self._settings, columns.named())
        self._time: int | None = None
        self._event_order: Integers | None = None

    @property
    def notes(self) -> list[str]:
        """What had to be assumed."""
        return self._table.notes

    def scan(
        self, family: str, period: str | None = None, edges: Path | None = None, **options: Any
    ) -> ScanResult:
        table = self._table
        y = self._event_times() if family == "events" else self._values()
        if self._columns.exposure:
            options["exposure"] = table.numbers(self._columns.exposure)
        if period is not None:
            options["period"] = self._period(period)
        if self._columns.coordinates or edges:
            options |= self._places(edges, options.get("shape"))
        elif family != "events":
            self._time = table.find(*words.TIME_NAMES)
            self._note_several_sensors()
            self._note_dependence(y[np.isfinite(y)])
        missing = self._left_out(np.isnan(y), "value")
        if self._ends_in_a_total():
            missing[-1] = True
            table.note(f"{table.row_word} {table.lines[-1]} is a total, and is left out")
        if "coordinates" in options and not edges:
            missing |= self._left_out(np.isnan(options["coordinates"]).all(axis=1), "position")
        try:
            return scan(np.ma.masked_array(y, missing), family=family, **options)
        except SiteError as error:
            raise InputError(f"{table.where(error.row)}: {with_flags(error.problem)}") from None
        except InputError as error:
            raise InputError(with_flags(str(error))) from None

    def spans(self, findings: Sequence[Finding]) -> list[tuple[str, str]] | None:
        """The times at which each finding starts and ends, as the file writes them."""
        if self._time is None or not findings:
            return None
        ends = np.array([(found.start, found.stop) for found in findings], np.int64)
        rows = ends - [0, 1] if self._event_order is None else self._event_order[ends]
        times = self._table.text(self._time)
        return [(times[first], times[last]) for first, last in rows.tolist()]

    def _values(self) -> Floats:
        table = self._table
        if self._columns.value:
            return table.numbers(self._columns.value)
        if (column := table.find(*words.VALUE_NAMES)) is not None:
            return table.numbers(column)
        taken = {table.require(name) for name in self._columns.named()}
        labels = {*words.TIME_NAMES, *words.SENSOR_NAMES, *words.ROW_NUMBER_NAMES}
        free = [i for i, name in enumerate(table.names) if folded(name) not in labels]
        free = [i for i in free if i not in taken]
        numeric = free if len(free) == 1 else [i for i in free if table.is_numeric(i)]
        if len(numeric) != 1:
            hint = "" if numeric else ", or give `--family events` for the times of events"
            raise InputError(
                f"{table.name} has the columns {quoted_list(table.names)}: "
                f"choose one with `--value`{hint}"
            )
        if len(table.names) > 1:
            table.note(f"the values are in column {quoted(table.names[numeric[0]])}")
        return table.numbers(numeric[0])

    def _event_times(self) -> Floats:
        table, name = self._table, self._columns.value
        if len(table.names) == 1 and not name:
            self._time = 0
        else:
            self._time = table.require(name) if name else table.find(*words.TIME_NAMES)
        if self._time is None:
            raise InputError(
                f"{table.name} has the columns {quoted_list(table.names)}: "
                "choose that of the events' times with `--value`"
            )
        numeric = table.is_numeric(self._time)
        times = table.numbers(self._time) if numeric else table.times(self._time) / 1e9
        self._event_order = np.argsort(times, kind="stable")
        return times

    def _period(self, written: str) -> list[float]:
        numeric = self._time is None or self._table.is_numeric(self._time)
        try:
            start, end = written.split(",")
            return [float(t) if numeric else to_nanoseconds(t) / 1e9 for t in (start, end)]
        except ValueError:
            example = "1851,1963" if numeric else "2024-01-01,2024-07-01T12:00:00Z"
            raise InputError(
                f"`--period` is a start and an end, such as {example}; not {quoted(written)}"
            ) from None

    def _places(self, edges: Path | None, shape: str | None) -> dict[str, Any]:
        table, axes = self._table, list(self._columns.coordinates)
        places: dict[str, Any] = {}
        if edges or table.find(*words.SENSOR_NAMES) is not None:
            places["names"] = sensor_names(table)
        if edges:
            places["edges"] = read_edges(edges, places["names"], Path(table.name))[1]
        meaning = {spelling: axis for axis in SPELLINGS for spelling in SPELLINGS[axis]}
        meant = [meaning.get(folded(axis), folded(axis)) for axis in axes]
        if sorted(meant) == ["lat", "lon"]:
            places["geographic"], axes = True, axes if meant[0] == "lat" else axes[::-1]
        if {"row", "col"} & set(meant) and not (shape or edges):
            places["shape"] = "rectangle"
        if axes:
            places["coordinates"] = np.column_stack([table.numbers(axis) for axis in axes])
        return places

    def _ends_in_a_total(self) -> bool:
        table = self._table
        return len(table) <= SPREADSHEET_ROWS and folded(table.text(0)[-1]).rstrip(":") in TOTALS

    def _left_out(self, rows: NDArray[np.bool_], lacking: str) -> NDArray[np.bool_]:
        if rows.any():
            first = f"{self._table.row_word} {self._table.lines[rows.argmax()]}"
            self._table.note(f"rows with no {lacking} are left out: {rows.sum():,}, from {first}")
        return rows

    def _note_several_sensors(self) -> None:
        column = self._table.find("sensor")
        if column is not None and len(set(self._table.text(column))) > 1:
            self._table.note(
                "the rows are one sequence, though they name several sensors; "
                "`scanmon replay` watches each, and `--coordinates` scans across them"
            )

    def _note_dependence(self, y: Floats) -> None:
        """Where noise wanders, steps over two rows exceed those over one. A shift hardly shows."""
        if len(y) < 50:
            return
        one, two = (float(np.abs((y[lag:] - y[:-lag]) / len(y)).sum()) for lag in (1, 2))
        if two > one * (1.1 + 2 / len(y) ** 0.5):
            self._table.note(
                "the noise is independent, though neighbouring rows move together here, so "
                "findings may be false; `scanmon replay` learns such a baseline"
            )


def _reading_settings(assignments: Sequence[str]) -> InputSettings:
    keys = [f"input.{key}" for key in READING_KEYS]
    for assignment in assignments:
        if assignment.partition("=")[0].strip() not in keys:
            raise InputError(f"here `--set` takes {', '.join(keys)}; not {quoted(assignment)}")
    return convert(with_overrides({}, assignments).get("input", {}), InputSettings)
