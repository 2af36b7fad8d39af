"""Keeps the open incidents of single sensors, and writes their alerts."""

import hashlib
import json
import math
import sys
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from typing import Any

import msgspec
from msgspec.structs import replace

from scanmon.alert import KINDS, Alert, Kind, as_datetime
from scanmon.config.monitor import MonitorSettings
from scanmon.detect import wording
from scanmon.detect.scanner import ACCEPTED, OPENED, REPLACED, RESOLVED
from scanmon.stats.jit import Record

_ENDINGS = {RESOLVED: wording.closing, ACCEPTED: wording.acceptance, REPLACED: wording.replacement}


def incident_id(*identity: str | int) -> str:
    """The same for the same incident, wherever and whenever it is found."""
    return hashlib.blake2b(json.dumps(identity).encode(), digest_size=10).hexdigest()


def finite(number: float) -> float:
    """JSON has no NaN or infinity."""
    if math.isnan(number):
        return 0.0
    return min(max(float(number), -sys.float_info.max), sys.float_info.max)


def abandoned(alert: Alert, time: int, reason: str) -> Alert:
    """Resolves an incident whose end will not be seen."""
    ends_at = max(as_datetime(time), alert.detected_at)
    summary = wording.abandonment(alert, reason)
    return replace(alert, status="resolved", ends_at=ends_at, summary=summary)


def retired(firing: Iterable[Alert], time: int) -> list[Alert]:
    return [abandoned(alert, time, "its monitor was removed or changed") for alert in firing]


def succeeded(changes: Record) -> list[bool]:
    """For each CHANGE, whether the same reading goes on to open an incident of the same kind."""
    keys = changes[["row", "kind", "status"]].tolist()
    opened = {(row, kind) for row, kind, status in keys if status == OPENED}
    return [(row, kind) in opened for row, kind, _ in keys]


class Withheld(msgspec.Struct):
    """An incident that goes on, though no page is open for it."""

    alert: Alert  # as it opened
    since: int
    readings: int = 0  # that have borne it out since it could be paged
    total: float = 0.0  # of those on the normal scale, in its direction


class OpenIncidents:
    def __init__(self, settings: MonitorSettings, facts: Mapping[str, Any]) -> None:
        firing = msgspec.convert(facts.get("firing", []), list[Alert])
        withheld = msgspec.convert(facts.get("withheld", []), list[Withheld])
        self._settings = settings
        # An open incident keeps the labels that it was paged with, or it would page again.
        self.open = {(alert.sensor or "", alert.kind): alert for alert in firing}
        self.withheld = {(each.alert.sensor or "", each.alert.kind): each for each in withheld}

    def as_facts(self) -> dict[str, Any]:
        facts = {"firing": list(self.open.values()), "withheld": list(self.withheld.values())}
        return msgspec.to_builtins(facts)

    def change(
        self, sensor: str, change: Record, onset: int, time: int, succeeded: bool
    ) -> list[Alert]:
        """The alerts for a CHANGE."""
        _, kind, status, sign, ends_at, window, *measures = change.item()
        observed, expected, score, threshold = map(finite, measures)
        if status == OPENED:
            figures = (window, observed, expected, abs(score), abs(threshold))
            opened = self._open(sensor, KINDS[kind], sign, onset, time, *figures)
            if not self.is_behind_limit(opened):
                return [opened]
            self._withhold(sensor, opened.kind, time)
            return []
        if KINDS[kind] == "shift":
            self.withheld.pop((sensor, "spread"), None)
        if self.withheld.pop((sensor, KINDS[kind]), None):
            return []
        firing = self.open.pop((sensor, KINDS[kind]))
        alert = replace(
            firing,
            status="resolved",
            ends_at=max(as_datetime(ends_at if status == RESOLVED else time), firing.starts_at),
            window=window,
            observed=observed,
            expected=expected,
            score=abs(score),
            threshold=abs(threshold),
        )
        # A sensor that goes from high straight to low is not back to normal.
        alert = _worded(alert, _ENDINGS[REPLACED if succeeded and status == RESOLVED else status])
        return [*self._ending_with(alert), alert]

    def is_behind_limit(self, alert: Alert) -> bool:
        """Whether an open limit incident stands for it. A network must hear of every shift."""
        limit = self.open.get((alert.sensor or "", "limit"))
        if limit is None or limit is alert or self._settings.network:
            return False
        return alert.direction == ("up" if alert.kind == "spread" else limit.direction)

    def suspend(self, sensor: str, kind: Kind, time: int) -> Alert:
        """Resolves it for maintenance. A limit needs no memory: the next reading outside pages."""
        alert = (
            self.open.pop((sensor, kind)) if kind == "limit" else self._withhold(sensor, kind, time)
        )
        ends_at = max(as_datetime(time), alert.detected_at)
        return _worded(replace(alert, status="resolved", ends_at=ends_at), wording.suspension)

    def resume(self, sensor: str, kind: Kind, time: int) -> Alert:
        """Pages what was withheld, as a new incident."""
        old, own = self.withheld.pop((sensor, kind)).alert, self._settings.of_sensor(sensor)
        id = incident_id(self._settings.name, sensor, kind, "resumed", time)
        alert = replace(old, id=id, detected_at=as_datetime(time), labels=own.labels)
        alert = replace(alert, summary=wording.resumption(alert, own.timezone))
        self.open[sensor, kind] = alert
        return alert

    def _withhold(self, sensor: str, kind: Kind, time: int) -> Alert:
        alert = self.open.pop((sensor, kind))
        self.withheld[sensor, kind] = Withheld(alert, time)
        return alert

    def _ending_with(self, alert: Alert) -> list[Alert]:
        """State of format 1 may hold a shift and a spread at once, which now end as one."""
        key = (alert.sensor or "", "spread")
        if alert.kind != "shift" or alert.status != "resolved" or key not in self.open:
            return []
        spread = self.open.pop(key)
        return [replace(spread, status="resolved", ends_at=alert.ends_at, summary=alert.summary)]

    def silence(
        self, sensor: str, last_time: int, due: int, limit: float, usual_gap: float
    ) -> Alert:
        """Observed and expected are seconds between readings; the score counts usual gaps."""
        gaps = limit / usual_gap
        figures = (round(gaps), limit / 1e9, usual_gap / 1e9, gaps, gaps)
        return self._open(sensor, "silence", -1, last_time, due, *figures)

    def go_on_as(self, alert: Alert, other: Alert) -> None:
        key = (alert.sensor or "", alert.kind)
        if key in self.open and self.open[key].id == alert.id:
            self.open[key] = other

    def is_silent(self, sensor: str) -> bool:
        return (sensor, "silence") in self.open or (sensor, "silence") in self.withheld

    def forget_silences(self) -> None:
        self.open = {key: each for key, each in self.open.items() if key[1] != "silence"}
        self.withheld = {key: each for key, each in self.withheld.items() if key[1] != "silence"}

    def silence_ends(self, sensor: str, time: int) -> list[Alert]:
        if self.withheld.pop((sensor, "silence"), None):
            return []
        firing = self.open.pop((sensor, "silence"))
        seconds = max(as_datetime(time) - firing.starts_at, timedelta(0)).total_seconds()
        alert = replace(
            firing,
            status="resolved",
            ends_at=max(as_datetime(time), firing.starts_at),
            window=round(seconds / firing.expected),
            observed=seconds,
            score=seconds / firing.expected,
        )
        return [_worded(alert, wording.closing)]

    def abandon(self, sensors: Iterable[str], time: int, reason: str) -> list[Alert]:
        keys = [(sensor, kind) for sensor in sensors for kind in KINDS]
        for key in keys if self.withheld else ():
            self.withheld.pop(key, None)
        return [abandoned(self.open.pop(key), time, reason) for key in keys if key in self.open]

    def _open(
        self,
        sensor: str,
        kind: Kind,
        sign: int,
        onset: int,
        time: int,
        window: int,
        observed: float,
        expected: float,
        score: float,
        threshold: float,
    ) -> Alert:
        # When a silence is noticed depends on the budget; when it began does not.
        moment, own = onset if kind == "silence" else time, self._settings.of_sensor(sensor)
        alert = Alert(
            id=incident_id(self._settings.name, sensor, kind, sign, moment),
            status="firing",
            monitor=self._settings.name,
            labels=own.labels,
            kind=kind,
            sensor=sensor,
            direction="up" if sign > 0 else "down",
            detected_at=as_datetime(time),
            starts_at=as_datetime(min(onset, time)),
            window=window,
            observed=observed,
            expected=expected,
            score=score,
            threshold=threshold,
            summary="",
            unit=own.unit,
        )
        alert = replace(alert, summary=wording.opening(alert, own.timezone))
        self.open[sensor, kind] = alert
        return alert


def _worded(alert: Alert, sentence: Callable[[Alert], str]) -> Alert:
    return replace(alert, summary=sentence(alert))
