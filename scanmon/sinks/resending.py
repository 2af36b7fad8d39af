"""What to tell one Alertmanager, and when. It reads no clock: times are seconds since the epoch.

Alertmanager keeps an alert until its `endsAt` and nothing across a restart, so a firing incident
is a lease that is renewed, and a resolution is repeated for a while. It notifies nobody of an
alert that ends before its group is next flushed, so a short incident is held.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from scanmon.alert import Alert

RESEND = 60.0
LEASE = 4 * RESEND
REPEAT_RESOLVED = 5 * RESEND


@dataclass(slots=True)
class Lease:
    opening: Alert
    closing: Alert | None = None
    first_sent: float | None = None  # accepted as firing
    last_sent: float = -math.inf
    ended: float | None = None  # once set, what Alertmanager is told
    changed: bool = True


class Leases:
    def __init__(self, hold: float) -> None:
        self._hold = hold
        self._leases: dict[str, Lease] = {}

    def note(self, alerts: Iterable[Alert], now: float) -> list[Lease]:
        """Takes in new alerts and returns the leases to send. Noting one again does no harm."""
        touched = {}
        for alert in alerts:
            lease = self._leases.setdefault(alert.id, Lease(alert))
            if alert.status == "resolved" and lease.closing is None:
                lease.closing, lease.changed = alert, True
                # A resolution alone is of an incident from before a restart: holding would page.
                if lease.opening is alert or self._release(lease, now) <= now:
                    lease.ended = now
            touched[alert.id] = lease
        return [lease for lease in touched.values() if lease.changed]

    def due(self, firing: Iterable[Alert], now: float) -> list[Lease]:
        """The leases to send again, given the incidents that this instance now holds open."""
        held = {alert.id: alert for alert in firing}
        for key in held.keys() - self._leases.keys():
            self._leases[key] = Lease(held[key])
        due = []
        for key, lease in list(self._leases.items()):
            if lease.closing is None and key not in held:
                # Its resolution is on the way, or another instance has taken the shard.
                if now - lease.last_sent > LEASE + self._hold:
                    del self._leases[key]
                continue
            if lease.ended is None and self._release(lease, now) <= now:
                lease.ended, lease.changed = now, True
            if (
                not lease.changed
                and lease.ended is not None
                and now - lease.ended > REPEAT_RESOLVED
            ):
                del self._leases[key]
            elif lease.changed or not 0 <= now - lease.last_sent < RESEND:
                due.append(lease)
        return due

    def ends_at(self, lease: Lease, now: float) -> float:
        """A held incident is given its true end, which comes even if this process stops."""
        if lease.ended is not None:
            return lease.ended
        return min(self._release(lease, now), now + LEASE)

    def sent(self, leases: Iterable[Lease], now: float) -> None:
        for lease in leases:
            lease.last_sent, lease.changed = now, False
            if lease.first_sent is None:
                lease.first_sent = now

    def _release(self, lease: Lease, now: float) -> float:
        if lease.closing is None:
            return math.inf
        return (now if lease.first_sent is None else lease.first_sent) + self._hold
