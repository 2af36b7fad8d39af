"""A sensor's recent past in a fixed space: single readings, then means of longer and longer runs.

It dates an incident's onset, and it is what the status page plots.
"""

import math

import numpy as np

from scanmon.detect.prefetch import AHEAD, prefetch, slot_ahead
from scanmon.detect.scanner import Admitted
from scanmon.detect.status import Trace
from scanmon.stats.jit import Record, loop, step

TIERS = 3
POINTS = 18  # in each tier
# The band is stored relative to the value, so that single precision serves at any offset.
POINT = np.dtype(
    [("time", "i8"), ("value", "f8"), ("expected", "f4"), ("low", "f4"), ("high", "f4")]
)
HISTORY = np.dtype([("readings", "i8"), ("ratio", "f4"), ("points", POINT, (TIERS, POINTS))])
_POINT_SIZE = POINT.itemsize
_POINTS_START = HISTORY.itemsize - TIERS * POINTS * _POINT_SIZE
RUN = 12  # points of one tier that make a point of the next
MAX_BAND = 1e37


def coarsest_run(longest_window: int) -> int:
    """Points of the middle tier in one of the last, for the history to span the longest window."""
    return RUN * math.ceil(longest_window / (RUN * RUN * (POINTS - 1)))


def for_window(histories: Record, old_longest: int, new_longest: int) -> Record:
    """Each point of the last tier becomes the old one that is nearest in time."""
    old, new = (RUN * coarsest_run(longest) for longest in (old_longest, new_longest))
    if old == new:
        return histories
    fitted, rows = histories.copy(), np.arange(len(histories))
    old_last, new_last = ((histories["readings"] - RUN * RUN) // run for run in (old, new))
    for age in range(POINTS):
        index = new_last - age
        nearest = np.clip(index * new // old, np.maximum(old_last - POINTS + 1, 0), old_last)
        fitted["points"][rows, 2, index % POINTS] = histories["points"][rows, 2, nearest % POINTS]
    return fitted


@loop
def record(
    histories: Record,
    stride: int,
    readings: Admitted,
    assessments: Record,
    changes: Record,
    onsets: Record,
) -> None:
    """Adds the readings, and writes for each change the time at which its window starts."""
    change = 0
    for row in range(len(readings.slot)):
        # Where the next point goes is itself in the state, which is so needed twice as early.
        prefetch(histories, slot_ahead(readings.slot, row + AHEAD), 0, 1)
        coming = slot_ahead(readings.slot, row)
        place = _POINTS_START + histories[coming].readings % POINTS * _POINT_SIZE
        prefetch(histories, coming, place, _POINT_SIZE)
        history, assessment = histories[readings.slot[row]], assessments[row]
        count, value = history.readings, readings.value[row]
        point = history.points[0, count % POINTS]
        point.time, point.value = readings.time[row], value
        point.expected = _bounded(assessment.expected - value)
        point.low = _bounded(assessment.low - assessment.expected)
        point.high = _bounded(assessment.high - assessment.expected)
        history.ratio = assessment.ratio
        history.readings = count = count + 1
        if count % RUN == 0:
            _summarise(history, 1, count // RUN - 1, count)
            # A run longer than RUN points is stood for by its first RUN.
            if count % (RUN * stride) == RUN * RUN % (RUN * stride):
                _summarise(history, 2, (count - 1) // (RUN * stride), count // RUN)
        while change < len(changes) and changes[change].row == row:
            onsets[change] = _time_of(history, stride, max(count - changes[change].window, 0))
            change += 1


@step
def _bounded(difference: float) -> float:
    return math.copysign(MAX_BAND, difference) if abs(difference) > MAX_BAND else difference


@step
def _summarise(history: Record, tier: int, index: int, finer_count: int) -> None:
    point = history.points[tier, index % POINTS]
    point.time = history.points[tier - 1, (finer_count - RUN) % POINTS].time
    value = expected = low = high = 0.0
    for finer_index in range(finer_count - RUN, finer_count):
        finer = history.points[tier - 1, finer_index % POINTS]
        value += finer.value / RUN
        expected += finer.expected
        low += finer.low
        high += finer.high
    point.value, point.expected, point.low, point.high = (
        value,
        expected / RUN,
        low / RUN,
        high / RUN,
    )


@step
def _time_of(history: Record, stride: int, reading: int) -> int:
    """When a past reading came: exact for the latest, and interpolated for older ones."""
    last = history.readings - 1
    if last - reading < POINTS:
        return history.points[0, reading % POINTS].time
    tier, run = 1, RUN
    if history.readings // run - reading // run > POINTS:
        tier, run = 2, RUN * stride
    complete = (history.readings - RUN**tier) // run + 1
    index = max(reading // run, complete - POINTS)
    start = history.points[tier, index % POINTS].time
    if index + 1 < complete:
        span, readings = history.points[tier, (index + 1) % POINTS].time - start, run
    else:
        span, readings = history.points[0, last % POINTS].time - start, last - index * run
    return start + span // readings * (reading - index * run)


def trace(history: Record, stride: int) -> Trace:
    """The points in order of time, each tier until the next finer one takes over."""
    count = int(history["readings"])
    parts = []
    covered_from = count
    for tier, run in enumerate((1, RUN, RUN * stride)):
        complete = (count - RUN**tier) // run + 1
        indices = np.arange(max(complete - POINTS, 0), complete)
        indices = indices[indices * run < covered_from]
        parts.append(history["points"][tier, indices % POINTS])
        covered_from = indices[0] * run if len(indices) else covered_from
    return as_trace(np.concatenate(parts[::-1]))


def latest(histories: Record, slots: Record) -> Trace:
    """The last reading of each of these sensors."""
    return as_trace(histories["points"][slots, 0, (histories["readings"][slots] - 1) % POINTS])


def as_trace(points: Record) -> Trace:
    known = np.abs(points["expected"]) < MAX_BAND / RUN / RUN
    expected = np.where(known, points["value"] + points["expected"], np.nan)
    low, high = (
        np.where(np.abs(side) < MAX_BAND / RUN / RUN, expected + side, np.nan)
        for side in (points["low"], points["high"])
    )
    return Trace(points["time"].copy(), points["value"].copy(), expected, low, high)
