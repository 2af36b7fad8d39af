"""Melbourne's hourly pedestrian counts, with no setting but the time zone."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from scanmon.offline.replay import replay

ZONE = "Australia/Melbourne"
FESTIVAL_SENSORS = ("3", "6")
FESTIVAL_EVENINGS = ("2016-02-20T18:00", "2017-02-18T18:00")  # White Night, until the morning
STATION = "13"
# Weekdays on which the station counts under 15% of its usual at 08:00.
HOLIDAYS = [
    *(f"2016-{day}" for day in ("01-26", "03-14", "03-25", "03-28", "04-25")),
    *(f"2016-{day}" for day in ("06-13", "09-30", "11-01", "12-26", "12-27")),
    *(f"2017-{day}" for day in ("01-02", "01-26", "03-13", "04-14", "04-17", "04-25")),
]


def table(folder: Path) -> Iterator[list[str]]:
    alerts = replay(folder / "counts.csv", timezone=ZONE)
    opened = [alert for alert in alerts if alert.status == "firing"]

    def opens(sensor: str, direction: str, local_time: str, hours: int) -> bool:
        start = datetime.fromisoformat(local_time).replace(tzinfo=ZoneInfo(ZONE))
        return any(
            (alert.sensor, alert.kind, alert.direction) == (sensor, "shift", direction)
            and start <= alert.detected_at < start + timedelta(hours=hours)
            for alert in opened
        )

    nights = [opens(s, "up", night, 12) for s in FESTIVAL_SENSORS for night in FESTIVAL_EVENINGS]
    holidays = [opens(STATION, "down", day, 24) for day in HOLIDAYS]
    silences = sum(alert.kind == "silence" for alert in opened)
    yield ["festival nights", f"{sum(nights)} of {len(nights)}"]
    yield ["holidays", f"{sum(holidays)} of {len(holidays)}"]
    yield ["incidents", f"{len(opened)}, of which {silences} are silences"]
