"""What every way of judging readings has in common: its columns in and out, and its verbs."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.config.monitor import MonitorSettings
from scanmon.stats.jit import Record

SHIFT, SPREAD, LIMIT = 0, 1, 4  # places in KINDS
# An incident also ends when its level is ACCEPTED as the baseline, or a new one has REPLACED it.
OPENED, RESOLVED, ACCEPTED, REPLACED = range(4)
CHANGES_PER_READING = 4  # the most that one reading may cause

# An incident has opened or resolved. The window is the one that fired, or on resolving the most
# significant of the whole incident.
CHANGE = np.dtype(
    [
        ("row", "i8"),  # of the reading that caused the change
        ("kind", "i1"),
        ("status", "i1"),
        ("sign", "i1"),  # +1 up, -1 down
        ("ends_at", "i8"),  # on resolving: the time of the last reading that was still faulty
        ("window", "i8"),
        ("observed", "f8"),
        ("expected", "f8"),
        ("score", "f8"),
        ("threshold", "f8"),
    ],
    align=True,
)

# What a scanner makes of one reading.
ASSESSMENT = np.dtype(
    [
        ("expected", "f8"),  # NaN while warming up, as are the next three
        ("low", "f8"),  # the band outside which this reading alone would fire
        ("high", "f8"),
        ("standard", "f4"),  # the reading on the normal scale: what a region sums
        ("ratio", "f4"),  # the greatest score over its threshold among the windows just tested
        ("firing", "?"),  # the sensor has a shift incident open after this reading
    ],
    align=True,
)


class Admitted(NamedTuple):
    """Readings that are fit to scan: finite, valid for the family, and in order for each sensor."""

    slot: NDArray[np.int32]
    time: NDArray[np.int64]
    value: NDArray[np.float64]
    exposure: NDArray[np.float64]
    pace: NDArray[np.uint16]  # the row of thresholds for the rate at which the sensor reports


class Scanner(Protocol):
    """Judges readings against a baseline. It holds no state, so all shards share one.

    `layout` names the state arrays and gives the dtype of one sensor's element of each. A new
    sensor's state is all zero bytes.
    """

    @property
    def layout(self) -> Mapping[str, np.dtype[np.void]]: ...

    def scan(
        self, state: Mapping[str, Record], readings: Admitted, assessments: Record, changes: Record
    ) -> int:
        """Writes each reading's ASSESSMENT and the CHANGEs in order; returns how many changes."""

    def progress(self, state: Mapping[str, Record]) -> NDArray[np.float64]:
        """How far each sensor is through its warm-up, from 0 to 1."""

    def predictors(self, state: Mapping[str, Record], slot: int) -> list[str]:
        """What the sensor's forecast goes by, in words."""

    def incident(self, state: Mapping[str, Record], slot: int | slice) -> Record:
        """The sensor's INCIDENT, to read or to change."""

    def confirm(self, state: Mapping[str, Record], slot: int, alert: Alert) -> None:
        """Events like this one are real, and must never become ordinary."""

    def adopt(
        self, arrays: Mapping[str, Record], old_settings: MonitorSettings
    ) -> dict[str, Record] | None:
        """State of this kind of scanner and family in its own layout, or None if none applies.

        Open incidents go on, and `arrays` is not changed. `old_settings` has only the keys of
        `Plan.shaping`, and defaults for the rest.
        """
