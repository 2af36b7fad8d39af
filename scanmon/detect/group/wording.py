"""The sentences about a group that a person who is paged reads."""

from scanmon.alert import Alert
from scanmon.detect.wording import duration, figures, lasting, listed, local_time, printable


def disagreement(alert: Alert, timezone: str) -> str:
    observed, expected = figures(alert)
    sensor, since = printable(alert.sensor or ""), local_time(alert.starts_at, timezone)
    if alert.kind == "spread":
        return (
            f"{sensor} has followed its peers less closely since {since}: "
            f"its distance from them varies by {observed} where {expected} is usual."
        )
    if alert.window == 1:
        return f"{sensor} reads {observed} where its peers imply {expected}, at {since}."
    span = duration((alert.detected_at - alert.starts_at).total_seconds())
    return (
        f"{sensor} reads {observed} where its peers imply {expected}, "
        f"on average since {since} ({alert.window:,} readings, {span})."
    )


def unrest(alert: Alert, timezone: str) -> str:
    observed, expected = figures(alert)
    return (
        f"The sensors of {printable(alert.group or '')} have agreed less than usual since "
        f"{local_time(alert.starts_at, timezone)}, most of all {printable(alert.sensor or '')}: "
        f"it reads {observed} where its peers imply {expected}."
    )


def implied(alert: Alert) -> str:
    """To follow a sentence about the sensor's own baseline."""
    observed, expected = figures(alert)
    return f" It reads {observed} where its peers imply {expected}."


def agreement(alert: Alert, *, is_accepted: bool) -> str:
    sensor, span = printable(alert.sensor or ""), lasting(alert)
    if is_accepted:
        return f"{sensor} has differed from its peers for {span}, which is accepted as normal."
    return f"{sensor} agrees with its peers again after {span}."


def involved(members: list[str]) -> str:
    return f" Also involved: {listed(members[1:])}." if len(members) > 1 else ""


def outage(alert: Alert, timezone: str) -> str:
    return (
        f"{_subject(alert)} have been silent since {local_time(alert.starts_at, timezone)}; "
        f"they usually report every {duration(alert.expected)}."
    )


def outage_ends(alert: Alert, still_silent: int) -> str:
    rest = f", but for {still_silent:,} of them" if still_silent else ""
    return f"{_subject(alert)} report again after {duration(alert.observed)} of silence{rest}."


def _subject(alert: Alert) -> str:
    members = alert.members or []
    return f"{len(members):,} sensors of {printable(alert.group or '')} ({listed(members)})"
