"""Says back what the operator has stated, so that a mistake in it shows."""

from collections.abc import Iterable

from scanmon.config.monitor import MonitorSettings
from scanmon.config.patterns import Patterns
from scanmon.detect.wording import limits, printable

LISTED = 12  # patterns, and windows


def stated(settings: MonitorSettings) -> list[str]:
    lines = []
    if settings.limits:
        lines.append(f"Whatever is learned, a value must be {limits(settings)}.")
    patterns = list(settings.per_sensor)
    lines += _listed("Sensors with settings of their own:", [_own(settings, p) for p in patterns])
    for number, pattern in enumerate(patterns):
        # An earlier pattern that matches this one's stars as text matches all that they could.
        first = settings.variant_number(pattern) - 1
        if 0 <= first < number and not ("?" in patterns[first] and "*" in pattern):
            lines.append(
                f"`per_sensor`: {pattern!r} never applies, since {patterns[first]!r} comes first."
            )
    windows = [f"{printable(window.sensors)}: {window}" for window in settings.maintenance]
    lines += _listed(f"Maintenance, on the clock of {settings.timezone}:", windows)
    if (holidays := settings.holidays) and (holidays.calendars or holidays.dates):
        dates = [f"{len(holidays.dates):,} listed"] * bool(holidays.dates)
        effect = "" if settings.is_learned else " Only a learned baseline uses them."
        named = " and ".join([*holidays.calendars, *dates])
        lines.append(f"Holidays: {named}, on the clock of {settings.timezone}.{effect}")
    return lines


def unmatched(settings: MonitorSettings, sensors: Iterable[str]) -> list[str]:
    """The patterns of `per_sensor`, `maintenance` and `context` that none of these matches."""
    muted = (window.sensors for window in settings.maintenance)
    written = list(dict.fromkeys([*settings.per_sensor, *muted, *settings.context]))
    patterns = Patterns(written)
    matched = {
        number for name in (sensors if written else ()) for number in patterns.matching(name)
    }
    return [pattern for number, pattern in enumerate(written) if number not in matched]


def _own(settings: MonitorSettings, pattern: str) -> str:
    keys = [f"{key} {_spelled(value)}" for key, value in settings.per_sensor[pattern].given.items()]
    return printable(f"{pattern}: {', '.join(keys) or 'as the monitor'}")


def _spelled(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_spelled, value))}]"
    if isinstance(value, dict):
        return " ".join(f"{name}={text}" for name, text in value.items())
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _listed(heading: str, items: list[str]) -> list[str]:
    more = [f"and {len(items) - LISTED:,} more"] * (len(items) > LISTED)
    return [heading, *(f"  {item}" for item in items[:LISTED] + more)] if items else []
