"""An alert that is marked as a test, for trying sinks and templates."""

import secrets
from collections.abc import Mapping
from datetime import UTC, datetime

from scanmon.alert import Alert


def trial_alert(monitor: str, labels: Mapping[str, str], group: str | None = None) -> Alert:
    """Its `id` is new each time, or a receiver would take the second for a repeat."""
    now = datetime.now(UTC).replace(microsecond=0)
    return Alert(
        id=f"test-{secrets.token_hex(8)}",
        status="firing",
        monitor=monitor,
        labels={**labels, "test": "true"},
        kind="shift",
        sensor="scanmon-test",
        group=group,
        members=["scanmon-test"] if group else None,
        direction="up",
        detected_at=now,
        starts_at=now,
        window=1,
        observed=26.0,
        expected=20.0,
        score=6.0,
        threshold=5.0,
        summary="TEST: this alert was sent by scanmon test-alert. No sensor has a fault.",
    )
