"""Which columns hold the time, the sensor and the values, where the settings leave it open."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from scanmon.config.input import as_list
from scanmon.config.monitor import MonitorSettings
from scanmon.errors import InputError
from scanmon.formats.messages.paths import is_pattern, matcher
from scanmon.formats.tables.cells.numbers import as_mask, as_text, mostly_numbers, without_missing
from scanmon.formats.tables.cells.times import NO_TIME, TimeReader
from scanmon.formats.tables.first_rows import FirstRows
from scanmon.formats.tables.raw import Chunk, RawTable, folded, quoted, quoted_list
from scanmon.formats.tables.time_columns import find_time, is_only_a_time_of_day
from scanmon.formats.tables.words import (
    REMARK_NAMES,
    ROW_NUMBER_NAMES,
    SENSOR_NAMES,
    TIME_NAMES,
    VALUE_NAMES,
)

_REPEATS = 0.3  # the share of rows with the same sensor and time that calls for another column


@dataclass(frozen=True, slots=True)
class Roles:
    time: list[int]
    sensor: list[int]
    values: list[int]
    labelled: bool  # each value's column adds its name to the sensor's
    exposure: int | None


def find_roles(table: RawTable, settings: MonitorSettings) -> Roles:
    first = next((chunk for chunk in table.chunks() if len(chunk.lines)), None)
    if first is None:
        raise InputError(f"{table.name} has no rows below its header")
    return _Finder(table, first, settings).roles()


def column_of(table: RawTable, path: str) -> int:
    """The column for a key of `input`. The field `tags.host` may be exported as `host`."""
    name = re.sub(r"\\([.$])", r"\1", path)
    found = table.find(name, name.rpartition(".")[2])
    return table.require(name) if found is None else found


class _Finder:
    def __init__(self, table: RawTable, first: Chunk, settings: MonitorSettings) -> None:
        self._table, self._cells, self._settings = table, first.columns, settings
        self._first = FirstRows(table.names, first.columns)
        self._free = self._first.free

    def roles(self) -> Roles:
        given, events = self._settings.input, self._settings.family == "events"
        time, sensor = self._given("time"), self._given("sensor")
        exposure = self._given("exposure")
        self._take([column_of(self._table, path) for path in given.where])
        values = [] if events else self._given("value")
        if time is None:
            time = self._say("time", self._take(find_time(self._first)))
        if is_only_a_time_of_day(self._first, time):
            raise InputError(
                f"{self._table.name}: column {quoted(self._table.names[time[0]])} holds times of "
                "day with no date; add the date, or set `input.time` to [] and give an `interval`"
            )
        if sensor is None:
            sensor = self._say("sensor", self._take(self._sensor(time)))
        if values is None:
            values = self._say("value", self._take(self._values(bool(sensor))))
            self._mention_unread()
            if not values:
                raise InputError(
                    f"{self._table.name} has no column of numbers among "
                    f"{quoted_list(self._table.names)}; name one with `input.value`"
                )
        several = isinstance(given.value, list) or is_pattern(given.value or "") or len(values) > 1
        labelled = bool(values) and (several or (not sensor and given.sensor != []))
        names = [self._table.names[column] for column in values]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"{self._table.name}: several columns are named {quoted(twice)}")
        return Roles(time, sensor, values, labelled, exposure[0] if exposure else None)

    def _given(self, key: str) -> list[int] | None:
        """None where the settings name no column, or what only a Kafka record has."""
        setting = getattr(self._settings.input, key)
        paths = as_list(setting)
        if setting is None or any(path.startswith("$") for path in paths):
            return None
        if setting == key != "exposure" and self._table.find(key) is None:
            return None  # the default, spelled out
        columns: list[int] = []
        for path in paths:
            if key == "value" and is_pattern(path) and self._table.find(path) is None:
                columns += self._take(self._matching(path))
                continue
            try:
                columns += self._take([column_of(self._table, path)])
            except InputError as error:
                raise InputError(f"`input.{key}`: {error}") from None
        return list(dict.fromkeys(columns))

    def _matching(self, pattern: str) -> list[int]:
        for ending in (pattern, pattern.rpartition(".")[2]):
            matches = matcher([ending.lower()])
            taken = self._table.find(*TIME_NAMES), self._table.find(*SENSOR_NAMES)
            found = [
                c for c in self._free if matches(self._table.names[c].lower()) and c not in taken
            ]
            if found := [column for column in found if self._may_hold_values(column)]:
                return found
        raise InputError(
            f"`input.value`: no column of numbers in {self._table.name} matches {quoted(pattern)}"
        )

    def _sensor(self, time: list[int]) -> list[int]:
        named = [c for c in self._first.named(SENSOR_NAMES) if self._may_name_sensors(c)]
        named += [
            column
            for column in self._free
            if re.search(r"[ _.](id|ID)$|[a-z](Id|ID)$", self._table.names[column])
            and self._may_name_sensors(column)
        ]
        chosen = named[:1]
        if not time:
            return chosen
        others = [c for c in list(self._free)[:50] if self._may_name_sensors(c, named=False)]
        others.sort(key=lambda column: mostly_numbers(self._cells[column]))  # names before numbers
        # Where rows share a time, something else must tell them apart.
        while (repeats := self._repeats(time + chosen)) > _REPEATS:
            best = min(others, key=lambda c: self._repeats([*time, *chosen, c]), default=None)
            if best is None or self._repeats([*time, *chosen, best]) > repeats - _REPEATS / 3:
                break
            chosen.append(best)
        texts = [column for column in others if not mostly_numbers(self._cells[column])]
        chosen = chosen or [column for column in texts if self._alternates(column)][:1]
        return chosen or self._taking_turns(time)

    def _taking_turns(self, time: list[int]) -> list[int]:
        """In a file of one sensor after another, time starts again where the name first changes."""
        firsts = {
            column: as_text(self._cells[column][:1])[0]
            for column in list(self._free)[:10]
            if len(self._cells[column][:10].unique()) == 1 and self._first.some(column, 1)
        }
        reader = TimeReader(self._table, time, self._settings.input)
        before = None
        for chunk in self._table.chunks() if firsts else ():
            for column, first in list(firsts.items()):
                changes = np.flatnonzero(
                    as_mask(pc.not_equal(as_text(chunk.columns[column]), first))
                )
                if len(changes):
                    del firsts[column]
                    earlier = reader.read(before).time if before else np.zeros(0, np.int64)
                    times = np.append(earlier, reader.read(chunk).time[: changes[0] + 1])
                    steps = np.sign(np.diff(times[times != NO_TIME][-10:]))
                    if len(steps) > 1 and abs(steps[:-1].sum()) == 8 and steps[-1] == -steps[0]:
                        return [column]
            if not firsts:
                break
            before = chunk
        return []

    def _may_name_sensors(self, column: int, named: bool = True) -> bool:
        name, cells = folded(self._table.names[column]), self._cells[column]
        plain = name in ("sensor", "sensorid", "sensorname")
        if plain and (self._settings.input.value or self._first.named(VALUE_NAMES)):
            return True
        if self._first.mostly(column, r"-?\d*[.,]\d*[1-9]\d*"):
            return False  # fractions are values, whatever their heading
        if plain:
            return True
        if cells.null_count > len(cells) / 2 or self._first.is_dated(column):
            return False
        distinct = len(cells.unique())
        if named:
            return distinct < len(cells) or not (name in ROW_NUMBER_NAMES and mostly_numbers(cells))
        return name not in (*REMARK_NAMES, *VALUE_NAMES) and 1 < distinct <= len(cells) / 2

    def _values(self, long: bool) -> list[int]:
        numeric = [column for column in self._free if self._may_hold_values(column)]
        named = [column for column in self._first.named(VALUE_NAMES) if long or column in numeric]
        if named and long:
            return named[:1]
        left_out = (*ROW_NUMBER_NAMES, *TIME_NAMES[:-1], *REMARK_NAMES)
        return [c for c in numeric if folded(self._table.names[c]) not in left_out] or [
            c for c in numeric if self._table.names[c]
        ]

    def _may_hold_values(self, column: int) -> bool:
        cells = self._cells[column]
        if mostly_numbers(cells):
            return True
        # A sensor of a wide table may begin late.
        return self._table.has_header and without_missing(cells).null_count == len(cells)

    def _repeats(self, columns: list[int]) -> float:
        key = np.zeros(len(self._cells[0]), np.int64)
        for column in columns:
            key = np.unique(key * len(key) + self._codes(column), return_inverse=True)[1]
        return 1 - (key.max() + 1) / len(key)

    def _alternates(self, column: int) -> bool:
        """Sensors that report in turn, each at times of its own."""
        return bool(np.mean(np.diff(self._codes(column)) != 0) > 0.4)

    def _codes(self, column: int) -> NDArray[np.int64]:
        text = as_text(self._cells[column]).fill_null("")
        return pc.dictionary_encode(text).indices.to_numpy().astype(np.int64)

    def _take(self, columns: list[int]) -> list[int]:
        for column in columns:
            self._free.pop(column, None)
        return columns

    def _say(self, key: str, columns: list[int]) -> list[int]:
        if columns:
            names = quoted_list([self._table.names[column] for column in columns], most=6)
            self._table.note(f"{key}: column{'s' * (len(columns) > 1)} {names} (`input.{key}`)")
        return columns

    def _mention_unread(self) -> None:
        if names := [self._table.names[c] for c in self._free if self._table.names[c]]:
            self._table.note(
                f"not read: column{'s' * (len(names) > 1)} {quoted_list(names, most=6)}"
            )
