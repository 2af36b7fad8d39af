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
# Change has only short windows and noise only long ones, so they share a level's last column.
COLUMNS = 3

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
        ("stride", "f8"),  # the distance between the last two values
        ("usual_stride", "f8"),
        ("recent_stride", "f8"),
        ("resolution", "f8"),  # the least stride above 0
        ("unrest", "f8"),  # the mean of the noise lane's last few inputs
        ("drift", "f8"),  # how far the last few dozen values lie from the baseline
        ("rate", "f8"),  # the budget that the limits were set for; 0 has them set anew
        ("debt", "f8"),  # incidents that the budget has not yet paid for
        ("clean", "i8"),  # readings since the last fault
        ("since", "i8", 2),  # by kind: readings since the last incident ended
        ("wild", "i4"),  # jumps that were lately screened out
        ("main", "i4"),  # SEASONAL once the profile is trusted and has limits; else FLAT
        ("input", "f4", LANES),  # of the latest reading, less the centre
        ("centre", "f8", LANES),
        ("learned", "f8", LANES),  # readings behind the centre
        ("seen", "i8", LANES),  # readings since the lane started; 0 while it is idle
        ("first", "f8", FIRST),  # ascending
    ],
    align=True,
)

# How an open incident was found.
FINDING = np.dtype(
    [
        ("gauge", "f8"),  # the height that counts as 1 on the normal scale
        ("age", "i8"),  # in readings
        ("steady", "i2"),  # readings since the sensor last jumped, up to STEADY
        ("lane", "i2"),
        ("muted", "?"),  # its direction is of no interest, but it must not be learned from
    ],
    align=True,
)
STEADY = 24


class State(NamedTuple):
    """Each array has a row for each sensor."""

    sensor: Record
    seasons: Record
    incidents: Record  # by kind, as is the next
    findings: Record
    phases: NDArray[np.int32]  # by level: readings since its last grid point
    pending: NDArray[np.float32]  # by level and column: the sum of their inputs
    sums: NDArray[np.float32]  # by place and column: of a level's last 1, 2, ... spacings
    tails: Record  # by level and column
