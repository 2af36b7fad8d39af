"""Which columns of a table tell its series apart."""

import re

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from scanmon.config.input import InputSettings
from scanmon.errors import InputError
from scanmon.formats.tables.cells.numbers import as_mask, as_text, mostly_numbers
from scanmon.formats.tables.cells.times import NO_TIME
from scanmon.formats.tables.raw import folded
from scanmon.formats.tables.roles import kinds
from scanmon.formats.tables.roles.calendar_columns import Parts
from scanmon.formats.tables.roles.other_times import tells_the_time
from scanmon.formats.tables.roles.sample import Sample
from scanmon.formats.tables.words import (
    INSTRUMENT_NAMES,
    QUANTITY_WORDS,
    ROW_NUMBER_NAMES,
    SENSOR_NAMES,
    SERIES_WORDS,
    STATE_WORDS,
    VALUE_NAMES,
)

_REPEATS = 0.3  # the share of rows with the same sensor and time that calls for another column
_MOST_COLUMNS = 50
_FRACTION = r"-?\d*[.,]\d*[1-9]\d*( ?[^\d\s.,]+)?"
_COMPASS = r"[NESWO]{1,3}|North|East|South|West|C[Aa][Ll][Mm]"


def find_sensor(sample: Sample, time: Parts, given: InputSettings) -> list[int]:
    return _Search(sample, time, given).columns()


class _Search:
    def __init__(self, sample: Sample, time: Parts, given: InputSettings) -> None:
        self._sample, self._time, self._given = sample, time, given

    def columns(self) -> list[int]:
        sample = self._sample
        named = [c for c in sample.named(SENSOR_NAMES) if self._may_name(c)]
        named += [
            column
            for column in sorted(sample.free, key=self._place_in_name)
            if re.search(r"[ _.](id|ID)$|[a-z](Id|ID)$|^(tag|item)id$", sample.names[column])
            and self._may_name(column)
            and not sample.distinct(column) == len(sample) > 2
            and not (
                kinds.counts_rows(sample, column) and sample.distinct(column) > 0.7 * len(sample)
            )
        ]
        chosen = named[:1]
        if not self._time:
            return chosen
        others = [c for c in list(sample.free)[:_MOST_COLUMNS] if c not in chosen]
        others = [column for column in others if self._may_label(column)]
        sample.widen([c for c in others if self._may_change_later(c)])
        others = [column for column in others if 1 < sample.distinct(column) <= len(sample) / 2]
        others.sort(key=self._place_in_name)
        texts = [column for column in others if not sample.holds_numbers(column)]
        labels = [column for column in others if not kinds.is_coordinate(sample, column)]
        by_text, by_label, by_any = (
            self._by_shared_times(chosen, some) for some in (texts, labels, others)
        )
        by_any = by_label if self._repeats(by_label) <= _REPEATS else by_any
        chosen = min(by_text, by_any, key=self._repeats)
        if others:
            self._add_by_order(chosen, others)
        # The last resort, since it would make a poor name beside a `metric`.
        units = [c for c in sample.named(("unit", "units")) if 1 < sample.distinct(c) <= 100]
        if len(units) == 1 and units[0] not in chosen:
            chosen = self._by_shared_times(chosen, units)
            self._add_by_order(chosen, units)
        if (repeats := self._repeats(chosen)) > _REPEATS:
            self._refuse_stacked_tables(chosen)
            sample.table.note(
                f"{repeats:.0%} of the first rows repeat a sensor's time, and no column tells "
                "them apart (`input.sensor`, `input.time`)"
            )
        return chosen

    def _refuse_stacked_tables(self, chosen: list[int]) -> None:
        """A table for each sensor, under a title. Exports that overlap agree in their values."""
        sample, time = self._sample, min(self._time)
        is_header = as_mask(pc.equal(as_text(sample.columns[time]), sample.names[time]))
        keys, others = [*self._time, *chosen], list(sample.free)[:_MOST_COLUMNS]
        if is_header.any() and sample.distinct(*keys, *others) > 1.3 * sample.distinct(*keys):
            raise InputError(
                f"{sample.table.place(sample.chunk.lines[is_header.argmax()])}: a second table "
                "begins, with other values at the same times; save each table as a file of its own"
            )

    def _place_in_name(self, column: int) -> tuple[bool, bool, bool, str]:
        """Names before numbers before positions, and where before what, in any order of columns."""
        sample = self._sample
        is_quantity = bool(QUANTITY_WORDS & set(sample.words(column)))
        name = folded(sample.names[column]) if sample.table.has_header else ""
        return kinds.is_coordinate(sample, column), sample.holds_numbers(column), is_quantity, name

    def _add_by_order(self, chosen: list[int], others: list[int]) -> None:
        """Series need not share their times."""
        sample = self._sample
        times = sample.times(self._time)
        numbering = self._numbering(others)
        for column in others:
            is_finer = sample.distinct(*chosen, column) > sample.distinct(*chosen)
            if is_finer and (column in numbering or self._tells_apart(column, chosen, times)):
                chosen.append(column)

    def _numbering(self, others: list[int]) -> list[int]:
        """Numbers of any name before a column such as `value`, if together they take turns."""
        sample = self._sample
        value = min(sample.named(VALUE_NAMES), default=0)
        columns = [c for c in others if c < value and sample.holds_numbers(c)]
        labels = sample.codes(*columns)
        is_few = columns and labels.max() < len(sample) / 5
        return columns if is_few and _takes_turns(labels[:-1], labels[1:]) else []

    def _may_name(self, column: int) -> bool:
        """For a column with the name of a sensor's."""
        sample, name = self._sample, folded(self._sample.names[column])
        is_plain = name in ("sensor", "sensorid", "sensorname")
        if is_plain and (self._given.value or sample.named(VALUE_NAMES)):
            return True
        if sample.mostly(column, _FRACTION):
            return False  # fractions are values, whatever their heading
        if is_plain:
            return True
        cells = sample.columns[column]
        if cells.null_count > len(cells) / 2 or sample.is_dated(column):
            return False
        if name in INSTRUMENT_NAMES and self._holds_readings(column):
            return False
        is_row_number = name in ROW_NUMBER_NAMES and mostly_numbers(cells)
        return sample.distinct(column) < len(sample) or not is_row_number

    def _holds_readings(self, column: int) -> bool:
        """Not so where rows share times, or another column is named for the values."""
        sample = self._sample
        if self._given.value or sample.named(VALUE_NAMES) or not sample.holds_numbers(column):
            return False
        if not any(sample.holds_numbers(other) for other in sample.free if other != column):
            return True
        return bool(self._time) and self._repeats([]) < 0.1 and kinds.holds_readings(sample, column)

    def _may_label(self, column: int) -> bool:
        """For a column of any other name."""
        sample = self._sample
        if kinds.is_coordinate(sample, column) or kinds.is_height(sample, column):
            return True
        return not (
            sample.mostly(column, _FRACTION)
            or sample.plain_name(column) in VALUE_NAMES
            or sample.columns[column].null_count > len(sample) / 2
            or sample.is_dated(column)
            or kinds.is_flag(sample, column)
            or (sample.holds_numbers(column) and not self._may_be_numbering(column))
        )

    def _may_be_numbering(self, column: int) -> bool:
        is_filled = self._sample.columns[column].null_count <= len(self._sample) / 10
        return is_filled and not tells_the_time(self._sample, column, self._time)

    def _may_change_later(self, column: int) -> bool:
        sample = self._sample
        if sample.distinct(column) > 100:
            return False
        is_label = not sample.holds_numbers(column) or kinds.is_identifier(sample, column)
        return is_label or (column < 10 and sample.distinct(column) == 1)

    def _by_shared_times(self, named: list[int], others: list[int]) -> list[int]:
        """Where rows share a time, something else must tell them apart."""
        chosen = list(named)
        while others and (repeats := self._repeats(chosen)) > _REPEATS:
            best = min(others, key=lambda c: (self._repeats([*chosen, c]), self._is_state(c)))
            if self._repeats([*chosen, best]) > repeats - _REPEATS / 3:
                break
            chosen.append(best)
        return chosen

    def _repeats(self, columns: list[int]) -> float:
        return 1 - self._sample.distinct(*self._time, *columns) / len(self._sample)

    def _is_state(self, column: int) -> bool:
        """Such as the wind's direction, which changes within one series."""
        sample = self._sample
        is_compass = sample.mostly(column, _COMPASS) and sample.distinct(column) > 4
        return is_compass or bool(STATE_WORDS & set(sample.words(column)))

    def _tells_apart(self, column: int, chosen: list[int], times: NDArray[np.int64]) -> bool:
        """Whether the rows of one sensor so far are several series, by this column's labels."""
        sample = self._sample
        keys = sample.codes(*chosen)
        rows = np.flatnonzero(times != NO_TIME)
        rows = rows[np.argsort(keys[rows], kind="stable")]
        follows = np.diff(keys[rows]) == 0
        before, after = rows[:-1][follows], rows[1:][follows]
        labels = sample.codes(column)
        changes, steps = labels[before] != labels[after], times[after] - times[before]
        if not changes.any():
            return False
        if _starts_again(changes, steps) and np.sort(np.bincount(labels))[-2] > 2:
            return True
        is_named = bool(SERIES_WORDS & set(sample.words(column)[-2:]))
        if self._is_state(column):
            return False
        if sample.holds_numbers(column):
            # `probe_id` labels rows; `room_temperature` and `site_power` are readings.
            is_number = sample.words(column)[-1:] in (["index"], ["idx"]) and (
                is_named or len(sample.words(column)) == 1
            )
            if not (is_number or kinds.is_identifier(sample, column)):
                return False
            if is_named and (changes.mean() > 0.2 or np.mean(steps[changes] == 0) > 0.5):
                return True
            return _takes_turns(labels[before], labels[after])
        if is_named and (changes.sum() > 1 or sample.named(VALUE_NAMES)):
            return True
        if np.mean(steps[changes] == 0) > 0.4 and changes.sum() > 3:
            return True
        if changes.mean() <= 0.4:
            return changes.sum() > 3 and self._parts_the_values(
                before, after, changes, column, keys
            )
        is_irregular = np.mean(steps == np.median(steps)) < 0.8
        return (
            (is_irregular and not chosen)
            or _takes_turns(labels[before], labels[after])
            or self._parts_the_values(before, after, changes, column, keys)
        )

    def _parts_the_values(
        self,
        before: NDArray[np.intp],
        after: NDArray[np.intp],
        changes: NDArray[np.bool_],
        column: int,
        keys: NDArray[np.int64],
    ) -> bool:
        """In a table of one value a row: whether it jumps with the label, and then comes back."""
        sample = self._sample
        measured = sample.named(VALUE_NAMES) or [
            c for c in sample.free if sample.mostly(c, _FRACTION)
        ]
        if len(measured) != 1 or changes.mean() < 0.1:
            return False
        values, finer = sample.numbers(measured[0]), keys * len(sample) + sample.codes(column)
        rows = np.argsort(finer, kind="stable")
        within = np.abs(np.diff(values[rows]))[np.diff(finer[rows]) == 0]
        across = np.abs(values[after] - values[before])[changes]
        within, across = within[~np.isnan(within)], across[~np.isnan(across)]
        return bool(len(within) and len(across) and np.median(across) > 10 * np.median(within) > 0)


def _starts_again(changes: NDArray[np.bool_], steps: NDArray[np.int64]) -> bool:
    """In a file of one series after another, time steps back where the label changes."""
    if changes.mean() > 0.5:
        return False
    forwards = np.sign(np.sign(steps[~changes]).sum())
    backwards = steps * forwards < 0
    return bool(backwards[changes].mean() > 0.6 and backwards[~changes].mean() < 0.4)


def _takes_turns(before: NDArray[np.int64], after: NDArray[np.int64]) -> bool:
    """Whether each label is nearly always followed by the same other one."""
    size = int(max(before.max(), after.max())) + 1
    pairs, counts = np.unique(before * size + after, return_counts=True)
    likeliest = np.zeros(size, np.int64)
    np.maximum.at(likeliest, pairs // size, counts * (pairs // size != pairs % size))
    return bool(likeliest.sum() >= 0.8 * len(before) and len(before) > len(pairs))
