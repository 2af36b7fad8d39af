"""One written time to nanoseconds since the epoch."""

import math
import re
from datetime import UTC, datetime, timedelta, tzinfo

from scanmon.alert import as_nanoseconds
from scanmon.config.input import TimeUnit
from scanmon.config.values import SECOND

UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
# 1684 to 2255: what 64 bits hold, less room to add a duration.
LATEST = 9 * 10**18

_EPOCH_TEXT = re.compile(r"([-+]?)(\d{1,19})(?:\.(\d*))?", re.ASCII)
_SCIENTIFIC = re.compile(r"\d(?:\.\d+)?e\+?\d\d?", re.ASCII | re.IGNORECASE)
_DATE_TIME = re.compile(
    r"""(\d{4}) [-/]? (\d\d) [-/]? (\d\d)
    (?: [T\ ] (\d\d) :? (\d\d) (?: :? (\d\d) (?: [.,] (\d+) )? )?
        \ ? (?: (Z|UTC|GMT) | ([-+]) ([01]\d|2[0-3]) (?: :? ([0-5]\d) )? (?: \ [A-Z]+ )? )?
        (?: \[ [^]]+ \] )?
    )?""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
_USUAL = re.compile(
    r"\d{4}-\d\d-\d\dT[0-2]\d:\d\d:\d\d(?:\.\d{1,6})?(?:Z|[-+][01]\d:[0-5]\d)", re.ASCII
)
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


class Instant(int):
    """Nanoseconds since the epoch, from a field whose type says that it is a time."""


class WallTime(int):
    """The same for a time that has no zone: it counts as if the clocks showed UTC."""


def to_nanoseconds(
    written: object, zone: tzinfo = UTC, unit: TimeUnit = "auto", near: int | None = None
) -> int:
    """Reads an epoch time (a number or text), RFC 3339 text or a datetime; else ValueError.

    A time with no offset is in `zone`. Where the clocks showed it twice, it is the one closer to
    `near`, or else the first. Where they skipped it, it is read as if they had not yet changed.
    """
    if type(written) is int:
        time = written * epoch_scale(written, unit)
    elif type(written) is Instant:
        time = int(written)
    elif isinstance(written, str) and len(written) <= 100:
        # Home Assistant has written times with a second pair of quotes.
        time = _from_text(written.strip(' \t\r\n"'), zone, unit, near)
    elif isinstance(written, WallTime):
        time = int(written)
        if zone is not UTC and abs(time) <= LATEST:
            moment = datetime(1970, 1, 1) + timedelta(seconds=time // SECOND)
            time = _from_datetime(moment, zone, near) + time % SECOND
    elif isinstance(written, float) and math.isfinite(written):
        time = scaled(written, epoch_scale(written, unit))
    elif isinstance(written, datetime):
        time = _from_datetime(written, zone, near)
    else:
        raise ValueError("is neither an epoch time nor RFC 3339")
    if abs(time) > LATEST:
        raise ValueError("lies outside the years 1685 to 2254")
    return time


def epoch_scale(number: float, unit: TimeUnit = "auto") -> int:
    """Nanoseconds in the unit of an epoch time. Its size tells, for any time after March 1973."""
    if unit != "auto":
        return UNITS[unit]
    size = abs(number)
    return SECOND if size < 10**11 else 10**6 if size < 10**14 else 10**3 if size < 10**17 else 1


def scaled(number: float, scale: int) -> int:
    """A fraction is rounded to the microsecond, since a float of today's time holds no more."""
    whole = math.floor(number)
    return whole * scale + math.floor((number - whole) * (scale / 1000) + 0.5) * 1000


def _from_text(text: str, zone: tzinfo, unit: TimeUnit, near: int | None) -> int:
    if _USUAL.fullmatch(text) and text[11:13] < "24":
        try:
            return (datetime.fromisoformat(text) - _EPOCH) // _MICROSECOND * 1000
        except ValueError:
            pass  # a leap second, or a fault that is named below
    if match := _EPOCH_TEXT.fullmatch(text):
        whole = int(match[2])
        scale = epoch_scale(whole, unit)
        time = whole * scale + _billionths(match[3]) * scale // SECOND
        return -time if match[1] == "-" else time
    if match := _DATE_TIME.fullmatch(text):
        return _from_match(match, zone, near)
    if _SCIENTIFIC.fullmatch(text):
        return scaled(float(text), epoch_scale(float(text), unit))
    raise ValueError("is neither an epoch time nor RFC 3339")


def _from_match(match: re.Match[str], zone: tzinfo, near: int | None) -> int:
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    fraction, utc, sign, offset_hours, offset_minutes = match.groups()[6:]
    leap = int(second == 60)
    try:
        moment = datetime(year, month, day, hour, minute, second - leap)
    except ValueError:
        raise ValueError("is no date and time of the calendar") from None
    time = _from_datetime(moment, UTC if utc or sign else zone, near)
    if sign:
        offset = (int(offset_hours) * 60 + int(offset_minutes or 0)) * 60 * SECOND
        time += offset if sign == "-" else -offset
    return time + leap * SECOND + _billionths(fraction)


def _from_datetime(moment: datetime, zone: tzinfo, near: int | None) -> int:
    if moment.tzinfo:
        return as_nanoseconds(moment)
    first = as_nanoseconds(moment.replace(tzinfo=zone, fold=0))
    if near is None or zone is UTC:
        return first
    second = as_nanoseconds(moment.replace(tzinfo=zone, fold=1))
    return second if second > first and abs(second - near) < abs(first - near) else first


def _billionths(digits: str | None) -> int:
    return int(digits[:9].ljust(9, "0")) if digits else 0
