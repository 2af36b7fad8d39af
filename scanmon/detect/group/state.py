"""What a group and each of its members remember."""

from typing import NamedTuple

import numpy as np

from scanmon.detect.learned.state import Sensor
from scanmon.stats.jit import Record

MOST_MEMBERS = 10_000
SECTION = 64  # members in neighbouring seats, among which each finds its peers
COLUMNS = 2 * SECTION  # each seat's deviation now, and of late
FIRST = 16  # readings that only fix a member's origin and unit
WARM_UP = 96  # readings before it is compared with its peers

TERM = np.dtype(
    [
        ("time", "i8"),
        ("value", "f8"),
        ("sensor", "i4"),
        ("ratio", "f4"),  # this and the next: by its own views
        ("error", "f4"),
        ("pace", "u1"),
    ],
    align=True,
)

MEMBER = np.dtype(
    [
        ("origin", "f8"),
        ("unit", "f8"),
        ("reading", "f8"),  # this and the next two: the latest
        ("time", "i8"),
        ("compared_at", "i8"),  # the time of the latest that had a residual
        ("pace", "u1"),
        ("is_context", "?"),
        ("is_suspect", "?"),  # of an open incident, and so no peer for now
        ("is_heard", "?"),  # in this tick
        ("is_counted", "?"),  # in its group's size
        ("seat", "i2"),  # from 1; 0 until it has one
        ("ratio", "f4"),  # of late, by its own views
        ("repeats", "i2"),  # of its latest reading
        ("driving", "i2"),  # of the context: ticks for which its last jump may still move others
        ("bias", "f4"),  # a mean of its own forecast's errors of late
        ("bias_variance", "f4"),
        ("paged_at", "i8"),  # when a page last named it
        ("owes_until", "i8"),  # each cause that names it puts this off by a period of the budget
        ("habit_until", "i8"),  # so long, even its faults are learned from
        ("count", "i8"),  # readings
        ("age", "f8"),  # ticks that its covariances have learned from
        ("next_fit", "f8"),  # an age
        ("gap", "f8"),  # the usual time between its readings
        # In units from here on.
        ("mean", "f8"),
        ("local", "f8"),
        ("deviation", "f4"),  # from the mean: as read, or as its peers imply if it is missing
        ("late", "f4"),  # a running mean of the deviations before this tick
        ("late_local", "f4"),
        ("offset", "f4"),  # what is left of a fault that was accepted, which no peer is to see
        ("earlier_offset", "f4"),  # before it became a suspect
        ("stride", "f4"),  # of the context: the usual distance of `deviation` from `late`
        ("residual", "f4"),  # from what its peers imply
        ("carried", "f4"),  # what is left of the last sound one
        ("variance", "f4"),  # this and the next two: of the residuals
        ("autocovariance", "f4"),
        ("surprise", "f4"),  # the mean size of what the last residual does not foretell
        ("unrest", "f4"),  # a short mean of that size over the usual one
        ("weights", "f4", COLUMNS),
        ("chosen", "f4", COLUMNS),  # the weights towards which they move
        ("covariances", "f4", (2, COLUMNS)),  # of its own two columns
    ],
    align=True,
)

GROUP = np.dtype(
    [
        ("size", "i4"),  # members that have reported, without the context
        ("earlier_size", "i4"),  # before the next
        ("joined_at", "i8"),
        ("time", "i8"),  # of its latest closed tick
        ("paged_at", "i8"),
        ("overspend", "f8"),  # pages that the budget had not paid for by then
        ("wake_at", "i8"),  # when the first tick to close needs attention; 0 for never
    ]
)


class State(NamedTuple):
    members: Record
    groups: Record
    residuals: Sensor  # by member: the learned baseline of its distance from its peers
    histories: Record  # by member: its readings beside what its peers implied
    wholes: Sensor  # by group: that of all its members' surprises together
