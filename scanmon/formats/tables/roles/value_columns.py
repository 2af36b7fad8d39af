"""Which columns of a table hold its values, and which says whether they can be trusted."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scanmon.config.patterns import Matcher
from scanmon.formats.tables.cells.numbers import as_mask, without_missing
from scanmon.formats.tables.roles import kinds
from scanmon.formats.tables.roles.calendar_columns import Parts
from scanmon.formats.tables.roles.details import find_details
from scanmon.formats.tables.roles.other_times import tells_the_time
from scanmon.formats.tables.roles.sample import Sample
from scanmon.formats.tables.words import GOOD_NAMES, QUALITY_NAMES, TRUTH, VALUE_NAMES

# A historian keeps each tag's values in the column of its type.
_TYPED = re.compile(
    r"(?:measurevalue::|value|val|v)(int|integer|bigint|long|float|double|dbl|real|num|numeric|bool|boolean)"
    r"|(int|integer|long|float|double|dbl|real|num|numeric|bool|boolean)(?:value|val|v)"
)


class ValueColumn(NamedTuple):
    column: int
    label: str  # what it adds to the sensor's name
    is_optional: bool = False  # only some sensors fill it, so an empty cell is no loss


class Quality(NamedTuple):
    column: int
    is_good: Matcher
    meaning: str
    of: int | None = None  # the column of values that it rates, if not the whole row


def find_values(
    sample: Sample, time: Parts, sensor: list[int], must_label: bool
) -> list[ValueColumn]:
    numeric = [column for column in sample.free if may_hold_values(sample, column)]
    measured = [column for column in numeric if _is_measured(sample, column, time)]
    if sensor and (named := sample.named(VALUE_NAMES)):
        others = [c for c in measured if c != named[0] and _stands_in(sample, c, named[0])]
        return [
            ValueColumn(named[0], ""),
            *(ValueColumn(column, sample.names[column], is_optional=True) for column in others),
        ]
    typed = [column for column in measured if _TYPED.fullmatch(sample.plain_name(column))]
    filled = [as_mask(_cells(sample, column).is_valid()) for column in typed]
    if sensor and len(typed) > 1 and np.sum(filled, axis=0).max() == 1:
        return [ValueColumn(column, "", is_optional=True) for column in typed]
    details = find_details(sample, measured, time, sensor)
    measured = [column for column in measured if column not in details]
    named = [column for column in numeric if sample.names[column]]
    columns = measured or [c for c in named if not kinds.counts_rows(sample, c)] or named
    is_labelled = must_label or len(columns) > 1
    return [ValueColumn(c, (sample.names[c] or str(c + 1)) * is_labelled) for c in columns]


def may_hold_values(sample: Sample, column: int) -> bool:
    # A sensor of a wide table may begin late.
    return sample.holds_numbers(column) or (sample.table.has_header and sample.is_blank(column))


def find_qualities(sample: Sample, values: list[int]) -> list[Quality]:
    """The column that rates the whole row, or else those that each name or follow a value."""
    for column in sample.named((*QUALITY_NAMES, "status", "statuscode", *GOOD_NAMES)):
        if sample.names.count(sample.names[column]) == 1 and (found := _quality(sample, column)):
            return [found]
    by_name, qualities = {sample.plain_name(column): column for column in values}, []
    for column in sample.free:
        stem, endings = re.subn("(quality|qual|status)$", "", sample.plain_name(column))
        if endings and (found := _quality(sample, column)):
            qualities.append(found._replace(of=by_name.get(stem, column - 1)))
    return qualities


def _quality(sample: Sample, column: int) -> Quality | None:
    """Only where its meaning is beyond doubt."""
    name = sample.plain_name(column)
    if name in GOOD_NAMES:
        is_truth = sample.mostly(column, TRUTH)
        return Quality(column, re.compile("(?i)(?!false)").match, "true") if is_truth else None
    if np.mean(sample.numbers(column) == 192) > 0.5:
        return Quality(column, partial(_is_within, 192, 255), "OPC's good, 192 to 255")
    if sample.mostly(column, "(?i)(good|bad|uncertain).*"):
        return Quality(column, re.compile("(?i)(?!bad)").match, "anything but bad")
    if name == "validity" and np.mean(sample.numbers(column) == 1) > 0.5:
        return Quality(column, partial(_is_within, 1, 1), "1")
    return None


def _is_within(least: int, greatest: int, cell: str) -> bool:
    try:
        return least <= float(cell.replace(",", ".")) <= greatest
    except ValueError:
        return False


def _is_measured(sample: Sample, column: int, time: Parts) -> bool:
    return not (
        (kinds.is_identifier(sample, column) and not sample.has_fractions(column))
        or kinds.counts_rows(
            sample, column, leads=column == 0 and 1 in time and len(sample.names) > len(time) + 1
        )
        or kinds.is_flag(sample, column)
        or kinds.is_coordinate(sample, column)
        or tells_the_time(sample, column, time)
    )


def _stands_in(sample: Sample, column: int, value: int) -> bool:
    """Whether it is filled only where `value` holds a word, as for a thermostat's `heat`."""
    is_word = as_mask(pc.match_substring_regex(_cells(sample, value), r"^\pL"))
    filled = as_mask(_cells(sample, column).is_valid())
    has_number = as_mask(_cells(sample, value).is_valid()) & ~is_word
    return bool(filled[is_word].any() and not filled[has_number].any())


def _cells(sample: Sample, column: int) -> pa.Array:
    return without_missing(sample.columns[column])
