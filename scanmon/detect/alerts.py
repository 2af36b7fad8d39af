"""Keeps the open incidents of single sensors, and writes their alerts."""

import hashlib
import json
import math
import sys
from collections.abc import Callable, Iterable
from datetime import timedelta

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


class OpenIncidents:
    def __init__(self, settings: MonitorSettings, firing: Iterable[Alert] = ()) -> None:
        self._settings = settings
        # An open incident keeps the labels that it was paged with, or it would page again.
        self.open = {(alert.sensor or "", alert.kind): alert for alert in firing}

    def change(self, sensor: str, change: Record, onset: int, time: int, succeeded: bool) -> Alert:
        """The alert for a scanner's CHANGE."""
        _, kind, status, sign, ends_at, window, *measures = change.item()
        observed, expected, score, threshold = map(finite, measures)
        if status == OPENED:
            figures = (window, observed, expected, abs(score), abs(threshold))
            return self._open(sensor, KINDS[kind], sign, onset, time, *figures)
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
        return _worded(alert, _ENDINGS[REPLACED if succeeded and status == RESOLVED else status])

    def ending_with(self, alert: Alert) -> list[Alert]:
        """State of format 1 may hold a shift and a spread at once, which now end as one."""
        key = (alert.sensor or "", "spread")
        if alert.kind != "shift" or alert.status != "resolved" or key not in self.open:
            return []
        spread = self.open.pop(key)
        return [replace(spread, status="resolved", ends_at=alert.ends_at, summary=alert.summary)]

    def silence(self, sensor: str, last_time: int, limit: float, usual_gap: float) -> Alert:
        """Observed and expected are seconds between readings; the score counts usual gaps."""
        gaps = limit / usual_gap
        figures = (round(gaps), limit / 1e9, usual_gap / 1e9, gaps, gaps)
        return self._open(sensor, "silence", -1, last_time, last_time + int(limit), *figures)

    def go_on_as(self, alert: Alert, other: Alert) -> None:
        key = (alert.sensor or "", alert.kind)
        if key in self.open and self.open[key].id == alert.id:
            self.open[key] = other

    def is_silent(self, sensor: str) -> bool:
        return (sensor, "silence") in self.open

    def silence_ends(self, sensor: str, time: int) -> Alert:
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
        return _worded(alert, wording.closing)

    def abandon(self, sensors: Iterable[str], time: int, reason: str) -> list[Alert]:
        keys = [(sensor, kind) for sensor in sensors for kind in KINDS]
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
        moment = onset if kind == "silence" else time
        alert = Alert(
            id=incident_id(self._settings.name, sensor, kind, sign, moment),
            status="firing",
            monitor=self._settings.name,
            labels=self._settings.labels,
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
        )
        alert = self.open[sensor, kind] = _worded(alert, wording.opening)
        return alert


def _worded(alert: Alert, sentence: Callable[[Alert], str]) -> Alert:
    return replace(alert, summary=sentence(alert))
