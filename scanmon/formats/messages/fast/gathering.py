"""Interpreted candidates to columns of readings."""

import numpy as np
from numpy.typing import NDArray

from scanmon.formats.messages.extracted import Extracted
from scanmon.formats.messages.fast.candidates import NO_NUMBER, READ
from scanmon.formats.messages.fast.key_meanings import EXCLUDED, HAND_OVER, IGNORED
from scanmon.formats.messages.fast.key_table import LAST_ITEM, MEANING, Words
from scanmon.stats.jit import Record, loop


@loop
def gather(
    candidates: Record,
    entries: Words,
    by_pattern: bool,
    item: int,
    columns: Extracted,
    read: int,
    handed: NDArray[np.bool_],
) -> tuple[int, int]:
    """Appends after `read`. Returns the new count, and the skips. `item` exceeds all so far."""
    skipped = read_before = skipped_before = 0
    row = -1
    silent = False  # an item that gives nothing counts as one skip
    for candidate in candidates:
        if candidate.row != row:
            row, read_before, skipped_before = candidate.row, read, skipped
        if handed[row]:
            continue
        if candidate.opens_item:
            item, silent = item + 1, True
            skipped += 1
        meaning = entries[candidate.entry + MEANING]
        repeated = False
        if by_pattern:  # of two members with one name, the general reader takes the last
            repeated = entries[candidate.entry + LAST_ITEM] == item
            entries[candidate.entry + LAST_ITEM] = item
        no_value = meaning == IGNORED or (by_pattern and candidate.state == NO_NUMBER)
        sure = candidate.state == READ or (meaning == EXCLUDED and not by_pattern)
        if repeated or meaning == HAND_OVER or not (no_value or sure):
            handed[row] = True
            read, skipped = read_before, skipped_before
        elif not no_value:
            skipped += (meaning == EXCLUDED) - silent
            silent = False
            if meaning != EXCLUDED:
                columns.record[read] = row
                columns.sensor[read] = meaning
                columns.time[read] = candidate.time
                columns.value[read] = candidate.value
                columns.exposure[read] = candidate.exposure
                read += 1
    return read, skipped
