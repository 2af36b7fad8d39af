"""A time zone as a table that a kernel can search."""

from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from scanmon.config.values import SECOND
from scanmon.stats.jit import Record, step

# From this time on, the local clock is so many quarters of an hour ahead of UTC.
OFFSET = np.dtype([("since", "i8"), ("offset", "i8")])
QUARTER = 900 * SECOND
_STRIDE = 6 * 86400  # no zone changes its clocks and back again so soon
_END = 130 * 365 * 86400


@cache
def offset_table(timezone: str) -> NDArray[np.void]:
    """The zone's offsets from 1970 to 2099. The first and the last hold beyond those years."""
    zone = ZoneInfo(timezone)

    def offset_at(seconds: int) -> int:
        offset = datetime.fromtimestamp(seconds, zone).utcoffset()
        return round(offset.total_seconds() * SECOND / QUARTER) if offset else 0

    rows = [(0, offset_at(0))]
    for after in range(_STRIDE, _END, _STRIDE):
        if offset_at(after) != rows[-1][1]:
            before = after - _STRIDE
            while after - before > 1:
                middle = (before + after) // 2
                if offset_at(middle) == rows[-1][1]:
                    before = middle
                else:
                    after = middle
            rows.append((after * SECOND, offset_at(after)))
    return np.array(rows, OFFSET)


@step
def local_quarter(table: Record, time: int) -> int:
    """The quarters of an hour since the epoch, on the local clock."""
    low, high = 0, len(table)
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle].since <= time:
            low = middle
        else:
            high = middle
    return time // QUARTER + table[low].offset


@step
def day_of_month(day: int) -> int:
    """From 0, of a day since the epoch. Years start in March here, so that leap days come last."""
    in_era = (day + 719_468) % 146_097
    year = (in_era - in_era // 1460 + in_era // 36_524 - in_era // 146_096) // 365
    in_year = in_era - (365 * year + year // 4 - year // 100)
    month = (5 * in_year + 2) // 153
    return in_year - (153 * month + 2) // 5
