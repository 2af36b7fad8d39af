"""Incidents as alerts of Alertmanager's API v2."""

import math
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

import msgspec

from scanmon.alert import GROUP_LABEL, Alert
from scanmon.config.http_client import Url
from scanmon.config.outputs import AlertmanagerSinkSettings
from scanmon.sinks.base import Sink, SinkDown, SinkRefused
from scanmon.sinks.http import Receiver
from scanmon.sinks.resending import Incident, Schedule

MEMBERS_NAMED = 50
PROBE_EVERY = 60.0
_ANNOTATED = ("direction", "detected_at", "window", "observed", "expected", "score", "threshold")


def sinks_for(settings: AlertmanagerSinkSettings) -> list[Sink]:
    """Every instance gets every alert, and one that is down holds up no other."""
    return [AlertmanagerSink(url, settings) for url in dict.fromkeys(settings.urls)]


class AlertmanagerSink(Sink):
    def __init__(
        self, url: Url, settings: AlertmanagerSinkSettings, clock: Callable[[], float] = time.time
    ) -> None:
        self.name = f"alertmanager {url}"
        self._receiver = Receiver(url, settings, "/api/v2/alerts")
        self._schedule = Schedule(settings.hold.seconds)
        self._status_url = settings.status_url
        self._clock = clock
        self._answered_at = -math.inf  # unless the last request failed

    def send(self, alerts: Sequence[Alert]) -> None:
        self._post(self._schedule.note(alerts, self._clock()))

    def refresh(self, firing: Sequence[Alert]) -> None:
        self._post(self._schedule.due(firing, self._clock()))
        if not 0 <= self._clock() - self._answered_at < PROBE_EVERY:
            try:
                self._request([])  # which proves the address and the credentials, and pages nobody
            except SinkRefused as error:
                raise SinkDown(str(error)) from None

    def close(self) -> None:
        self._receiver.close()

    def _post(self, incidents: list[Incident]) -> None:
        for start in range(0, len(incidents), self.batch_size):
            batch, now = incidents[start : start + self.batch_size], self._clock()
            try:
                self._request([self._body(one, now) for one in batch])
            except SinkRefused:
                # After a 400 the valid ones were kept. The others get their turn in a minute.
                self._schedule.sent(batch, now)
                raise
            self._schedule.sent(batch, now)

    def _request(self, alerts: list[dict[str, object]]) -> None:
        self._answered_at = -math.inf
        self._receiver.post(msgspec.json.encode(alerts))
        self._answered_at = self._clock()

    def _body(self, incident: Incident, now: float) -> dict[str, object]:
        alert = incident.opening
        ends_at = datetime.fromtimestamp(self._schedule.ends_at(incident, now), UTC)
        # A sensor's clock may be ahead, and Alertmanager refuses an end before the start.
        latest_start = min(ends_at, datetime.fromtimestamp(now, UTC)) - timedelta(milliseconds=1)
        body = {
            "labels": labels_of(alert),
            "annotations": _annotations(alert, incident.closing),
            "startsAt": min(alert.starts_at, latest_start),
            "endsAt": ends_at,
        }
        if self._status_url:
            page = self._status_url.reveal().rstrip("/")
            body["generatorURL"] = f"{page}/?incident={alert.id}"
        return body


def labels_of(alert: Alert) -> dict[str, str]:
    """The alert's identity, so nothing in it changes between firing and resolved."""
    labels = {GROUP_LABEL: alert.group or ""} | alert.labels
    labels |= {
        "alertname": f"Scanmon{alert.kind.title()}",
        "monitor": alert.monitor,
        "kind": alert.kind,
        "sensor": alert.sensor or "",
        "incident": alert.id,
    }
    return {name: value for name, value in labels.items() if value}


def _annotations(opening: Alert, closing: Alert | None) -> dict[str, str]:
    fields = opening.to_dict()
    annotations = {"summary": opening.summary} | {name: str(fields[name]) for name in _ANNOTATED}
    if opening.unit:
        annotations["unit"] = opening.unit
    if opening.group:
        annotations["group"] = opening.group
    if members := opening.members:
        more = len(members) - MEMBERS_NAMED
        annotations["members"] = ", ".join(members[:MEMBERS_NAMED])
        annotations["members"] += f" and {more:,} more" if more > 0 else ""
    if closing:
        annotations["resolution"] = closing.summary
    return annotations
