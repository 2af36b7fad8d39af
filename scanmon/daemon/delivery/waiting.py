"""The alerts that one sink has yet to take, and which of them to offer next."""

import itertools
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from scanmon.alert import Alert


class QueuedAlert(NamedTuple):
    number: int
    shard: str
    alert: Alert


@dataclass(slots=True)
class SetAside:
    """An incident whose alerts the others may pass."""

    entries: list[QueuedAlert] = field(default_factory=list)
    tries: int = 0
    stuck_since: float | None = None  # when it first failed at a sink that took other alerts


class WaitingAlerts:
    """First in, first out, but for incidents that are set aside. Not thread-safe."""

    def __init__(self) -> None:
        self.line: deque[QueuedAlert] = deque()
        self.aside: dict[str, SetAside] = {}  # by the incident's id

    def __len__(self) -> int:
        return len(self.line) + sum(len(each.entries) for each in self.aside.values())

    def all(self) -> list[QueuedAlert]:
        return sorted([*self.line, *(e for each in self.aside.values() for e in each.entries)])

    def is_past(self, ticket: int) -> bool:
        queues = [self.line, *(each.entries for each in self.aside.values())]
        return all(queue[0].number > ticket for queue in queues if queue)

    @property
    def stuck(self) -> list[SetAside]:
        return [each for each in self.aside.values() if each.stuck_since is not None]

    def extend(self, entries: Sequence[QueuedAlert]) -> None:
        for entry in entries:
            incident = self.aside.get(entry.alert.id) if self.aside else None
            (incident.entries if incident else self.line).append(entry)

    def front(self, count: int) -> list[QueuedAlert]:
        return list(itertools.islice(self.line, count))

    def next_aside(self) -> SetAside | None:
        """They take turns, so that none holds up the rest."""
        return min(self.aside.values(), key=lambda e: (e.tries, e.entries[0].number), default=None)

    def set_aside(self, incident: str) -> None:
        """Unless no other waits behind it."""
        own = [entry for entry in self.line if entry.alert.id == incident]
        if 0 < len(own) < len(self.line):
            self.line = deque(entry for entry in self.line if entry.alert.id != incident)
            self.aside[incident] = SetAside(own)

    def remove_front(self, last: QueuedAlert) -> None:
        while self.line and self.line[0].number <= last.number:
            self.line.popleft()

    def remove_aside(self, entry: QueuedAlert) -> None:
        if incident := self.aside.get(entry.alert.id):
            incident.entries = [each for each in incident.entries if each is not entry]
            incident.tries, incident.stuck_since = 0, None
            if not incident.entries:
                del self.aside[entry.alert.id]

    def withdraw(self, shard: str) -> None:
        self.line = deque(entry for entry in self.line if entry.shard != shard)
        for incident in self.aside.values():
            incident.entries = [entry for entry in incident.entries if entry.shard != shard]
        self.aside = {id: incident for id, incident in self.aside.items() if incident.entries}
