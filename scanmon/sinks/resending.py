"""What to tell one Alertmanager, and when. It reads no clock: times are seconds since the epoch.

Alertmanager keeps an alert until its `endsAt` and nothing across a restart, so a firing incident
is sent again and again, and a resolution is repeated for a while. It notifies nobody of an
alert that ends before its group is next flushed, so a short incident is held.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from scanmon.alert import Alert

RESEND = 60.0
VALID_FOR = 4 * RESEND
REPEAT_RESOLVED = 5 * RESEND


@dataclass(slots=True)
class Incident:
    opening: Alert
    closing: Alert | None = None
    first_sent: float | None = None  # accepted as firing
    last_sent: float = -math.inf
    ended: float | None = None  # once set, what Alertmanager is told
    changed: bool = True


class Schedule:
    def __init__(self, hold: float) -> None:
        self._hold = hold
        self._incidents: dict[str, Incident] = {}

    def note(self, alerts: Iterable[Alert], now: float) -> list[Incident]:
        """Takes in new alerts and returns the incidents to send. Noting one again does no harm."""
        touched = {}
        for alert in alerts:
            incident = self._incidents.setdefault(alert.id, Incident(alert))
            if alert.status == "resolved" and incident.closing is None:
                incident.closing, incident.changed = alert, True
                # A resolution alone is of an incident from before a restart: holding would page.
                if incident.opening is alert or self._release(incident, now) <= now:
                    incident.ended = now
            touched[alert.id] = incident
        return [incident for incident in touched.values() if incident.changed]

    def due(self, firing: Iterable[Alert], now: float) -> list[Incident]:
        """The incidents to send again, given those that this instance now holds open."""
        held = {alert.id: alert for alert in firing}
        for key in held.keys() - self._incidents.keys():
            self._incidents[key] = Incident(held[key])
        due = []
        for key, incident in list(self._incidents.items()):
            if incident.closing is None and key not in held:
                # Its resolution is on the way, or another instance has taken the shard.
                if now - incident.last_sent > VALID_FOR + self._hold:
                    del self._incidents[key]
                continue
            if incident.ended is None and self._release(incident, now) <= now:
                incident.ended, incident.changed = now, True
            if (
                not incident.changed
                and incident.ended is not None
                and now - incident.ended > REPEAT_RESOLVED
            ):
                del self._incidents[key]
            elif incident.changed or not 0 <= now - incident.last_sent < RESEND:
                due.append(incident)
        return due

    def ends_at(self, incident: Incident, now: float) -> float:
        """A held incident is given its true end, which comes even if this process stops."""
        if incident.ended is not None:
            return incident.ended
        return min(self._release(incident, now), now + VALID_FOR)

    def sent(self, incidents: Iterable[Incident], now: float) -> None:
        for incident in incidents:
            incident.last_sent, incident.changed = now, False
            if incident.first_sent is None:
                incident.first_sent = now

    def _release(self, incident: Incident, now: float) -> float:
        if incident.closing is None:
            return math.inf
        return (now if incident.first_sent is None else incident.first_sent) + self._hold
