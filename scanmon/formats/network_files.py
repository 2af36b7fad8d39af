"""Reads a network's files: the sensors' positions, and the edges of a graph."""

import logging
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanmon.config.network import NetworkSettings, Shape
from scanmon.detect.network.layout import GEOGRAPHIC, Layout
from scanmon.errors import InputError
from scanmon.formats.tables.raw import quoted, quoted_list
from scanmon.formats.tables.table import Table, read_table
from scanmon.formats.tables.words import SENSOR_NAMES

log = logging.getLogger(__name__)

MOST_SENSORS = 1_000_000
GREATEST_COORDINATE = 1e15
SPELLINGS = {
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "lng", "long"),
    "col": ("col", "column"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
}
# The first whose columns are all there.
SYSTEMS = (("layer", "row", "col"), ("row", "col"), ("x", "y", "z"), ("x", "y"), GEOGRAPHIC)
LINES = (("x",), ("row",), ("col",))
RANGES = {"lat": ("latitude", -90, 90), "lon": ("longitude", -180, 360)}
ENDS = (("from", "to"), ("source", "target"), ("src", "dst"), ("sensor", "neighbour"), ("a", "b"))


def read_layout(settings: NetworkSettings) -> Layout:
    names: list[str] = []
    axes: tuple[str, ...] = ()
    positions = np.empty((0, 0))
    if settings.sensors:
        names, axes, positions = _read_sensors(settings.sensors, is_graph=bool(settings.edges))
    if settings.edges:
        names, edges = read_edges(settings.edges, names, settings.sensors)
        layout = Layout(
            names, "graph", axes, positions if axes else np.empty((len(names), 0)), edges
        )
    else:
        placed = ~np.isnan(positions).any(axis=1)
        shape: Shape = settings.shape or ("rectangle" if {"row", "col"} & set(axes) else "ball")
        here, nowhere = ([names[i] for i in np.flatnonzero(mask)] for mask in (placed, ~placed))
        layout = Layout(here, shape, axes, positions[placed], unplaced=tuple(nowhere))
    if not 2 <= len(layout) <= MOST_SENSORS:
        raise InputError(
            f"{settings.sensors or settings.edges} places {len(layout):,} sensors; "
            f"a network has 2 to {MOST_SENSORS:,}"
        )
    return layout


def _read(path: Path, expected: list[str]) -> Table:
    table = read_table(path, expected=expected)
    for note in table.notes:
        log.info("%s", note)
    return table


def _spellings(axis: str) -> tuple[str, ...]:
    return SPELLINGS.get(axis, (axis,))


def _read_sensors(
    path: Path, *, is_graph: bool
) -> tuple[list[str], tuple[str, ...], NDArray[np.float64]]:
    known = {spelling for system in SYSTEMS for axis in system for spelling in _spellings(axis)}
    table = _read(path, [*SENSOR_NAMES, *known])
    found = {
        axis for system in SYSTEMS for axis in system if table.find(*_spellings(axis)) is not None
    }
    axes = next((system for system in SYSTEMS + LINES if found >= set(system)), ())
    if not axes and not is_graph:
        raise InputError(
            f"{table.name} needs a header with the columns row,col or x,y[,z] or lat,lon; "
            f"it has {quoted_list(table.names)}"
        )
    names = sensor_names(table)
    return names, axes, _positions(table, axes) if axes else np.empty((len(names), 0))


def sensor_names(table: Table) -> list[str]:
    column = table.find(*SENSOR_NAMES)
    names = table.text("sensor" if column is None else column)
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name:
            raise InputError(f"{table.where(row)}: the sensor has no name")
        if rows.setdefault(name, row) != row:
            raise InputError(
                f"{table.where(row)}: duplicate sensor {quoted(name)}, "
                f"first listed in {table.row_word} {table.lines[rows[name]]}"
            )
    return names


def _positions(table: Table, axes: tuple[str, ...]) -> NDArray[np.float64]:
    """A sensor with no coordinate at all has a row of NaN."""
    positions = np.column_stack([table.numbers(table.require(*_spellings(axis))) for axis in axes])
    is_placed = ~np.isnan(positions).all(axis=1)
    for axis, values in zip(axes, positions.T, strict=True):
        word, least, greatest = RANGES.get(axis, (axis, -GREATEST_COORDINATE, GREATEST_COORDINATE))
        for row in np.flatnonzero(is_placed & ~((least <= values) & (values <= greatest)))[:1]:
            problem = f"{values[row]:.15g} is not between {least:g} and {greatest:g}"
            if np.isnan(values[row]):
                problem = "is missing; give all of a sensor's coordinates, or none"
            raise InputError(f"{table.where(row)}: {word} {problem}")
    return positions


def read_edges(
    path: Path, names: list[str], listing: Path | None
) -> tuple[list[str], NDArray[np.intp]]:
    """Where no file lists the sensors, they are those that the edges name."""
    table = _read(path, [end for ends in ENDS for end in ends])
    if len(names) == len(table) == len(table.names) > 3 and all(
        map(table.is_numeric, range(len(names)))
    ):
        return names, _matrix_edges(table, names)
    if len(table.names) < 2:
        raise InputError(
            f"{table.name} needs two columns, from,to; it has {quoted_list(table.names)}"
        )
    named = ([table.find(end) for end in ends] for ends in ENDS)
    columns = next((pair for pair in named if None not in pair), [0, 1])
    pairs = list(zip(*(table.text(column or 0) for column in columns), strict=True))
    is_unknown_header = table.has_header and table.find(*(ends[0] for ends in ENDS[:-1])) is None
    if is_unknown_header and set(table.names[:2]) & {*names, *chain(*pairs)}:
        pairs.append(tuple(table.names[:2]))  # names are text, so an edge can look like a header

    def where(row: int) -> str:
        return table.where(row) if row < len(table) else f"{table.name}, first {table.row_word}"

    numbers = {name: number for number, name in enumerate(names)}
    for row, pair in enumerate(pairs):
        for name in pair:
            if not name:
                raise InputError(f"{where(row)}: the edge has only one end")
            if listing and name not in numbers:
                raise InputError(
                    f"{where(row)}: unknown sensor {quoted(name)}; {listing} does not list it"
                )
            numbers.setdefault(name, len(numbers))
    return list(numbers), np.array([[numbers[name] for name in pair] for pair in pairs], np.intp)


def _matrix_edges(table: Table, names: list[str]) -> NDArray[np.intp]:
    """A square of numbers, above 0 for neighbours, in the order of its header or of the sensors."""
    matrix = np.column_stack([table.numbers(column) for column in range(len(names))])
    edges = np.argwhere(matrix > 0)
    if table.has_header and set(table.names) == set(names):
        numbers = {name: number for number, name in enumerate(names)}
        return np.array([numbers[name] for name in table.names])[edges]
    return edges
