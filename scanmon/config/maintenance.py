"""The `maintenance` setting: dated and weekly windows."""

import re
from datetime import datetime
from typing import Self

from msgspec import field

from scanmon.config.holidays import YEARS
from scanmon.config.patterns import check_sensor_pattern
from scanmon.config.values import Settings, Value

MOST_WINDOWS, MOST_WEEKLY = 1000, 200  # of one monitor
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
SECONDS_A_DAY = 86400


class Moment(Value):
    """A time of day, `22:00`; or a date, with a time if need be: `2027-08-16T06:00`."""

    def __init__(self, at: int | datetime) -> None:
        self.at = at  # a time of day is in seconds

    @classmethod
    def parse(cls, written: object) -> Self:
        text = str(written).strip()[:60]
        if match := re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", text):
            seconds = 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0)
            if seconds <= SECONDS_A_DAY:
                return cls(seconds)
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(
                f"{text!r} is no time: write 22:00, 2027-08-02 or 2027-08-02T22:00"
            ) from None
        if moment.year not in YEARS:
            raise ValueError(f"{text} is not between {YEARS[0]} and {YEARS[-1]}")
        return cls(moment)

    def __str__(self) -> str:
        if isinstance(self.at, datetime):
            return self.at.isoformat(" ", "seconds" if self.at.second else "minutes")
        hours, minutes, seconds = self.at // 3600, self.at // 60 % 60, self.at % 60
        return f"{hours:02}:{minutes:02}" + (f":{seconds:02}" if seconds else "")


class Weekdays(Value):
    """`[sat, sun]`, by any start of the name that has three letters or more."""

    def __init__(self, numbers: tuple[int, ...]) -> None:
        self.numbers = numbers  # Monday is 0

    @classmethod
    def parse(cls, written: object) -> Self:
        items = written if isinstance(written, list | tuple | set) else str(written).split(",")
        numbers = set()
        for word in (str(item).strip().lower() for item in items or [""]):
            found = [n for n, day in enumerate(DAYS) if len(word) >= 3 and day.startswith(word)]
            if not found:
                raise ValueError(f"{word[:40]!r} is no day: use {cls(tuple(range(7)))}")
            numbers.update(found)
        return cls(tuple(sorted(numbers)))

    def __str__(self) -> str:
        return ", ".join(DAYS[number][:3] for number in self.numbers)


class Window(Settings, frozen=True, kw_only=True):
    start: Moment | None = field(name="from", default=None)
    end: Moment | None = field(name="to", default=None)
    days: Weekdays | None = None  # on which it starts
    sensors: str = "*"

    def __post_init__(self) -> None:
        check_sensor_pattern(self.sensors)
        given = [moment.at for moment in (self.start, self.end) if moment]
        dates = [at for at in given if isinstance(at, datetime)]
        if dates and self.days:
            raise ValueError("with `days`, `from` and `to` are times of day, such as 22:00")
        if self.days is None and len(given) < 2:
            raise ValueError("a window needs `from` and `to`, or `days`")
        if len(dates) == 1:
            raise ValueError("`from` and `to` must both have a date, or both be times of day")
        if dates and (dates[0].tzinfo is None) != (dates[1].tzinfo is None):
            raise ValueError("`from` and `to` must both have an offset from UTC, or neither")
        if dates and dates[0] >= dates[1]:
            raise ValueError("`to` must be later than `from`; a date alone means its 00:00")

    @property
    def dates(self) -> tuple[datetime, datetime] | None:
        """None for a weekly window."""
        start, end = (moment and moment.at for moment in (self.start, self.end))
        return (start, end) if isinstance(start, datetime) and isinstance(end, datetime) else None

    @property
    def hours(self) -> tuple[int, int]:
        """A weekly window's start and end, in seconds of the clock from the start of its day."""
        start, end = (m.at if m and isinstance(m.at, int) else 0 for m in (self.start, self.end))
        return start, start + (end - start - 1) % SECONDS_A_DAY + 1

    def __str__(self) -> str:
        if self.dates:
            return f"from {self.start} to {self.end}"
        days = f"every {self.days or 'day'}"
        if self.start or self.end:
            return f"{days} from {self.start or '00:00'} to {self.end or '24:00'}"
        return days


def check_windows(windows: list[Window]) -> None:
    if len(windows) > MOST_WINDOWS or sum(not w.dates for w in windows) > MOST_WEEKLY:
        raise ValueError(
            f"`maintenance` may have {MOST_WINDOWS:,} windows, of which {MOST_WEEKLY} may repeat"
        )
