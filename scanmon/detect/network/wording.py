"""The sentences about a region that a person who is paged reads."""

from scanmon.alert import Alert
from scanmon.detect.wording import figures, lasting, listed, local_time, number


def opening(alert: Alert, timezone: str, *, of_spread: bool) -> str:
    states = ("noisy", "steady") if of_spread else ("high", "low")
    ticks = f"over {alert.window:,} ticks" if alert.window > 1 else "in one tick"
    return (
        f"{_subject(alert)} have been {states[alert.direction == 'down']} together since "
        f"{local_time(alert.starts_at, timezone)}: {ticks} they "
        f"{'vary by' if of_spread else 'average'} {_comparison(alert)}."
    )


def growth(alert: Alert, timezone: str, *, of_spread: bool) -> str:
    """The figures are still those of the members with which the incident opened."""
    return (
        f"{_subject(alert)} are now part of a fault that began at "
        f"{local_time(alert.starts_at, timezone)}; the first of them "
        f"{'varied by' if of_spread else 'averaged'} {_comparison(alert)}."
    )


def closing(alert: Alert, *, of_spread: bool) -> str:
    return (
        f"{_subject(alert)} are back to normal after {lasting(alert, 'one tick')}; "
        f"they {'varied by' if of_spread else 'averaged'} {_comparison(alert)}."
    )


def acceptance(alert: Alert, *, of_spread: bool) -> str:
    return (
        f"{_subject(alert)} have not come back in {lasting(alert, 'one tick')}: their new "
        f"{'spread' if of_spread else 'level'}, {_comparison(alert)}, is accepted as normal."
    )


def _subject(alert: Alert) -> str:
    members = alert.members or []
    place = ", ".join(
        f"{axis} {value:.4f}" if axis in ("lat", "lon") else f"{axis} {_coordinate(alert, axis)}"
        for axis, value in (alert.centre or {}).items()
    )
    return f"{len(members):,} sensors {f'around {place} ' if place else ''}({listed(members)})"


def _coordinate(alert: Alert, axis: str) -> str:
    assert alert.centre and alert.extent
    least, greatest = alert.extent[axis]
    return number(alert.centre[axis], greatest - least)


def _comparison(alert: Alert) -> str:
    observed, expected = figures(alert)
    return f"{observed} where {expected} was expected"
