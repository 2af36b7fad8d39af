"""What `scanmon replay` prints for a person to read."""

from collections.abc import Sequence
from datetime import datetime

from scanmon.alert import Alert
from scanmon.cli.output.table import aligned, distinct, first_few
from scanmon.detect.group.state import MOST_MEMBERS
from scanmon.detect.wording import printable, with_unit
from scanmon.offline.replay import Replay
from scanmon.planning.stated import unmatched
from scanmon.web.text import counted, moment

_HEADINGS = ("SENSOR", "KIND", "ONSET", "END", "WINDOW", "OBSERVED", "EXPECTED")
_SUGGESTION = (
    "If these sensors belong to one machine or plant, try --set groups=all: each is then also "
    "judged by its peers, and one fault is one incident."
)


class Incidents:
    def __init__(self, *, keep: bool) -> None:
        self.opened = self.resolved = 0
        self._keep = keep
        self._openings: list[Alert] = []
        self._ends: dict[str, datetime | None] = {}

    def add(self, alerts: Sequence[Alert]) -> None:
        openings = [alert for alert in alerts if alert.status == "firing"]
        self.opened += len(openings)
        self.resolved += len(alerts) - len(openings)
        if self._keep:
            self._openings += openings
            self._ends |= {alert.id: alert.ends_at for alert in alerts}

    def table(self, timezone: str) -> str:
        """A row for each incident as it opened, with its end if it had one."""
        if not self._openings:
            return "No incidents.\n"
        self._openings.sort(key=lambda alert: (alert.detected_at, alert.sensor or "", alert.kind))
        headings = (f"DETECTED ({timezone})", *_HEADINGS)
        rows = [_row(alert, self._ends[alert.id], timezone) for alert in self._openings]
        return aligned([headings, *rows], left=headings.index("WINDOW"))


def summary(replay: Replay, incidents: Incidents) -> str:
    detector, still = replay.detector, incidents.opened - incidents.resolved
    lines = [f"Skipped: {line}" for line in replay.skips.lines()]
    lines.append(
        f"{counted(detector.readings, 'reading')} of {counted(len(detector.names), 'sensor')}, "
        f"at a budget of {replay.settings.false_alarms}: {counted(incidents.opened, 'incident')}"
        + (f", {still:,} still firing at the end." if still else ".")
    )
    if warming := detector.sensor_counts().get("warming_up", 0):
        lines.append(f"{counted(warming, 'sensor')} had too few readings to learn a baseline.")
    lines += [f"{printable(sensor.name)}: {sensor.note}" for sensor in detector.off_pace(3)]
    if unplaced := detector.unplaced:
        lines.append(f"In no region, for lack of a position: {first_few(unplaced)}.")
    if patterns := unmatched(replay.settings, detector.names):
        lines.append(f"No sensor matches these patterns: {first_few(patterns)}.")
    return "\n".join([*lines, *_groups(replay)])


def _groups(replay: Replay) -> list[str]:
    detector, plan = replay.detector, replay.plan.groups
    if plan is None:
        may_group = not replay.settings.has_ticks and len(detector.names) <= MOST_MEMBERS
        return [_SUGGESTION] if may_group and replay.is_wide else []
    sizes, lines = detector.group_sizes, []
    if sizes:
        named = [f"{group} ({size:,})" for group, size in sorted(sizes.items())]
        lines.append(f"{counted(len(sizes), 'group')}, with a budget each: {first_few(named)}.")
    if alone := [name for name in detector.names if not plan.group_of(name)]:
        lines.append(f"In no group, and so watched alone: {first_few(alone)}.")
    if surplus := detector.surplus:
        lines.append(
            f"Watched alone, as their group had {MOST_MEMBERS:,} members: {first_few(surplus)}."
        )
    return lines


def _row(alert: Alert, end: datetime | None, timezone: str) -> tuple[str, ...]:
    times = (moment(alert.starts_at, timezone), moment(end, timezone) if end else "still firing")
    head = (moment(alert.detected_at, timezone), first_few(alert.members or [alert.sensor or ""]))
    if alert.kind == "silence":
        return (*head, alert.kind, *times, "", "", "")
    figures = (with_unit(figure, alert.unit) for figure in distinct(alert.observed, alert.expected))
    return (*head, f"{alert.kind} {alert.direction}", *times, f"{alert.window:,}", *figures)
