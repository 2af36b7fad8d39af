"""The columns of numbers that describe a sensor or its readings, and are none themselves."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scanmon.formats.tables.cells.numbers import as_text, without_missing
from scanmon.formats.tables.roles import kinds
from scanmon.formats.tables.roles.calendar_columns import Parts
from scanmon.formats.tables.roles.sample import Sample
from scanmon.formats.tables.words import QUALITY_NAMES

_CONVINCING_ROWS = 30  # of each sensor


def find_details(sample: Sample, columns: list[int], time: Parts, sensor: list[int]) -> set[int]:
    """Codes, and the constants that their name or place shows to be no readings."""

    def is_constant(column: int) -> bool:
        return sample.distinct(*sensor, column) == sample.distinct(*sensor) < len(sample) / 2

    values = [c for c in columns if sample.words(c)[-1:] in (["value"], ["measurement"])]
    is_long = bool(sensor) and len(values) == 1
    others = [column for column in columns if column not in values]
    leading = [column for column in columns if column < min(time, default=0)]
    constants = set(leading if all(map(is_constant, leading)) else ())
    constants |= {c for c in others if (is_long or kinds.is_setting(sample, c)) and is_constant(c)}
    return _codes(sample, others) | _throughout(sample, constants, sensor)


def find_constants(sample: Sample, columns: list[int], sensor: list[int]) -> set[int]:
    """Whole numbers that never change. 0 or 1 may be a switch, and a fraction a stuck gauge."""
    sensors = sample.distinct(*sensor)
    constants = {
        column
        for column in columns
        if sample.mostly(column, r"-?\d+", 5)
        and not sample.lies_within(column, 0, 1)
        and len(sample) - sample.columns[column].null_count >= _CONVINCING_ROWS * sensors
        and sample.distinct(column) <= sensors + 1
    }
    constants = _throughout(sample, constants, sensor)
    return constants if any(sample.distinct(c) > sensors + 1 for c in columns) else set()


def _codes(sample: Sample, columns: list[int]) -> set[int]:
    """Those that follow a value, under one name or with its own; and a row of ticks for checks."""
    repeated = Counter(sample.names[column] for column in columns)
    codes, value = set(), ""
    for column in columns:
        name = sample.names[column]
        is_code = name and repeated[name] > 1 and sample.distinct(column) <= 10
        is_grade = value and name.startswith(f"{value} ") and _is_usual_digit(sample, column)
        if (is_code or is_grade) and not sample.has_fractions(column):
            codes.add(column)
        elif name and sample.mostly(column, r".*\d[.,]\d.*|.*\d\d", 5):
            value = name
    for column in sample.named(QUALITY_NAMES):
        while (column := column - 1) in columns and _is_tick(sample, column):
            codes.add(column)
    return codes


def _is_usual_digit(sample: Sample, column: int) -> bool:
    """One grade for nearly every row. Where that is 0, it may be a count."""
    usual = np.nanmedian(sample.numbers(column)) if sample.mostly(column, r"\d") else 0
    return bool(usual and np.mean(sample.numbers(column) == usual) > 0.8)


def _is_tick(sample: Sample, column: int) -> bool:
    is_letter = [len(word) for word in sample.words(column)[:1]] == [1]
    return is_letter and sample.lies_within(column, 0, 1) and sample.is_whole(column)


def _throughout(sample: Sample, columns: set[int], sensor: list[int]) -> set[int]:
    """Those in which each sensor has one number, to the file's last row."""
    seen: dict[int, dict[tuple[str, ...], str]] = {column: {} for column in columns}
    names = [str(place) for place in range(len(sensor) + 1)]
    for chunk in sample.table.chunks() if seen else ():
        keys = [as_text(chunk.columns[column]) for column in sensor]
        for column, first in list(seen.items()):
            pairs = pa.table([*keys, chunk.columns[column]], names)
            pairs = pairs.group_by(names, use_threads=False).aggregate([])
            cells = without_missing(pairs[names[-1]].combine_chunks())
            is_number = pc.match_substring_regex(cells, r"^[-+]?[.,]?\d|^(true|false)$")
            rows = pairs.set_column(len(sensor), names[-1], cells).filter(is_number).to_pydict()
            for *key, cell in zip(*rows.values(), strict=True):
                if first.setdefault(tuple(key), cell) != cell:
                    del seen[column]
                    break
        if not seen:
            break
    return set(seen)
