"""Scans a chunk whose sensors need different scanners, or of which some readings are left out."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.incidents import LONG_AGO
from scanmon.detect.intake.pipeline import Chunk
from scanmon.detect.scanner import ASSESSMENT, CHANGE, CHANGES_PER_READING, Admitted, Scanner
from scanmon.stats.jit import Record

LEFT_OUT = -1  # in place of a scanner's number
_UNJUDGED = np.array((np.nan, np.nan, np.nan, np.nan, 0.0, False), ASSESSMENT)


def scan_chunk(
    scanners: Sequence[Scanner],
    scanner_of_variant: NDArray[np.int16],
    variants: NDArray[np.int32],
    state: Mapping[str, Record],
    chunk: Chunk,
) -> tuple[Record, Record]:
    """Each reading's ASSESSMENT, and the CHANGEs. `variants` is by slot."""
    readings, is_interrupted = chunk.readings, len(chunk.muted) and chunk.interrupted.any()
    if len(readings.slot) == 0 or (len(scanners) == 1 and not is_interrupted):
        return _scan(scanners[0], state, readings)
    numbers = np.zeros(len(readings.slot), np.int16)
    if len(scanners) > 1:
        numbers = scanner_of_variant.take(variants.take(readings.slot))
    numbers[np.flatnonzero(chunk.muted)] = LEFT_OUT
    assessments, changes = np.empty(len(numbers), ASSESSMENT), []
    for stretch in _stretches(chunk) if is_interrupted else [np.arange(len(numbers))]:
        if is_interrupted:
            _put_off_relearning(scanners[0].incident(state, slice(None)), chunk, stretch)
        for places in _equal_runs(numbers[stretch]):
            rows = stretch[places]
            if numbers[rows[0]] == LEFT_OUT:
                _raw(assessments)[rows] = _raw(_UNJUDGED)
                continue
            part = Admitted._make(column.take(rows) for column in readings)
            assessed, changed = _scan(scanners[numbers[rows[0]]], state, part)
            _raw(assessments)[rows], changed["row"] = _raw(assessed), rows[changed["row"]]
            changes.append(changed)
    return assessments, in_order(changes)


def _scan(
    scanner: Scanner, state: Mapping[str, Record], readings: Admitted
) -> tuple[Record, Record]:
    assessments = np.empty(len(readings.slot), ASSESSMENT)
    changes = np.empty(len(readings.slot) * CHANGES_PER_READING + 1, CHANGE)
    return assessments, changes[: scanner.scan(state, readings, assessments, changes)]


def _stretches(chunk: Chunk) -> list[NDArray[np.intp]]:
    """The rows, in parts. In each, a sensor's maintenance precedes all that is scanned of it."""
    order = chunk.readings.slot.argsort(kind="stable")
    slots, starts = chunk.readings.slot[order], chunk.interrupted[order]
    starts[1:] &= ~chunk.muted[order][:-1]
    begun = np.cumsum(starts)
    numbers = np.empty(len(order), np.intp)
    numbers[order] = begun - begun[slots.searchsorted(slots)]
    return _equal_runs(numbers)


def _put_off_relearning(incidents: Record, chunk: Chunk, rows: NDArray[np.intp]) -> None:
    """Or a fault that outlasts a long window would be accepted before it could page again."""
    opened_at, rows = incidents["opened_at"], rows[chunk.interrupted[rows]]
    rows = rows[opened_at[chunk.readings.slot[rows]] != LONG_AGO]
    np.add.at(opened_at, chunk.readings.slot[rows], chunk.pauses[rows])


def _equal_runs(numbers: Record) -> list[NDArray[np.intp]]:
    """The places of each number, from the least."""
    order = numbers.argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)


def in_order(changes: Sequence[Record]) -> Record:
    """As one array, by row. Those of one row keep their order."""
    whole = np.concatenate([np.empty(0, CHANGE), *changes], dtype=CHANGE)
    return whole[whole["row"].argsort(kind="stable")]


def _raw(records: Record) -> Record:
    """numpy copies records field by field, and bytes many times faster."""
    return records.view(f"V{records.itemsize}")
