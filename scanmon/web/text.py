"""Numbers, times and users' names as people read them."""

import math
from datetime import datetime
from urllib.parse import quote
from zoneinfo import ZoneInfo

from scanmon.alert import Alert
from scanmon.detect.wording import printable, with_unit

_LONGEST = 2000  # characters
_UNITS = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))


def visible(text: str) -> str:
    """Spells out line breaks and control characters, which could forge or hide a line."""
    if len(text) > _LONGEST:
        text = text[: _LONGEST - 1] + "…"
    return printable(text)


def quantity(value: float, resolution: float = 0.0, unit: str | None = None) -> str:
    """`value` to three digits, or to more where they are needed to show a step of `resolution`."""
    if not math.isfinite(value):
        return "–"
    if value == 0:
        return with_unit("0", unit)
    magnitude = math.floor(math.log10(abs(value)))
    digits = 3
    if 0 < resolution < math.inf:
        digits = min(max(digits, magnitude - math.floor(math.log10(resolution)) + 1), 15)
    if -5 < magnitude < 13:
        text = f"{value:,.{max(digits - magnitude - 1, 0)}f}"
    else:
        text = f"{value:.{digits}g}"
    return with_unit(text.replace("-", "−"), unit)


def duration(seconds: float) -> str:
    """At most two units: `3 h 20 min`."""
    if seconds < 9.5:
        return f"{max(seconds, 0):.2g} s"
    whole = round(seconds) if seconds < 10 * 86400 else round(seconds / 86400) * 86400
    first = next(index for index, (_, size) in enumerate(_UNITS) if whole >= size)
    parts = []
    for unit, size in _UNITS[first : first + 2]:
        count, whole = divmod(whole, size)
        if count:
            parts.append(f"{count:,} {unit}")
    return " ".join(parts)


def subject(alert: Alert) -> str:
    """The sensor or the sensors that an alert is about."""
    if alert.kind == "silence" and len(members := alert.members or ()) > 1:
        return f"{counted(len(members), 'sensor')} of {alert.group}"
    if alert.sensor is not None:
        return alert.sensor
    return f"Region of {counted(len(alert.members or ()), 'sensor')}"


def symptom(alert: Alert) -> str:
    if alert.kind == "silence":
        return "silent"
    if alert.kind == "spread":
        return "noisier" if alert.direction == "up" else "flatter"
    if alert.kind == "limit":
        return "above limit" if alert.direction == "up" else "below limit"
    return "high" if alert.direction == "up" else "low"


def moment(time: datetime, timezone: str = "UTC") -> str:
    return f"{time.astimezone(ZoneInfo(timezone)):%Y-%m-%d %H:%M:%S}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def sensor_path(monitor: str, sensor: str) -> str:
    """Of a sensor's page, from the status page. A browser would resolve a name such as `..`."""
    parts = quote(monitor, safe=""), quote(sensor, safe="")
    if {".", ".."}.intersection(parts):
        return "sensors/?monitor={}&sensor={}".format(*parts)
    return "sensors/{}/{}".format(*parts)
