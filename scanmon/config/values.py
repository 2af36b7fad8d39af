"""Values that users write as text: durations, budgets, secrets."""

import math
import re
import zoneinfo
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Self

import msgspec

SECOND = 10**9
DAY = 86400 * SECOND
_UNITS = {
    "y": 365 * DAY,
    "w": 7 * DAY,
    "d": DAY,
    "h": 3600 * SECOND,
    "m": 60 * SECOND,
    "s": SECOND,
    "ms": 10**6,
    "us": 10**3,
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_UNITS |= {"min": _UNITS["m"], "sec": SECOND, "month": 30 * DAY}
_UNITS |= {word: _UNITS[word[0]] for word in ("year", "week", "day", "hour", "minute", "second")}
_PART = re.compile(
    rf"({_NUMBER}) ?(?:(year|month|week|day|hour|minute|min|second|sec)s?|(ms|us|[ywdhms])) ?"
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+−])(\d\d?)(?::?(\d\d))?", re.IGNORECASE)
# Zones that keep these offsets all year. Whole hours have the zones `Etc/GMT+5` and so on.
_ZONES_BY_MINUTES = {
    -570: "Pacific/Marquesas",
    210: "Asia/Tehran",
    270: "Asia/Kabul",
    330: "Asia/Kolkata",
    345: "Asia/Kathmandu",
    390: "Asia/Yangon",
    525: "Australia/Eucla",
    570: "Australia/Darwin",
}


def offset_minutes(text: str) -> int | None:
    """How far east of Greenwich `-05:00` or `UTC+2` is."""
    match = _OFFSET.fullmatch(text.strip())
    if not match or int(match[2]) > 14 or int(match[3] or 0) > 59:
        return None
    return (1 if match[1] == "+" else -1) * (60 * int(match[2]) + int(match[3] or 0))


def zone_name(written: str) -> str:
    """A `timezone` as the tz database names it, which has a name for an offset too."""
    name, minutes = written, offset_minutes(written)
    if minutes is not None:
        whole_hours = f"Etc/GMT{-minutes // 60:+}" if minutes else "UTC"
        name = _ZONES_BY_MINUTES.get(minutes, written) if minutes % 60 else whole_hours
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"`timezone` {written!r} is unknown: use a name such as Europe/Berlin"
        ) from None
    return name


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A part of the configuration. `__post_init__` raises ValueError for what cannot be."""


class Value:
    """A setting with a spelling of its own. `parse` raises ValueError, and `str` undoes it."""

    @classmethod
    def parse(cls, written: object) -> Self:
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"


class Duration(Value):
    """`10s`, `1.5h`, `1h30m`, `2 weeks`. A month is 30 days."""

    def __init__(self, nanoseconds: int) -> None:
        self.ns = nanoseconds

    @classmethod
    def parse(cls, written: object) -> Self:
        if isinstance(written, timedelta) and written >= timedelta(0):
            return cls(written // timedelta(microseconds=1) * 1000)
        text = str(written).strip()
        if text != "0" and (not text or len(text) > 60 or _PART.sub("", text)):
            raise ValueError(f"{written!r} is no duration: write a unit, as in 10s, 5m, 6h or 30d")
        parts = _PART.findall(text)
        total = sum(float(n) * _UNITS[word or letters] for n, word, letters in parts)
        if not total < 2**128:
            raise ValueError(f"{written!r} is too long")
        return cls(round(total))

    @property
    def seconds(self) -> float:
        return self.ns / SECOND

    def __str__(self) -> str:
        for unit in ("d", "h", "m", "s", "ms"):
            if self.ns and self.ns % _UNITS[unit] == 0:
                return f"{self.ns // _UNITS[unit]}{unit}"
        return f"{self.seconds:.9f}".rstrip("0").rstrip(".") + "s"


class Rate(Value):
    """`1/30d`, `2/w`: so many in a period."""

    def __init__(self, count: float, period: Duration) -> None:
        self.count = count
        self.period = period

    @classmethod
    def parse(cls, written: object) -> Self:
        match = re.fullmatch(rf"\s*({_NUMBER})\s*/\s*(\S.*)", str(written)[:100])
        if not match:
            raise ValueError(f"{written!r} is no rate: write a count and a period, as in 1/30d")
        period = match[2] if not match[2][0].isalpha() else "1" + match[2]
        rate = cls(float(match[1]), Duration.parse(period))
        if not 0 < rate.count < math.inf or rate.period.ns == 0:
            raise ValueError(f"the count and the period of {written!r} must be above 0")
        return rate

    @property
    def per_second(self) -> float:
        return self.count / self.period.seconds

    def __str__(self) -> str:
        return f"{self.count:g}/{self.period}"


class Span(Value):
    """A stretch of a sensor's readings: a duration such as `6h`, or a number of readings."""

    def __init__(self, size: Duration | int) -> None:
        self.size = size

    @classmethod
    def parse(cls, written: object) -> Self:
        return cls(int(str(written)) if str(written).isdecimal() else Duration.parse(written))

    def readings(self, interval: Duration) -> int:
        return self.size if isinstance(self.size, int) else self.size.ns // interval.ns

    def __str__(self) -> str:
        return str(self.size)


class Wait(Value):
    """How long until something happens: a duration, `auto` or `off`."""

    def __init__(self, duration: Duration | None = None, *, off: bool = False) -> None:
        self.duration = duration
        self.off = off

    @classmethod
    def parse(cls, written: object) -> Self:
        word = str(written).lower()
        if word in ("off", "false", "never", "none"):
            return cls(off=True)
        if word in ("auto", "on", "true"):
            return cls()
        duration = Duration.parse(written)
        if duration.ns == 0:
            raise ValueError("must be above 0, or `off`")
        return cls(duration)

    def __str__(self) -> str:
        return "off" if self.off else str(self.duration or "auto")


class Secret(Value):
    """A password or token, given as text or as `{file: PATH}`. It prints as stars."""

    def __init__(self, text: str, path: Path | None = None) -> None:
        self._text, self._path = text, path

    @classmethod
    def parse(cls, written: object, folder: Path = Path()) -> Self:
        if isinstance(written, dict) and list(written) == ["file"]:
            path = (folder / str(written["file"])).absolute()
            try:
                return cls(_secret_in(path), path)
            except (OSError, UnicodeError) as error:
                cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
                raise ValueError(f"cannot read {path}: {cause}") from None
        if not isinstance(written, str):
            raise ValueError("write a secret as quoted text, as ${NAME} or as {file: PATH}")
        return cls(written)

    def reveal(self) -> str:
        """A file is read each time. While it is missing or empty, its last content stands."""
        if self._path:
            with suppress(OSError, UnicodeError):
                self._text = _secret_in(self._path) or self._text
        return self._text

    def __eq__(self, other: object) -> bool:
        """A file that has been rotated is still the same setting."""
        return isinstance(other, Secret) and self._origin == other._origin

    def __hash__(self) -> int:
        return hash(self._origin)

    @property
    def _origin(self) -> Path | str:
        return self._path or self._text

    def __str__(self) -> str:
        return "********"


def _secret_in(path: Path) -> str:
    return path.read_text(encoding="utf-8-sig").rstrip("\r\n")
