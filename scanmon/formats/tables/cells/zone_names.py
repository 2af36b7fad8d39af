"""The ways in which a file names the zone of its times."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from scanmon.config.values import offset_minutes
from scanmon.errors import InputError
from scanmon.formats.tables.raw import RawTable

# Hours east of Greenwich. None where several zones have an equal claim.
ABBREVIATIONS: dict[str, float | None] = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2, "SGT": 8, "HKT": 8, "JST": 9, "KST": 9,
    "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "HST": -10, "AKST": -9, "AKDT": -8, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6,
    "CDT": -5, "EST": -5, "EDT": -4, "AST": -4, "ADT": -3, "NST": -3.5, "NDT": -2.5, "BRT": -3,
    "IST": None,
}  # fmt: skip
_UNIVERSAL = ("Z", "UTC", "GMT")
# A pair such as CET/CEST stands for clocks that change.
_BY_SUMMER_TIME = {
    "BST": "Europe/London", "WEST": "Europe/Lisbon", "CEST": "Europe/Berlin",
    "MESZ": "Europe/Berlin", "EEST": "Europe/Helsinki", "EDT": "America/New_York",
    "CDT": "America/Chicago", "MDT": "America/Denver", "PDT": "America/Los_Angeles",
    "AEDT": "Australia/Sydney", "NZDT": "Pacific/Auckland",
}  # fmt: skip
_OFFSET = re.compile(
    r"(?:UTC|GMT) ?([-+−] ?\d\d?(?::?\d\d|\.\d+)?)|(?<![\w:])([-+]\d\d:\d\d|[-+][01]\d[03]0\b)",
    re.IGNORECASE,
)
_UNSIGNED = re.compile(r"(?:UTC|GMT) *(?!0?0:00)\d\d?:\d\d", re.IGNORECASE)
_PLACE = re.compile(r"(?:[A-Z][a-z]+|US)(?:/[A-Z][\w+-]+){1,2}")
SPELLED_OUT = re.compile(
    r"(?<![A-Za-z] )(?:(Eastern|Central|Mountain|Pacific) (?:(Standard|Daylight) )?Time"
    r"|(?:Central European|W\. Europe) (?:(Standard|Daylight|Summer) )?Time)"
)
_WINDOWS_BIAS = re.compile(r"Time\) ?\((-?\d{1,3})\)")  # minutes west of Greenwich


def zone_within(text: str, configured: str, table: RawTable) -> tzinfo | None:
    """The zone that a heading or a cell names, such as `Date Time, GMT-04:00`."""
    text = text[:200]
    for place in _PLACE.findall(text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(place)
    match = _OFFSET.search(text)
    if match and (zone := zone_of_number((match[1] or match[2]).replace(" ", ""))):
        return zone
    if match := _UNSIGNED.search(text):
        raise InputError(
            f"{table.name} is ambiguous: {match[0]!r} has no sign. Name the zone with "
            "`input.timezone`"
        )
    if match := _WINDOWS_BIAS.search(text):
        return fixed(int(match[1]) * -60)
    if match := SPELLED_OUT.search(text):
        winter, summer = (f"{match[1][0]}ST", f"{match[1][0]}DT") if match[1] else ("CET", "CEST")
        season = match[2] or match[3]
        text = f"{winter}/{summer}" if not season else winter if season == "Standard" else summer
    named = abbreviations_within(text)
    if len(named) == 2 and named[1] in _BY_SUMMER_TIME:
        return ZoneInfo(_BY_SUMMER_TIME[named[1]])
    return fixed(abbreviation_offset(named[0], configured, table)) if named else None


def abbreviations_within(text: str) -> list[str]:
    """`west` and `est` are words too, so in lower case they count only as in `time_est`."""
    text = re.sub(r"(?<=(?:time|tamp)_)[a-z]{3,4}\b", lambda zone: zone[0].upper(), text)
    words = re.findall(r"(?i:utc|gmt)(?![a-z])|(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", text)
    return [word.upper() for word in words if word.upper() in ABBREVIATIONS]


def abbreviation_offset(name: str, configured: str, table: RawTable) -> int:
    """Seconds east of Greenwich: as the configured zone uses the name, or else as most do."""
    if (offset := offsets_by_abbreviation(configured).get(name)) is not None:
        return offset
    hours = ABBREVIATIONS[name]
    if hours is None:
        raise InputError(
            f"{table.name} is ambiguous: several zones are called {name}. Name one with `timezone`"
        )
    if name not in _UNIVERSAL:
        table.note(f"{name} is {fixed(round(hours * 3600))} (`timezone`)")
    return round(hours * 3600)


def offsets_by_abbreviation(name: str) -> dict[str, int]:
    """What the zone calls its winter and summer time, unless that is UTC or GMT."""
    seasons = [datetime(2025, month, 15, tzinfo=ZoneInfo(name)) for month in (1, 7)]
    found = {moment.tzname() or "": moment.utcoffset() or timedelta() for moment in seasons}
    return {
        name: int(east.total_seconds()) for name, east in found.items() if name not in _UNIVERSAL
    }


def zone_of_number(text: str) -> tzinfo | None:
    """An offset in hours, minutes or seconds, which its size tells apart."""
    if (minutes := offset_minutes(text)) is not None:
        return fixed(minutes * 60)
    if not re.fullmatch(r"[-+]?\d{1,5}(\.\d+)?", text.strip()):
        return None
    number = float(text)
    seconds = number * (3600 if abs(number) <= 14 else 60 if abs(number) <= 840 else 1)
    return fixed(int(seconds)) if seconds % 900 == 0 and abs(seconds) <= 14 * 3600 else None


def fixed(seconds: int) -> tzinfo:
    return timezone(timedelta(seconds=seconds)) if seconds else UTC
