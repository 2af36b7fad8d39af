"""Values that users write as text: durations, budgets, secrets."""

import math
import re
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
_PART = re.compile(rf"({_NUMBER}) ?(ms|us|min|[ywdhms]) ?")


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
    """`10s`, `1.5h`, `1h30m`."""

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
        total = sum(float(n) * _UNITS[unit.replace("min", "m")] for n, unit in parts)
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
