"""What the operator has said of incidents, and which later ones are like those called false."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.errors import InputError

Verdict = Literal["real", "false", "accept"]
VERDICTS: tuple[Verdict, ...] = ("real", "false", "accept")

LEEWAY = 1.5  # between an event that is no larger, with noise on it, and one twice as large
MOST_TOLERATED = 10_000  # events that a detector remembers
LONGEST_MEAN = 256  # readings
SURE = 3.0  # standard errors


class Tolerated(msgspec.Struct, frozen=True):
    """An event that was called false."""

    sensors: list[str]
    kind: str
    direction: str
    window: int  # its clearest
    distance: float  # from the expected, in that window
    readings: int | None  # of each sensor, while it lasted; None if it may go on for ever

    @classmethod
    def of(cls, alert: Alert, readings: int) -> Self:
        distance = abs(alert.observed / 2 - alert.expected / 2) * 2
        figures = alert.window, min(distance, 1e300), max(readings, alert.window)
        return cls(suspects(alert), alert.kind, alert.direction, *figures)

    def covers(self, alert: Alert) -> bool:
        """Whether an incident that has just opened is, so far, like it and no larger."""
        if (alert.kind, alert.direction) != (self.kind, self.direction):
            return False
        names = suspects(alert)
        if 2 * len(set(names).intersection(self.sensors)) < len(names):
            return False
        distance = abs(alert.observed - alert.expected)
        # A shorter window may hold the event's peak, and has more noise.
        noise = distance / max(alert.score, 1.0)
        peak = min(math.sqrt(self.window / alert.window), 1 + SURE * noise / (self.distance or 1))
        spread_out = min((self.readings or alert.window) / alert.window, 1.0)
        return distance <= LEEWAY * self.distance * max(peak, spread_out)


class Following(msgspec.Struct):
    """The readings of an incident that a tolerated event covers."""

    event: Tolerated
    latest: list[float] = []  # deviations, in the incident's direction
    readings: int = 0
    total: float = 0.0

    def outgrown_at(self, alert: Alert, deviations: NDArray[np.float64]) -> int | None:
        """The first of these deviations at which the incident is larger or longer."""
        event, sensors = self.event, len(suspects(alert))
        width = min(event.window * sensors, LONGEST_MEAN)
        known = np.r_[np.zeros(width - len(self.latest)), self.latest, deviations]
        means = np.lib.stride_tricks.sliding_window_view(known, width)[1:].mean(axis=1)
        totals = np.cumsum(np.r_[self.total, deviations])[1:]
        counts = self.readings + np.arange(1, len(deviations) + 1)
        self.latest = known[-width:].tolist()
        self.readings, self.total = int(counts[-1]), float(totals[-1])

        longest = 2 * (event.readings or math.inf) * sensors
        if event.kind == "spread":
            outgrown = counts > longest + LONGEST_MEAN / 4
        else:
            distance = abs(alert.observed - alert.expected)
            sd = distance * math.sqrt(alert.window * sensors) / max(alert.score, 1.0)
            noise = SURE * sd * (1 / math.sqrt(width) - 1 / math.sqrt(event.window * sensors))
            outgrown = means > LEEWAY * event.distance + noise
            outgrown |= totals > longest * event.distance + SURE * sd * np.sqrt(counts)
        return int(outgrown.argmax()) if outgrown.any() else None


class Tolerances:
    def __init__(self, events: Iterable[Tolerated] = ()) -> None:
        self.events = list(events)[-MOST_TOLERATED:]

    @classmethod
    def of(cls, *facts: Mapping[str, Any]) -> Self:
        """Those of these detectors' facts, together."""
        stored = (event for each in facts for event in each.get("tolerated", []))
        return cls(msgspec.convert(list(stored), list[Tolerated]))

    def as_facts(self) -> dict[str, Any]:
        return {"tolerated": msgspec.to_builtins(self.events)}

    def selected(self, sensors: Collection[str]) -> "Tolerances":
        return Tolerances(event for event in self.events if event.sensors[0] in sensors)

    def add(self, event: Tolerated) -> None:
        if event not in self.events:
            self.events = [*self.events[1 - MOST_TOLERATED :], event]

    def withdraw(self, alert: Alert) -> None:
        """An event that is real overrules those that would hide it."""
        self.events = [event for event in self.events if not event.covers(alert)]

    def covering(self, alert: Alert) -> Following | None:
        events = [event for event in self.events if event.covers(alert)]
        if not events:
            return None
        return Following(max(events, key=lambda event: event.distance * (event.readings or 1)))


def suspects(alert: Alert) -> list[str]:
    return [alert.sensor] if alert.sensor else alert.members or []


def check_verdict(alert: Alert, verdict: str, *, is_open: bool) -> None:
    if verdict not in VERDICTS:
        raise InputError(f"{verdict[:40]!r} is no verdict: say real, false or accept")
    if verdict != "real" and str(alert.kind) == "limit":
        raise InputError("a value outside `limits` is always a fault: change `limits` instead")
    if verdict == "accept" and not is_open:
        raise InputError("this incident is over, so there is no new level to accept")
