"""The records that the kernel works on: a sensor's state, and the rules that all sensors share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.stats.jit import Record

# A lane is one view of a sensor's readings, scanned over windows of many lengths.
FLAT = 0  # the distance from the sensor's mean
SEASONAL = 1  # from its daily or weekly profile
CHANGE = 2  # from its last few readings
NOISE = 3  # the size of the step from one reading to the next
LANES = 4

WARM_UP = 96
FIRST = 7  # readings that only fix the origin and the unit

# One level of one lane.
CELL = np.dtype(
    [
        ("lane", "i4"),
        ("spacing", "i4"),
        ("sums", "i4"),  # where its sums of the last 1, 2, ... spacings start
        ("nearest", "i4"),  # the one that is its shortest window
        ("end", "i4"),
        ("shortest", "i4"),
        ("longest", "i4"),
        ("review", "i4"),  # readings between reviews: a power of two
    ]
)
LEVEL = np.dtype([("spacing", "i4"), ("first", "i4"), ("end", "i4")])  # its cells

SENSOR = np.dtype(
    [
        ("count", "i8"),
        ("origin", "f8"),  # all else is measured from the origin, in units
        ("unit", "f8"),
        ("first", "f8", FIRST),
        ("value", "f8"),  # the latest
        ("residual", "f8"),
        ("local", "f8"),  # the mean of the last few residuals
        ("step", "f8"),  # the mean distance between successive residuals
        ("recent_step", "f8"),
        ("resolution", "f8"),
        ("rate", "f8"),  # the budget that the limits were set for
        ("clean", "i8"),  # readings since the last fault
        ("since", "i8", 2),  # by kind: readings since the last incident
        ("cell", "i4", 2),  # by kind: where the open incident was found
        ("age", "i8", 2),
        ("muted", "u1", 2),
        ("wild", "i2"),
        ("model", "i4"),
        ("centre", "f8", LANES),  # this and the rest: by lane
        ("learned", "f8", LANES),  # readings behind the centre
        ("input", "f4", LANES),
        ("seen", "i8", LANES),
        ("gauge", "f4", 2),
        ("drift", "f8"),
    ],
    align=True,
)

POLICY = np.dtype(
    [
        ("wanted", "u1", 2),  # by side
        ("seasonality", "i8"),
        ("min_deviation", "f8"),
        ("relearn_time", "i8"),
        ("relearn_readings", "i8"),
    ],
    align=True,
)


class Rules(NamedTuple):
    policy: Record
    levels: Record
    cells: Record
    weights: NDArray[np.float32]  # for each sum, one over the root of its length
    thresholds: NDArray[np.float64]  # by pace and cell
    rates: NDArray[np.float64]  # false alarms a reading, by pace
    memories: NDArray[np.float64]  # readings, by pace
    clock: Record
    tuning: Record


class State(NamedTuple):
    """Each array has a row for each sensor."""

    sensor: Record
    incidents: Record
    seasons: Record
    phases: NDArray[np.uint32]
    pending: NDArray[np.float32]  # by level and lane: the sum since the last grid point
    sums: NDArray[np.float32]
    tails: Record
