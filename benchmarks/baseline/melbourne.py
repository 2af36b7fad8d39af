"""Melbourne's hourly pedestrian counts, with only the time zone set, and then `holidays` too."""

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
    columns = (_found(folder, holidays) for holidays in (None, "AU-VIC"))
    for row in zip(("festival nights", "holidays", "incidents"), *columns, strict=True):
        yield list(row)


def _found(folder: Path, calendar: str | None) -> Iterator[str]:
    alerts = replay(folder / "counts.csv", timezone=ZONE, holidays=calendar)
    opened = [alert for alert in alerts if alert.status == "firing"]

    def opens(sensor: str, directions: tuple[str, ...], local_time: str, hours: int) -> bool:
        start = datetime.fromisoformat(local_time).replace(tzinfo=ZoneInfo(ZONE))
        return any(
            alert.sensor == sensor
            and alert.direction in directions
            and start <= alert.detected_at < start + timedelta(hours=hours)
            for alert in opened
            if calendar or alert.kind == "shift"
        )

    nights = [opens(s, ("up",), n, 12) for s in FESTIVAL_SENSORS for n in FESTIVAL_EVENINGS]
    directions = ("up", "down") if calendar else ("down",)  # with a calendar, any page is unwanted
    holidays = [opens(STATION, directions, day, 24) for day in HOLIDAYS]
    silences = sum(alert.kind == "silence" for alert in opened)
    yield f"{sum(nights)} of {len(nights)}"
    yield f"{sum(holidays)} of {len(holidays)}"
    yield f"{len(opened)}, of which {silences} are silences"
