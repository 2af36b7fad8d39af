"""The sentences that a person who is paged reads."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

from scanmon.alert import Alert, as_nanoseconds
from scanmon.config.monitor import MonitorSettings

_UNITS = (("d", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0), ("ms", 1e-3))
_STILL = " That still goes on at"


def duration(seconds: float) -> str:
    """`45 s`, `2.5 h`: in the largest unit of which there are nearly two."""
    unit, size = next((pair for pair in _UNITS if seconds >= 1.5 * pair[1]), _UNITS[-1])
    if seconds in (1.0, 60.0, 3600.0, 86400.0):
        unit, size = next(pair for pair in _UNITS if pair[1] == seconds)
    amount = seconds / size
    return f"{amount:,.0f} {unit}" if amount >= 10 else f"{amount:.2g} {unit}"


def number(value: float, difference: float = 0.0) -> str:
    """With enough digits to show a `difference` from another number."""
    digits = 3
    if value and difference and math.isfinite(difference):
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(abs(difference))) + 2
    if 1000 <= abs(value) < 1e15 and not 0 < abs(difference) < 10:
        return f"{value:,.0f}"
    return f"{value:.{min(max(digits, 3), 15)}g}"


def printable(name: str) -> str:
    """A name that cannot break a line or steer a terminal."""
    if name.isprintable():
        return name
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in name)


def listed(names: list[str], most: int = 3) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(printable, names[:most])) + more


def lasting(alert: Alert, least: str = "one reading") -> str:
    """How long a resolved incident went on."""
    seconds = _seconds(alert, as_nanoseconds(alert.ends_at or alert.starts_at))
    return duration(seconds) if seconds > 0 else least


def local_time(time: datetime, timezone: str) -> str:
    return f"{time.astimezone(ZoneInfo(timezone)):%Y-%m-%d %H:%M:%S %Z}"


def with_unit(figure: str, unit: str | None) -> str:
    return f"{figure} {printable(unit)}" if unit else figure


def limits(settings: MonitorSettings) -> str:
    """`from 2 to 8 °C`, `at most 9 bar`."""
    least, greatest = (x is not None and f"{x:,.15g}" for x in settings.limits or (None, None))
    words = f"at least {least}" if least else f"at most {greatest}"
    return with_unit(f"from {least} to {greatest}" if least and greatest else words, settings.unit)


def figures(alert: Alert) -> tuple[str, str]:
    """What was observed and expected, each with its unit."""
    difference = alert.observed - alert.expected
    observed = number(alert.observed, difference)
    expected = number(alert.expected, difference)
    if alert.kind == "limit":  # which is exact
        expected = f"{alert.expected:,.15g}"
    return with_unit(observed, alert.unit), with_unit(expected, alert.unit)


def opening(alert: Alert, timezone: str) -> str:
    sensor = printable(alert.sensor or "")
    since = local_time(alert.starts_at, timezone)
    if alert.kind == "silence":
        return (
            f"{sensor} has been silent since {since}; "
            f"it usually reports every {duration(alert.expected)}."
        )
    observed, expected = figures(alert)
    if alert.kind == "limit":
        side = "above" if alert.direction == "up" else "below"
        return f"{sensor} is {side} its limit of {expected}: it read {observed} at {since}."
    span = _seconds(alert, as_nanoseconds(alert.detected_at))
    extent = f"{alert.window:,} readings, {duration(span)}"
    if alert.kind == "spread":
        state = "unusually noisy" if alert.direction == "up" else "stuck or unusually steady"
        extent = extent if alert.window > 1 else "1 reading"
        return (
            f"{sensor} has been {state} since {since} ({extent}): "
            f"it varies by {observed} where {expected} is usual."
        )
    side = "high" if alert.direction == "up" else "low"
    if alert.window == 1:
        return f"{sensor} is {side}: it read {observed} at {since} where {expected} was expected."
    return (
        f"{sensor} has been {side} since {since} ({extent}): "
        f"it averages {observed} where {expected} was expected."
    )


def closing(alert: Alert) -> str:
    sensor = printable(alert.sensor or "")
    if alert.kind == "silence":
        return f"{sensor} reports again after {lasting(alert, duration(0))} of silence."
    observed, expected = figures(alert)
    lasted = f"after {lasting(alert)}"
    if alert.kind == "limit":
        return (
            f"{sensor} is back within its limit of {expected} {lasted}; "
            f"at its worst it read {observed}."
        )
    verb = "varied by" if alert.kind == "spread" else "read" if alert.window == 1 else "averaged"
    return (
        f"{sensor} is back to normal {lasted}; "
        f"at its clearest it {verb} {observed} where {expected} was expected."
    )


def acceptance(alert: Alert) -> str:
    what = "spread" if alert.kind == "spread" else "level"
    span = _seconds(alert, as_nanoseconds(alert.ends_at or alert.starts_at))
    observed, expected = figures(alert)
    return (
        f"{printable(alert.sensor or '')} has not come back in {duration(span)}: its new {what} "
        f"(about {observed}, was {expected}) is accepted as normal."
    )


def replacement(alert: Alert) -> str:
    return f"{printable(alert.sensor or '')} has changed again; a new incident takes over."


def judgement(alert: Alert, verdict: str) -> str:
    subject = printable(alert.sensor or f"A region of {len(alert.members or ()):,} sensors")
    if verdict == "false":
        return f"{subject} was called a false alarm by an operator."
    what = alert.kind if alert.kind in ("spread", "silence") else "new level"
    return f"{subject} has had its {what} accepted by an operator."


def abandonment(alert: Alert, reason: str) -> str:
    return f"{printable(alert.sensor or alert.monitor)} is no longer watched: {reason}."


def lifting(alert: Alert) -> str:
    return f"{printable(alert.sensor or '')} no longer has its limit of {figures(alert)[1]}."


def suspension(alert: Alert) -> str:
    sensor = printable(alert.sensor or "")
    return f"{sensor} is in maintenance; a fault that outlasts it is paged again."


def resumption(alert: Alert, timezone: str) -> str:
    """`alert` has the summary with which the incident opened."""
    if alert.kind == "silence":
        return opening(alert, timezone)
    opened = alert.summary.rsplit(_STILL, 1)[0]
    return f"{opened}{_STILL} {local_time(alert.detected_at, timezone)}."


def _seconds(alert: Alert, until: int) -> float:
    return max(until - as_nanoseconds(alert.starts_at), 0) / 1e9
