"""The incidents that are open, and that nobody knows of.

Learning a past leaves some, which are announced when live readings show that they go on. Others are
like an event that was called false, and are announced when they outgrow it. One that ends first
never is.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.detect.stated.verdicts import Following, Tolerances, suspects
from scanmon.detect.status import DetectorState

# An incident that outlasts so many live readings, and twice its window, goes on whatever its score.
FEWEST_TO_OUTLAST = 32
GREATEST_DEVIATION = 1e290

Caused = tuple[int, Alert]  # with the row of the reading that caused it


class Judged(NamedTuple):
    """A chunk's readings beside their baselines."""

    slot: NDArray[np.int32]
    value: NDArray[np.float64]
    expected: NDArray[np.float64]
    standard: NDArray[np.float32]


class Unannounced(msgspec.Struct):
    alert: Alert
    readings: int = 0  # live ones, of all its sensors
    total: float = 0.0  # of those readings on the normal scale, in the alert's direction
    following: Following | None = None
    is_accepted: bool = False  # and so never announced

    def row_that_shows_it(self, rows: NDArray[np.intp], judged: Judged) -> int | None:
        alert, sign = self.alert, 1 if self.alert.direction == "up" else -1
        if self.following:
            with np.errstate(over="ignore"):
                deviations = np.nan_to_num(judged.value[rows] - judged.expected[rows]) * sign
            bounded = deviations.clip(-GREATEST_DEVIATION, GREATEST_DEVIATION)
            place = self.following.outgrown_at(alert, bounded)
            return None if place is None else int(rows[place])
        terms = np.nan_to_num(judged.standard[rows].astype(float)) * sign
        totals = np.cumsum(np.r_[self.total, terms])[1:]
        counts = self.readings + np.arange(1, len(rows) + 1)
        self.readings, self.total = int(counts[-1]), float(totals[-1])
        shown = counts >= max(FEWEST_TO_OUTLAST, 2 * alert.window) * len(suspects(alert))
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

    def sift(
        self,
        alerts: list[Caused],
        slot_of: Mapping[str, int],
        judged: Judged,
        tolerances: Tolerances,
    ) -> list[Alert]:
        """A chunk's alerts, less those that are tolerated, and with those that it shows."""
        if self.is_learning or not (self.unannounced or tolerances.events):
            return [alert for _, alert in alerts]
        starts, ends, passed = {}, {}, []
        for row, alert in alerts:
            if alert.status == "firing" and (following := tolerances.covering(alert)):
                self.unannounced[alert.id] = Unannounced(alert, following=following)
                starts[alert.id] = row + 1
                continue
            passed.append((row, alert))
            if alert.status == "resolved":
                ends[alert.id] = row
        order = np.argsort(judged.slot, kind="stable") if self.unannounced else np.empty(0, int)
        sorted_slots = judged.slot[order]
        for id, incident in sorted(self.unannounced.items()):
            own = np.array([slot_of.get(name, -1) for name in suspects(incident.alert)], np.int32)
            spans = zip(*(sorted_slots.searchsorted(own + end) for end in (0, 1)), strict=True)
            rows = np.sort(np.concatenate([order[start:stop] for start, stop in spans]))
            rows = rows[(rows >= starts.get(id, 0)) & (rows < ends.get(id, len(order)))]
            if len(rows) == 0 or incident.is_accepted:
                continue
            if (shown_at := incident.row_that_shows_it(rows, judged)) is not None:
                passed.append((shown_at, self.unannounced.pop(id).alert))
        return self.release([alert for _, alert in sorted(passed, key=lambda pair: pair[0])])

    def take_limits(self) -> list[Alert]:
        """Gives up the limit incidents, since a live reading that is outside opens its own."""
        ids = [id for id, incident in self.unannounced.items() if incident.alert.kind == "limit"]
        return [self.unannounced.pop(id).alert for id in ids]

    def excuses_gap(self, last_time: int, time: int, silent_at: Callable[[int], int]) -> bool:
        """A sensor's silence counts from the join, and not from its last learned reading."""
        if self.until is None or self.joined_at is None:
            return False
        return last_time <= self.until <= time and time <= silent_at(self.joined_at)
