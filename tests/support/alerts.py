"""Alerts for the tests of sinks and pages."""

from datetime import UTC, datetime, timedelta

from msgspec.structs import replace

from scanmon.alert import Alert

AWKWARD_NAME = 'a"}\n<script>'
ONSET = datetime(2024, 3, 1, 12, tzinfo=UTC)


def firing(id="0001", **changes):
    alert = Alert(
        id=id,
        status="firing",
        monitor="boilers",
        labels={"team": "plant"},
        kind="shift",
        sensor="boiler-7",
        direction="up",
        detected_at=ONSET + timedelta(minutes=2),
        starts_at=ONSET,
        window=12,
        observed=21.5,
        expected=20.0,
        score=6.1,
        threshold=5.2,
        summary="boiler-7 is high.",
    )
    return replace(alert, **changes)


def resolved(alert):
    ends_at = alert.detected_at + timedelta(minutes=1)
    return replace(alert, status="resolved", ends_at=ends_at, summary="boiler-7 is back.")
