"""Round places for the labels of a plot's axes."""

import math
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from scanmon.alert import as_datetime, as_nanoseconds
from scanmon.config.values import SECOND
from scanmon.web.text import quantity

_STEPS = (
    *(0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
    *(86400 * days for days in (1, 2, 4, 7, 14)),
)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400)


def value_labels(low: float, high: float, most: int = 5) -> list[tuple[float, str]]:
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(n * power for n in (1, 2, 5, 10, 20) if (high - low) / (n * power) <= most)
    places = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
    if 1e-4 <= step < 1e11:
        decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
        return [(place, f"{place:,.{decimals}f}".replace("-", "−")) for place in places]
    return [(place, quantity(place, step)) for place in places]


def time_labels(
    start: int, stop: int, timezone: str = "UTC", most: int = 6
) -> list[tuple[int, str]]:
    """Times that are round on the local clock, between two times in nanoseconds."""
    zone = ZoneInfo(timezone)
    first, last = (as_datetime(time).astimezone(zone) for time in (start, stop))
    seconds = next((step for step in _STEPS if (stop - start) / SECOND / step <= most), None)
    if seconds is None:
        return _month_labels(first, last, most)
    step, labels = round(seconds * SECOND), []
    for offset in {end.utcoffset() or timedelta() for end in (first, last)}:
        ahead = int(offset.total_seconds()) * SECOND
        for place in range(-(-(start + ahead) // step) * step - ahead, stop + 1, step):
            if (time := as_datetime(place).astimezone(zone)).utcoffset() == offset:
                labels.append((place, _label(time, seconds)))
    return sorted(labels)


def _label(time: datetime, step: float) -> str:
    if step < 1:
        return f"{time:%M:%S.%f}"[: -3 if step < 0.1 else -5]
    if step < 60:
        return f"{time:%H:%M:%S}"
    return f"{time:%H:%M}" if time.hour or time.minute else f"{time.day} {time:%b}"


def _month_labels(start: datetime, stop: datetime, most: int) -> list[tuple[int, str]]:
    first, last = (time.year * 12 + time.month - 1 for time in (start, stop))
    step = next(step for step in _MONTH_STEPS if (last - first) / step <= most)
    months = [month for month in range(first + 1, last + 1) if month % step == 0]
    times = [datetime(month // 12, month % 12 + 1, 1, tzinfo=start.tzinfo) for month in months]
    return [
        (as_nanoseconds(time), f"{time:%Y}" if time.month == 1 else f"{time:%b}") for time in times
    ]
