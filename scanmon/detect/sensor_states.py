"""What state each of a detector's sensors is in."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.detect import history, wording
from scanmon.detect.plan import Plan
from scanmon.detect.slots import Slots
from scanmon.detect.status import SENSOR_STATES, SensorColumns, SensorState, SensorStatus
from scanmon.stats.jit import Record

WARMING_UP, WATCHING, FIRING, SILENT, MAINTENANCE = range(5)
UNUSED = len(SENSOR_STATES)
OFF_PACE = 3  # half-octaves from `interval` at which a sensor's pace is worth telling
GAPS_TO_TELL = 8


def off_pace(timing: Record) -> NDArray[np.bool_]:
    return (np.abs(timing["pace"]) >= OFF_PACE) & (timing["readings"] > GAPS_TO_TELL)


class SensorStates:
    """A count at one moment."""

    def __init__(
        self, plan: Plan, slots: Slots, firing: Iterable[Alert], muted: NDArray[np.intp]
    ) -> None:
        self._settings, self._slots, self._arrays = plan.settings, slots, slots.arrays
        self._progress = plan.scanner.progress(plan.scanner_state(self._arrays))
        self._states = np.where(self._progress < 1, WARMING_UP, WATCHING)
        names = (name for alert in firing for name in alert.members or [alert.sensor or ""])
        self._states[[slots.slot_of[name] for name in names if name in slots.slot_of]] = FIRING
        self._states[self._arrays["gate"]["silent"]] = SILENT
        self._states[muted] = MAINTENANCE
        self._states[slots.free] = UNUSED

    def counts(self) -> dict[SensorState, int]:
        counts = np.bincount(self._states, minlength=UNUSED + 1).tolist()
        return dict(zip(SENSOR_STATES, counts, strict=False))

    def columns(self) -> SensorColumns:
        last_time, ratio = self._arrays["gate"]["last_time"], self._arrays["history"]["ratio"]
        return SensorColumns(self._slots.names, self._states, self._progress, last_time, ratio)

    def most_urgent(self, limit: int) -> list[SensorStatus]:
        """Firing sensors, then silent ones, then the rest in the order in which they came."""
        urgency = np.array([2, 2, 0, 1, 2, 3], np.int8)[self._states]
        return self.views(urgency.argsort(kind="stable")[: min(limit, len(self._slots.slot_of))])

    def views(self, slots: NDArray[np.intp]) -> list[SensorStatus]:
        histories, timings = self._arrays["history"], self._arrays["gate"][slots]
        time, *measures = history.latest(histories, slots)
        unread = histories["readings"][slots] == 0
        columns = (
            [self._slots.names[slot] for slot in slots],
            [SENSOR_STATES[state] for state in self._states[slots]],
            self._progress[slots].tolist(),
            list(map(self._note, timings, off_pace(timings), self._progress[slots])),
            time.tolist(),
            *(np.where(unread, np.nan, measure).tolist() for measure in measures),
            np.nan_to_num(histories["ratio"][slots]).tolist(),
        )
        return [SensorStatus(*row) for row in zip(*columns, strict=True)]

    def _note(self, timing: Record, is_off_pace: bool, progress: float) -> str:
        notes = []
        if is_off_pace or (progress < 1 and timing["pace"] >= OFF_PACE):
            gap = wording.duration(timing["usual_gap"] / 1e9)
            notes.append(f"reports every {gap}, not every {self._settings.interval}")
        if progress < 1:
            notes.append(f"too few readings to learn from: {timing['readings']:,} so far")
        return "; ".join(notes)
