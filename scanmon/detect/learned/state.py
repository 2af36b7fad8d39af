"""What a sensor remembers, apart from its tails and its seasons."""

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

UP, DOWN = 0, 1

FIRST = 7  # readings that only fix the origin and the unit
WARM_UP = 96  # readings before the first test, those included

SENSOR = np.dtype(
    [
        ("count", "i8"),
        ("origin", "f8"),  # all that is learned is measured from the origin, in units
        ("unit", "f8"),
        ("value", "f8"),  # the latest
        ("local", "f8"),  # the mean of the last few values
        ("settled", "i8"),  # readings since that mean started afresh
        ("step", "f8"),  # the mean distance between successive values
        ("recent_step", "f8"),
        ("unrest", "f8"),  # the mean of the last few inputs of the noise lane
        ("resolution", "f8"),  # the least such distance above 0
        ("drift", "f8"),  # how far the last few dozen values lie from the baseline
        ("rate", "f8"),  # the budget that the limits were set for; 0 has them set anew
        ("debt", "f8"),  # incidents that the budget has not yet paid for
        ("clean", "i8"),  # readings since the last fault
        ("wild", "i8"),  # readings left out of the warm-up
        ("input", "f4", LANES),  # of the latest reading, less the centre
        ("centre", "f8", LANES),
        ("learned", "f8", LANES),  # readings behind the centre
        ("seen", "i8", LANES),  # readings since the lane started; 0 while it is idle
        ("since", "i8", 2),  # by kind: readings since the last incident ended
        ("first", "f8", FIRST),  # ascending
    ],
    align=True,
)

# How an open incident was found.
FINDING = np.dtype(
    [
        ("gauge", "f8"),  # the height that counts as 1 on the normal scale
        ("age", "i8"),  # in readings
        ("lane", "i4"),
        ("muted", "?"),  # its direction is of no interest, but it must not be learned from
    ],
    align=True,
)


class State(NamedTuple):
    """Each array has a row for each sensor."""

    sensor: Record
    seasons: Record
    incidents: Record  # by kind, as is the next
    findings: Record
    phases: NDArray[np.int32]  # by level: readings since its last grid point
    pending: NDArray[np.float32]  # by level and lane: the sum of their inputs
    sums: NDArray[np.float32]  # for each cell, those of its last 1, 2, ... spacings
    tails: Record  # by cell
