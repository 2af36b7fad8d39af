"""What is left over from learning a past: the incidents that are open, and that nobody knows of.

Such an incident is announced when live readings show that it goes on.
One that ends first never is.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.detect.status import DetectorState

# An incident that outlasts so many live readings, and twice its window, goes on whatever its score.
FEWEST_TO_OUTLAST = 32


class Unannounced(msgspec.Struct):
    alert: Alert
    readings: int = 0  # live ones, of all its sensors
    total: float = 0.0  # of those readings on the normal scale, in the alert's direction

    def row_that_shows_it(
        self, rows: NDArray[np.intp], standard: NDArray[np.float32]
    ) -> int | None:
        alert = self.alert
        terms = np.nan_to_num(standard[rows].astype(float)) * (1 if alert.direction == "up" else -1)
        totals = np.cumsum(np.r_[self.total, terms])[1:]
        counts = self.readings + np.arange(1, len(rows) + 1)
        self.readings, self.total = int(counts[-1]), float(totals[-1])
        shown = counts >= max(FEWEST_TO_OUTLAST, 2 * alert.window) * len(alert.members or [None])
        if alert.kind != "spread":
            shown |= totals >= alert.threshold * np.sqrt(counts)
        return int(rows[shown.argmax()]) if shown.any() else None


class Past(msgspec.Struct):
    until: int | None = None  # the stream's time when learning ended
    joined_at: int | None = None  # the time of the first live reading after that
    unannounced: dict[str, Unannounced] = {}  # by the incident's id
    owed: list[Alert] = []  # resolutions of incidents that were announced before the learning

    @classmethod
    def of(cls, state: DetectorState) -> Self:
        return msgspec.convert(state.facts.get("past", {}), cls)

    @classmethod
    def joined(cls, pasts: Sequence[Self]) -> Self:
        latest = max(pasts, key=lambda past: (past.until is not None, past.until))
        unannounced = {id: each for past in pasts for id, each in past.unannounced.items()}
        return cls(latest.until, latest.joined_at, unannounced, [a for p in pasts for a in p.owed])

    def selected(self, sensors: Collection[str]) -> "Past":
        unannounced = {i: u for i, u in self.unannounced.items() if u.alert.sensor in sensors}
        owed = [alert for alert in self.owed if alert.sensor in sensors]
        return Past(self.until, self.joined_at, unannounced, owed)

    @property
    def is_learning(self) -> bool:
        return self.until is not None and self.joined_at is None

    def withhold(self, alerts: Iterable[Alert], until: int) -> None:
        self.until, self.joined_at = until, None
        for alert in alerts:
            if alert.status == "firing":
                self.unannounced[alert.id] = Unannounced(alert)
            elif not self.unannounced.pop(alert.id, None):
                self.owed.append(alert)

    def announced(self, alerts: Iterable[Alert]) -> list[Alert]:
        return [alert for alert in alerts if alert.id not in self.unannounced]

    def release(self, alerts: list[Alert]) -> list[Alert]:
        """Leaves out the resolutions of unannounced incidents, and forgets those."""
        owed, self.owed = self.owed, []
        if self.unannounced:
            alerts = [alert for alert in alerts if not self.unannounced.pop(alert.id, None)]
        return owed + alerts

    def shown(
        self, slot_of: Mapping[str, int], slots: NDArray[np.int32], standard: NDArray[np.float32]
    ) -> list[tuple[int, str]]:
        """Follows live readings. Returns each row that shows an incident, with its id, in order."""
        if self.is_learning or not self.unannounced:
            return []
        order = np.argsort(slots, kind="stable")
        sorted_slots, found = slots[order], []
        for id, incident in self.unannounced.items():
            names = incident.alert.members or [incident.alert.sensor or ""]
            own = np.array([slot_of.get(name, -1) for name in names], slots.dtype)
            spans = zip(*(sorted_slots.searchsorted(own + end) for end in (0, 1)), strict=True)
            rows = np.sort(np.concatenate([order[start:stop] for start, stop in spans]))
            if len(rows) and (row := incident.row_that_shows_it(rows, standard)) is not None:
                found.append((row, id))
        return sorted(found)

    def announce(self, id: str) -> list[Alert]:
        """Nothing, if it has ended meanwhile."""
        incident = self.unannounced.pop(id, None)
        return [incident.alert] if incident else []

    def excuses_gap(self, last_time: int, time: int, limit: float) -> bool:
        """A sensor's silence counts from the join, and not from its last learned reading."""
        if self.until is None or self.joined_at is None:
            return False
        return last_time <= self.until <= time and time - self.joined_at <= limit
