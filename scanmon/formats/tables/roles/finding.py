"""Gives a table's columns their roles: as the settings say, and otherwise as the cells show."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from scanmon.config.input import as_list
from scanmon.config.monitor import MonitorSettings
from scanmon.config.patterns import is_pattern, matcher
from scanmon.config.values import DAY
from scanmon.errors import InputError
from scanmon.formats.tables.cells.times import NO_TIME
from scanmon.formats.tables.files.header import kind_of
from scanmon.formats.tables.raw import RawTable, quoted, quoted_list
from scanmon.formats.tables.roles.calendar_columns import Parts, parts_of
from scanmon.formats.tables.roles.details import find_constants
from scanmon.formats.tables.roles.sample import Sample
from scanmon.formats.tables.roles.sensor_columns import find_sensor
from scanmon.formats.tables.roles.time_columns import (
    find_time,
    find_zone,
    is_only_a_time_of_day,
)
from scanmon.formats.tables.roles.value_columns import (
    Quality,
    ValueColumn,
    find_qualities,
    find_values,
    may_hold_values,
)
from scanmon.formats.tables.words import SENSOR_NAMES, TIME_NAMES

_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::00)?(?: ?- ?[\d:]+)?|(?:h|hr|he|hour|hora)[ _]?(\d\d?)", re.IGNORECASE
)


@dataclass(frozen=True, slots=True)
class Roles:
    time: Parts
    zone: int | None
    sensor: list[int]
    values: list[ValueColumn]
    exposure: int | None
    qualities: list[Quality]  # where the settings name none
    delay: int = 0  # seconds after the row's time


def find_roles(table: RawTable, settings: MonitorSettings) -> list[Roles]:
    """More than one where the values of a row do not share a time."""
    return _Finder(table, settings).roles()


def column_of(table: RawTable, path: str) -> int:
    """The column for a key of `input`. The field `tags.host` may be exported as `host`."""
    name = re.sub(r"\\([.$])", r"\1", path)
    found = table.find(name, name.rpartition(".")[2])
    return table.require(name) if found is None else found


class _Finder:
    def __init__(self, table: RawTable, settings: MonitorSettings) -> None:
        self._table, self._settings = table, settings
        self._sample = Sample(table, settings.input, settings.input.timezone or settings.timezone)

    def roles(self) -> list[Roles]:
        table, sample, given = self._table, self._sample, self._settings.input
        named_time, sensor = self._given("time"), self._given("sensor")
        exposure = self._given("exposure")
        tested = [*given.where, *([given.quality.path] if given.quality else [])]
        sample.take(column_of(table, path) for path in tested)
        named_values = [] if self._settings.family == "events" else self._given("value")
        time = self._time(named_time)
        zone = find_zone(sample, time)
        sample.take([] if zone is None else [zone])
        if sensor is None:
            sensor = self._say("sensor", find_sensor(sample, time, given))
        values = self._values(named_values, time, sensor)
        qualities = [] if given.quality else find_qualities(sample, [v.column for v in values])
        roles = Roles(time, zone, sensor, values, exposure[0] if exposure else None, qualities)
        sections = self._side_by_side(roles) if named_time is None else [roles]
        sections = (named_values is None and self._across_the_day(roles)) or sections
        if named_values is None:
            self._mention_unread()
        return sections

    def _time(self, named: list[int] | None) -> Parts:
        time = find_time(self._sample) if named is None else parts_of(self._sample, named)
        if named is None:
            self._say("time", time)
            if not time and sum(kind_of(name) == "date" for name in self._table.names[:20]) > 2:
                raise InputError(
                    f"{self._table.name} has its times along the header; transpose it, so that "
                    "each row is one time"
                )
        if is_only_a_time_of_day(self._sample, list(time)):
            raise InputError(
                f"{self._table.name}: column {quoted(self._table.names[min(time)])} holds times of "
                "day with no date; add the date, or set `input.time` to [] and give an `interval`"
            )
        return time

    def _values(self, named: list[int] | None, time: Parts, sensor: list[int]) -> list[ValueColumn]:
        table, given = self._table, self._settings.input
        must_label = isinstance(given.value, list) or is_pattern(given.value or "")
        must_label |= not sensor and given.sensor != []
        if named is None:
            values = find_values(self._sample, time, sensor, must_label)
            values = self._without_constants(values, sensor) if table.is_alone else values
            self._say("value", [value.column for value in values])
            if not values:
                raise InputError(
                    f"{table.name} has no column of numbers among "
                    f"{quoted_list(table.names)}; name one with `input.value`"
                )
        else:
            values = [ValueColumn(column, table.names[column] * must_label) for column in named]
        names = [table.names[value.column] for value in values]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"{table.name}: several columns are named {quoted(twice)}")
        return values

    def _without_constants(self, values: list[ValueColumn], sensor: list[int]) -> list[ValueColumn]:
        labelled = [value.column for value in values if value.label and not value.is_optional]
        if constants := self._sample.take(sorted(find_constants(self._sample, labelled, sensor))):
            names = quoted_list([self._table.names[column] for column in constants], most=20)
            self._table.note(f"not read, since they never change: {names} (`input.value`)")
        return [value for value in values if value.column not in constants]

    def _side_by_side(self, roles: Roles) -> list[Roles]:
        """As in `a time, a value, b time, b value`."""
        sample, places = self._sample, [value.column for value in roles.values]
        if roles.sensor or len(roles.time) != 1 or len(places) < 2:
            return [roles]
        dated = [c for c in sample.free if c < max(places) and sample.is_dated(c)]
        starts = sorted(
            [*roles.time, *(c for c in dated if not is_only_a_time_of_day(sample, [c]))]
        )
        spans = list(pairwise([*starts, len(sample.names)]))
        groups = [[v for v in roles.values if start < v.column < stop] for start, stop in spans]
        is_alike = len({len(group) for group in groups}) == 1 and starts[0] < min(places)
        if len(starts) < 2 or not is_alike:
            return [roles]
        sample.take(starts)
        self._table.note("each value has the time of the column on its left (`input.time`)")
        return [
            replace(roles, time={start: "stamp"}, values=group)
            for start, group in zip(starts, groups, strict=True)
        ]

    def _across_the_day(self, roles: Roles) -> list[Roles]:
        """A row for each day, with a column for each time of day."""
        clocks = [(v, _CLOCK.fullmatch(self._table.names[v.column])) for v in roles.values]
        delays = {v.column: 3600 * int(c[1] or c[3]) + 60 * int(c[2] or 0) for v, c in clocks if c}
        if len(delays) < 12 or not roles.time:
            return []
        if not all(clock[1] for _, clock in clocks if clock) and not self._has_only_days(roles):
            return []  # `H1` may as well be a heater
        delays[max(delays)] = delays[max(delays)] or 86_400  # midnight, at the day's end
        self._table.note("each value has the time of day that heads its column (`input.value`)")
        label = "" if roles.sensor else "value"
        return [
            replace(roles, values=[ValueColumn(column, label)], delay=delay)
            for column, delay in delays.items()
        ]

    def _has_only_days(self, roles: Roles) -> bool:
        times = self._sample.times(roles.time)
        return not (times[times != NO_TIME] % DAY).any()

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
                columns += self._sample.take(self._matching(path))
                continue
            try:
                columns += self._sample.take([column_of(self._table, path)])
            except InputError as error:
                raise InputError(f"`input.{key}`: {error}") from None
        return list(dict.fromkeys(columns))

    def _matching(self, pattern: str) -> list[int]:
        table, sample = self._table, self._sample
        for ending in (pattern, pattern.rpartition(".")[2]):
            matches = matcher([ending.lower()])
            taken = table.find(*TIME_NAMES), table.find(*SENSOR_NAMES)
            found = [c for c in sample.free if matches(table.names[c].lower()) and c not in taken]
            if found := [column for column in found if may_hold_values(sample, column)]:
                return found
        raise InputError(
            f"`input.value`: no column of numbers in {table.name} matches {quoted(pattern)}"
        )

    def _say(self, key: str, found: Iterable[int]) -> list[int]:
        if columns := self._sample.take(found):
            names = quoted_list([self._table.names[column] for column in columns], most=6)
            self._table.note(f"{key}: column{'s' * (len(columns) > 1)} {names} (`input.{key}`)")
        return columns

    def _mention_unread(self) -> None:
        if names := [self._table.names[c] for c in self._sample.free if self._table.names[c]]:
            self._table.note(
                f"not read: column{'s' * (len(names) > 1)} {quoted_list(names, most=20)} "
                "(`input.value`, `input.sensor`)"
            )
