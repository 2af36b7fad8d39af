"""What `scanmon replay` prints for a person to read."""

from collections.abc import Sequence
from datetime import datetime

from scanmon.alert import Alert
from scanmon.detect.wording import printable
from scanmon.replay import Replay

_HEADINGS = ("DETECTED (UTC)", "SENSOR", "KIND", "ONSET", "END", "WINDOW", "OBSERVED", "EXPECTED")
_NUMERIC = 5  # the first column that is aligned to the right


def incident_table(alerts: Sequence[Alert]) -> str:
    """A row for each incident, as it opened, with its end if it had one."""
    ends = {alert.id: alert.ends_at for alert in alerts if alert.status == "resolved"}
    opened = [alert for alert in alerts if alert.status == "firing"]
    if not opened:
        return "No incidents.\n"
    opened.sort(key=lambda alert: (alert.detected_at, alert.sensor or "", alert.kind))
    rows = [_HEADINGS, *(_row(alert, ends.get(alert.id)) for alert in opened)]
    widths = [min(max(map(len, column)), 48) for column in zip(*rows, strict=True)]
    formats = [f"{'<' if i < _NUMERIC else '>'}{width}" for i, width in enumerate(widths)]
    return "".join("  ".join(map(format, row, formats)).rstrip() + "\n" for row in rows)


def summary(replay: Replay, alerts: Sequence[Alert]) -> str:
    detector = replay.detector
    incidents = sum(alert.status == "firing" for alert in alerts)
    still = incidents - sum(alert.status == "resolved" for alert in alerts)
    lines = [f"Skipped: {line}" for line in replay.skips.lines()]
    lines.append(
        f"{_counted(detector.readings, 'reading')} of {_counted(len(detector.names), 'sensor')}, "
        f"at a budget of {replay.settings.false_alarms}: {_counted(incidents, 'incident')}"
        + (f", {still:,} still firing at the end." if still else ".")
    )
    if warming := detector.sensor_counts().get("warming_up", 0):
        lines.append(f"{_counted(warming, 'sensor')} had too few readings to learn a baseline.")
    lines += [f"{printable(view.name)}: {view.note}" for view in detector.off_pace(3)]
    return "\n".join(lines)


def _row(alert: Alert, end: datetime | None) -> tuple[str, ...]:
    times = (_time(alert.starts_at), _time(end) if end else "still firing")
    head = (_time(alert.detected_at), _who(alert))
    if alert.kind == "silence":
        return (*head, alert.kind, *times, "", "", "")
    figures = _distinct(alert.observed, alert.expected)
    return (*head, f"{alert.kind} {alert.direction}", *times, f"{alert.window:,}", *figures)


def _who(alert: Alert) -> str:
    names = alert.members or [alert.sensor or ""]
    text = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
    return printable(text)


def _distinct(observed: float, expected: float) -> tuple[str, str]:
    """With as many digits as it takes to show the difference."""
    gap = abs(observed - expected)
    size = max(abs(observed), abs(expected))
    digits = next((d for d in range(4, 15) if not 0 < gap < size * 10.0 ** (2 - d)), 15)
    digits = max(digits, len(f"{size:.0f}")) if size < 1e12 else digits
    return f"{observed:.{digits}g}", f"{expected:.{digits}g}"


def _time(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
