"""Follows readings against their sensors' `limits`.

An excursion starts with one reading outside. It ends after a few in a row that are well inside, or
after many in a row that are inside at all, so a value that hovers at a limit is one excursion.
"""

import math
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect import wording
from scanmon.detect.alerts import OpenIncidents, abandoned
from scanmon.detect.intake.pipeline import Chunk
from scanmon.detect.intake.variants import bounds
from scanmon.detect.scanner import CHANGE, LIMIT, OPENED, RESOLVED, Admitted
from scanmon.detect.slots import Slots
from scanmon.stats.jit import Record, loop, step

WELL_INSIDE_READINGS, INSIDE_READINGS = 4, 100
# Well inside is by each of these.
USUAL_STEPS = 3.0  # from one reading to the next
SHARE_OF_WAY = 0.5  # from the limit to the sensor's usual value
SHARE_OF_SIZE = 0.02  # of the distance between the limits, or of a lone limit itself
MEMORY = 1000  # readings behind the usual step and value

BOUNDS = np.dtype(
    [
        ("least", "f8"),
        ("greatest", "f8"),
        ("wraps_at", "f8"),  # 0 for never
        ("is_rate", "?"),  # a reading is a counter's increase over `exposure` intervals
    ],
    align=True,
)
EXCURSION = np.dtype(
    [
        ("sign", "i1"),  # 0 while none is open
        ("side", "i1"),  # of the last reading outside
        ("follows_inside", "?"),
        ("well_inside", "i2"),  # readings in a row, as is the next
        ("inside", "i2"),
        ("steps", "i2"),  # behind `step`
        ("values", "i2"),  # behind `usual`
        ("step", "f8"),
        ("usual", "f8"),
        ("last", "f8"),
        ("ends_at", "i8"),
        ("worst", "f8"),  # the reading furthest outside
        ("limit", "f8"),  # that it passed
        ("beyond", "f8"),  # by how much
    ],
    align=True,
)
EXCURSIONS = "excursions"  # the name of the array, which a state may lack


def bounds_table(settings: MonitorSettings) -> NDArray[np.void] | None:
    """By variant. None if no sensor has a limit."""
    variants = settings.with_variants
    if not any(each.limits for each in variants):
        return None
    return np.array([(*bounds(v.limits), v.wraps_at or 0, v.counter) for v in variants], BOUNDS)


class Limits:
    """A detector's excursions, and the incidents that stand for them."""

    def __init__(self, table: Record | None, slots: Slots, incidents: OpenIncidents) -> None:
        self._table, self._slots, self._incidents = table, slots, incidents

    def follow(self, variants: NDArray[np.int32], chunk: Chunk) -> Record:
        """The CHANGEs."""
        changes = np.empty(len(chunk.readings.slot), CHANGE)
        excursions, marks = self._slots.arrays[EXCURSIONS], (chunk.muted, chunk.interrupted)
        return changes[
            : _follow(excursions, self._table, variants, chunk.readings, *marks, changes)
        ]

    def forget(self, alerts: Iterable[Alert]) -> None:
        for sensor in (alert.sensor or "" for alert in alerts):
            del self._incidents.open[sensor, "limit"]
            if self._table is not None:
                self._slots.arrays[EXCURSIONS]["sign"][self._slots.slot_of[sensor]] = 0

    def lifted(self, settings: MonitorSettings, time: int) -> list[Alert]:
        """Resolves the incidents of limits that these settings no longer have."""
        gone = [
            alert
            for (sensor, kind), alert in self._incidents.open.items()
            if kind == "limit"
            and math.isinf(bounds(settings.of_sensor(sensor).limits)[alert.direction == "up"])
        ]
        self.forget(gone)
        return [replace(abandoned(a, time, ""), summary=wording.lifting(a)) for a in gone]


@loop
def _follow(
    excursions: Record,
    table: Record,
    variants: Record,
    readings: Admitted,
    muted: Record,
    interrupted: Record,
    changes: Record,
) -> int:
    """Writes at most one CHANGE for each reading, and returns how many.

    `variants` is by slot. It is empty if there is only one, as the marks are without maintenance.
    """
    written = 0
    for row in range(len(readings.slot)):
        slot, value = readings.slot[row], readings.value[row]
        excursion, limits = excursions[slot], table[variants[slot] if len(variants) else 0]
        if len(muted) and interrupted[row]:
            excursion.sign, excursion.follows_inside = 0, False
            if muted[row]:
                continue
        if limits.is_rate:
            value /= readings.exposure[row]
        if limits.wraps_at:
            value = _nearest_turn(limits, value)
        if limits.least <= value <= limits.greatest:
            status = RESOLVED if _ends(excursion, limits, value) else -1
        else:
            status = OPENED if _opens(excursion, limits, value, readings.time[row]) else -1
        if status >= 0:
            _report(changes[written], excursion, row, status)
            written += 1
        if status == RESOLVED:
            excursion.sign = 0
    return written


@step
def _nearest_turn(limits: Record, value: float) -> float:
    """Within half a turn of the middle of the limits, or from 0 up where there is only one."""
    start = limits.least / 2 + limits.greatest / 2 - limits.wraps_at / 2
    start = start if math.isfinite(start) else 0.0
    return float(value - limits.wraps_at * np.floor((value - start) / limits.wraps_at))


@step
def _opens(excursion: Record, limits: Record, value: float, time: int) -> bool:
    """Takes a reading outside the limits."""
    opens, side = excursion.sign == 0, 1 if value > limits.greatest else -1
    limit = limits.greatest if side > 0 else limits.least
    if opens:
        excursion.sign, excursion.beyond = side, 0.0
    if side == excursion.sign and abs(value - limit) > excursion.beyond:
        excursion.worst, excursion.limit, excursion.beyond = value, limit, abs(value - limit)
    excursion.side, excursion.ends_at, excursion.follows_inside = side, time, False
    excursion.well_inside = excursion.inside = 0
    return bool(opens)


@step
def _ends(excursion: Record, limits: Record, value: float) -> bool:
    """Takes a reading inside the limits."""
    if excursion.follows_inside:
        excursion.steps = min(excursion.steps + 1, MEMORY)
        moved = min(abs(value - excursion.last), 1e300)
        excursion.step += (moved - excursion.step) / excursion.steps
    excursion.last, excursion.follows_inside = value, True
    if excursion.sign == 0:
        excursion.values = min(excursion.values + 1, MEMORY)
        excursion.usual += value / excursion.values - excursion.usual / excursion.values
        return False

    limit = limits.greatest if excursion.side > 0 else limits.least
    span = limits.greatest - limits.least
    margin = max(
        USUAL_STEPS * excursion.step,
        SHARE_OF_WAY * (limit - excursion.usual) * excursion.side if excursion.values else 0.0,
        SHARE_OF_SIZE * (span if span < math.inf else abs(limit)),
    )
    is_well_inside = (limit - value) * excursion.side >= margin
    excursion.well_inside = excursion.well_inside + 1 if is_well_inside else 0
    excursion.inside += 1
    return bool(
        excursion.well_inside >= WELL_INSIDE_READINGS or excursion.inside >= INSIDE_READINGS
    )


@step
def _report(change: Record, excursion: Record, row: int, status: int) -> None:
    change.row, change.kind, change.status, change.sign = row, LIMIT, status, excursion.sign
    change.ends_at, change.window = excursion.ends_at, 1
    change.observed, change.expected = excursion.worst, excursion.limit
    change.score, change.threshold = excursion.beyond, 0.0
