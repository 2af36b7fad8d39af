"""Turns a stream of events into their number in each `interval`."""

import numpy as np

from scanmon.detect.budget import USUAL_PACE
from scanmon.detect.scanner import Admitted
from scanmon.stats.jit import Record, loop

MAX_EMPTY = 100_000  # intervals in a row; the rest of a longer gap is passed over

BIN = np.dtype(
    [("started", "?"), ("whole", "?"), ("index", "i8"), ("events", "f8"), ("last_event", "i8")]
)


@loop
def count_events(
    bins: Record, events: Admitted, interval: int, counts: Admitted
) -> tuple[int, int, int]:
    """Writes each interval that has ended as one reading, dated at its end.

    An event of value 0 only says that its time has come. Stops when the output is full, and returns
    the numbers of events taken, readings written and events too late for their interval.
    """
    written = late = 0
    for row in range(len(events.slot)):
        current = bins[events.slot[row]]
        index = events.time[row] // interval
        is_event = events.value[row] > 0
        # Events come in order, unless a wrong clock has been turned back.
        if not current.started or (is_event and events.time[row] < current.last_event):
            current.started, current.whole, current.index = True, False, index
        if is_event:
            current.last_event = events.time[row]
        while current.index < index:
            if written == len(counts.slot):
                return row, written, late
            if current.whole:  # the first interval was watched only in part
                counts.slot[written], counts.pace[written] = events.slot[row], USUAL_PACE
                counts.time[written] = (current.index + 1) * interval
                counts.value[written], counts.exposure[written] = current.events, 1.0
                written += 1
            current.whole, current.events = True, 0.0
            current.index = max(current.index + 1, index - MAX_EMPTY)
        if index == current.index:
            current.events += events.value[row]
        elif is_event:
            late += 1
    return len(events.slot), written, late
