"""What the routes under /api/v1 answer, as data for JSON."""

from datetime import datetime
from typing import Any

from scanmon.alert import Alert, as_datetime
from scanmon.daemon.status.live import RECENT_INCIDENTS, Status
from scanmon.detect.stated.verdicts import Verdict
from scanmon.detect.status import SensorStatus
from scanmon.web.incident import involves
from scanmon.web.queries import Query, cursor


def incidents(status: Status, query: Query) -> dict[str, Any]:
    monitor, sensor = query.text("monitor"), query.text("sensor")
    since, limit = query.time("since"), query.count("limit")
    firing = [alert for alert in status.firing() if monitor in (None, alert.monitor)]
    firing.sort(key=lambda alert: alert.detected_at, reverse=True)
    resolved = [past.alert for past in status.past.newest_first(monitor)]
    if not (sensor or since or limit):
        resolved = resolved[:RECENT_INCIDENTS]
    found = firing + [alert for alert in resolved if not since or _end(alert) >= since]
    found = [alert for alert in found if not sensor or involves(alert, sensor)][:limit]
    verdicts = status.past.verdicts()
    return {"incidents": [with_verdict(alert, verdicts.get(alert.id)) for alert in found]}


def with_verdict(alert: Alert, verdict: Verdict | None) -> Alert | dict[str, Any]:
    return alert.to_dict() | {"verdict": verdict} if verdict else alert


def sensors(status: Status, query: Query) -> dict[str, Any]:
    found = query.sensor_search("name").run(status)
    listed = [_described(monitor, sensor) for monitor, sensor in found.sensors]
    return {"sensors": listed, "next": cursor(found.next), "total": found.total}


def _end(alert: Alert) -> datetime:
    return max(alert.detected_at, alert.ends_at or alert.detected_at)


def _described(monitor: str, sensor: SensorStatus) -> dict[str, Any]:
    """msgspec writes NaN as null."""
    return {
        "monitor": monitor,
        "sensor": sensor.name,
        "state": sensor.state,
        "progress": sensor.progress,
        "note": sensor.note,
        "time": as_datetime(sensor.last_time) if sensor.has_reading else None,
        "value": sensor.value,
        "expected": sensor.expected,
        "band_low": sensor.low,
        "band_high": sensor.high,
        "score_ratio": sensor.ratio,
    }
