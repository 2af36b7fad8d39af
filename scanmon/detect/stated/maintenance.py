"""What maintenance does to open incidents: they resolve, and page anew if they outlast it.

The times in these alerts come from the windows and the readings alone, so it makes no difference
whether a reading or a tick finds that a window has begun.
"""

from collections.abc import Callable, Container, Mapping

from scanmon.alert import Alert, Kind, as_nanoseconds
from scanmon.config.values import SECOND
from scanmon.detect.alerts import OpenIncidents
from scanmon.detect.intake.timetable import NO_TIME, Timetable, end_of_wait, next_start, touching
from scanmon.detect.slots import Slots
from scanmon.detect.stated.limits import EXCURSIONS
from scanmon.stats.jit import Record

# One gap pages again after so many windows at most. A clock that jumps by years passes thousands.
MOST_REPEATS = 32
_MICROSECOND = 1000  # an alert's times are cut to it
_OF_READINGS: tuple[Kind, ...] = ("limit", "shift", "spread")


class Maintenance:
    """For one call of a detector. `unknown` has the ids of which no sink has heard."""

    def __init__(
        self,
        timetable: Timetable,
        slots: Slots,
        incidents: OpenIncidents,
        unknown: Container[str],
    ) -> None:
        self._timetable, self._slots, self._incidents = timetable, slots, incidents
        self._unknown, self.is_planned = unknown, len(timetable.choice) > 0

    def covers(self, slot: int, time: int) -> bool:
        return self._next_start(slot, time) == time

    def end_of_wait(self, slot: int, since: int, wait: float) -> int:
        """The time in maintenance does not count."""
        if not self.is_planned:
            return since + int(wait)
        return end_of_wait(self._timetable, slot, since, float(wait))

    def interrupt(self, slot: int, time: int) -> list[Alert]:
        """The sensor has gone into maintenance by this time."""
        name, incidents, alerts = self._slots.names[slot], self._incidents, []
        for kind in _OF_READINGS:
            if withheld := incidents.withheld.get((name, kind)):
                withheld.readings, withheld.total = 0, 0.0
            alert = incidents.open.get((name, kind))
            if alert and (kind == "limit" or alert.id not in self._unknown):
                alerts.append(incidents.suspend(name, kind, min(self._start(slot, alert), time)))
        return alerts

    def open_silence(self, slot: int, last_time: int, limit: float, usual_gap: float) -> Alert:
        due = self.end_of_wait(slot, last_time, limit)
        return self._incidents.silence(self._slots.names[slot], last_time, due, limit, usual_gap)

    def end_silence(self, slot: int, time: int) -> list[Alert]:
        earlier = self._follow_silence(slot, time)
        return earlier + self._incidents.silence_ends(self._slots.names[slot], time)

    def _follow_silence(self, slot: int, until: int) -> list[Alert]:
        """Takes a silence through the windows that it has met by this time."""
        key: tuple[str, Kind] = (self._slots.names[slot], "silence")
        incidents = self._incidents
        alerts: list[Alert] = []
        while len(alerts) < 2 * MOST_REPEATS:
            if (alert := incidents.open.get(key)) and alert.id not in self._unknown:
                if (start := self._start(slot, alert)) > until:
                    break
                alerts.append(incidents.suspend(*key, start))
            elif withheld := incidents.withheld.get(key):
                wait = withheld.alert.observed * SECOND
                if (due := self.end_of_wait(slot, withheld.since, wait)) >= until:
                    break
                alerts.append(incidents.resume(*key, due))
            else:
                break
        return alerts

    def pass_time(self, clocks: Callable[[], Record], patience: int) -> list[Alert]:
        """For sensors that do not report. `clocks` gives the time by each slot's own."""
        incidents, slot_of, alerts = self._incidents, self._slots.slot_of, []
        if not (incidents.withheld or (self.is_planned and incidents.open)):
            return []
        present = clocks()
        for name, kind in [*incidents.withheld, *self._meeting_a_window(incidents.open, present)]:
            slot = slot_of[name]
            if kind == "silence":
                alerts += self._follow_silence(slot, int(present[slot]))
            elif alert := incidents.open.get((name, kind)):
                # Readings from before the window may still be on their way.
                heard = max(present[slot] - patience, self._slots.arrays["gate"]["last_time"][slot])
                if self._start(slot, alert) <= heard:
                    if (name, "limit") in incidents.open:
                        self._slots.arrays[EXCURSIONS]["sign"][slot] = 0
                    alerts += self.interrupt(slot, int(heard))
        return alerts

    def _meeting_a_window(
        self, open: Mapping[tuple[str, Kind], Alert], present: Record
    ) -> list[tuple[str, Kind]]:
        if not self.is_planned:
            return []
        slots = [self._slots.slot_of[name] for name, _ in open]
        since = [as_nanoseconds(alert.detected_at) for alert in open.values()]
        marks = touching(self._timetable, slots, since, present[slots])
        return [key for key, is_marked in zip(open, marks, strict=True) if is_marked]

    def _start(self, slot: int, alert: Alert) -> int:
        """Of the first maintenance after an incident has opened."""
        return self._next_start(slot, as_nanoseconds(alert.detected_at) + _MICROSECOND)

    def _next_start(self, slot: int, time: int) -> int:
        return next_start(self._timetable, slot, time) if self.is_planned else NO_TIME
