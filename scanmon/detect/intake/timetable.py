"""When each sensor is in maintenance, as tables that a kernel can search."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.stats.jit import Record, loop, step, subroutine

NO_TIME = np.iinfo(np.int64).max
SPAN = np.dtype([("start", "i8"), ("end", "i8")])  # the end is the first time outside it


class Timetable(NamedTuple):
    """A sensor has a schedule for each pattern that it matches. Each table points into the next."""

    choice: NDArray[np.int32]  # by slot; empty if there is no maintenance at all
    choices: Record  # a SPAN of `schedules` for each set of patterns
    schedules: Record  # a SPAN of `spans` each
    spans: Record  # of time; those of one schedule are in order, and apart


NO_TIMETABLE = Timetable(np.zeros(0, np.int32), *np.zeros((3, 0), SPAN))


@subroutine
def next_span(timetable: Timetable, slot: int, time: int) -> tuple[int, int]:
    """Of the sensor's windows that end after this time, the one that starts first."""
    start = end = NO_TIME
    choice = timetable.choices[timetable.choice[slot]]
    for index in range(choice.start, choice.end):
        schedule = timetable.schedules[index]
        low, high = schedule.start, schedule.end
        while low < high:
            middle = (low + high) // 2
            if timetable.spans[middle].end > time:
                high = middle
            else:
                low = middle + 1
        if low < schedule.end and timetable.spans[low].start < start:
            start, end = timetable.spans[low].start, timetable.spans[low].end
    return start, end


@step
def touches(timetable: Timetable, slot: int, since: int, until: int) -> bool:
    """Whether the sensor is in maintenance at any time from one to the other, both included."""
    return len(timetable.choice) > 0 and next_span(timetable, slot, since)[0] <= until


@subroutine
def excused(timetable: Timetable, slot: int, since: int, wait: float, until: int) -> int:
    """By how much maintenance lengthens a wait, as far as windows that start by `until` do."""
    time, total = since, 0
    while len(timetable.choice):
        start, end = next_span(timetable, slot, time)
        if start > until or start - since - total > wait:
            break
        total += end - max(start, time)
        time = end
    return total


@loop
def _mark(timetable: Timetable, slots: Record, since: Record, until: Record, marks: Record) -> None:
    for row in range(len(slots)):
        marks[row] = touches(timetable, slots[row], since[row], until[row])


def touching(timetable: Timetable, slots: Record, since: Record, until: Record) -> Record:
    """`touches` for each of these slots, or nothing at all where no maintenance is planned."""
    marks = np.zeros(len(slots) if len(timetable.choice) else 0, np.bool_)
    if len(marks):
        since, until = np.array(since, np.int64), np.array(until, np.int64)
        _mark(timetable, np.asarray(slots, np.int32), since, until, marks)
    return marks


@loop
def next_start(timetable: Timetable, slot: int, time: int) -> int:
    """The first time from this one on at which the sensor is in maintenance."""
    return max(next_span(timetable, slot, time)[0], time)


@loop
def end_of_wait(timetable: Timetable, slot: int, since: int, wait: float) -> int:
    return since + int(wait) + excused(timetable, slot, since, wait, NO_TIME - 1)
