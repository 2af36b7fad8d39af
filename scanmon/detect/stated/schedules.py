"""From maintenance windows, configured or started at run time, to a timetable for the kernels."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from scanmon.alert import as_nanoseconds
from scanmon.config.holidays import YEARS
from scanmon.config.maintenance import Window
from scanmon.config.monitor import MonitorSettings
from scanmon.config.patterns import Patterns
from scanmon.config.values import DAY, SECOND
from scanmon.detect.intake.pipeline import EARLIEST, LATEST
from scanmon.detect.intake.timetable import NO_TIMETABLE, SPAN, Timetable
from scanmon.detect.learned.forecast.local_time import QUARTER, offset_table
from scanmon.detect.slots import Slots
from scanmon.detect.stated.mutes import Mute

Spans = NDArray[np.int64]  # a start and an end in each row

_CHOICE = "choice"
_EPOCH_WEEKDAY = 3  # 1970 began on a Thursday


def configured_spans(settings: MonitorSettings) -> dict[str, Spans]:
    """By pattern."""
    spans = defaultdict(list)
    for window in settings.maintenance:
        spans[window.sensors].append(_spans_of(window, settings.timezone))
    return {pattern: _merged(np.concatenate(parts)) for pattern, parts in spans.items()}


class Schedules:
    def __init__(self, configured: Mapping[str, Spans], slots: Slots) -> None:
        self._configured, self._slots = configured, slots
        self._patterns: list[str] = []
        self._choices: dict[tuple[int, ...], int] = {}  # the sets of patterns that sensors match
        self._edges, self._timetable = [0], NO_TIMETABLE

    def set_mutes(self, mutes: Iterable[Mute]) -> None:
        parts = defaultdict(list, {pattern: [spans] for pattern, spans in self._configured.items()})
        for mute in mutes:
            parts[mute.sensors].append(np.array([[mute.start, mute.end]]))
        if not parts:
            return
        if list(parts) != self._patterns:
            self._patterns, self._choices = list(parts), {}
            self._slots.derive(_CHOICE, partial(self._choice_of, Patterns(parts)))
        spans = [_merged(np.concatenate(each)) for each in parts.values()]
        self._edges = np.cumsum([0, *map(len, spans)]).tolist()
        self._timetable = NO_TIMETABLE._replace(spans=np.concatenate(spans).view(SPAN).ravel())

    def timetable(self) -> Timetable:
        """For the sensors that have a slot now."""
        if not self._patterns:
            return NO_TIMETABLE
        if len(self._timetable.choices) < len(self._choices):
            edges, ends = self._edges, np.cumsum([0, *map(len, self._choices)]).tolist()
            schedules = [(edges[n], edges[n + 1]) for choice in self._choices for n in choice]
            self._timetable = self._timetable._replace(
                choices=np.array(list(pairwise(ends)), SPAN), schedules=np.array(schedules, SPAN)
            )
        return self._timetable._replace(choice=self._slots.derived(_CHOICE))

    def _choice_of(self, patterns: Patterns, name: str) -> int:
        return self._choices.setdefault(patterns.matching(name), len(self._choices))


def _spans_of(window: Window, timezone: str) -> Spans:
    if dates := window.dates:
        spans = np.array([[as_nanoseconds(d.replace(tzinfo=d.tzinfo or UTC)) for d in dates]])
        return spans if dates[0].tzinfo else _from_local(spans, timezone)
    days = np.arange(-1, as_nanoseconds(datetime(YEARS.stop, 1, 1, tzinfo=UTC)) // DAY)
    if window.days:
        days = days[np.isin((days + _EPOCH_WEEKDAY) % 7, window.days.numbers)]
    return _from_local(days[:, None] * DAY + np.array(window.hours) * SECOND, timezone)


def _from_local(spans: Spans, timezone: str) -> Spans:
    """A time that the clock skips is the moment at which it jumps. One that it shows twice is the
    first for a start, and the second for an end.
    """
    table = offset_table(timezone)
    offset, edges = table["offset"] * QUARTER, np.r_[EARLIEST, table["since"][1:], LATEST]
    starts, ends = spans.T
    first = (edges[1:] + offset).searchsorted(starts, side="right")
    last = (edges[:-1] + offset).searchsorted(ends, side="right") - 1
    starts = np.maximum(starts - offset[first], edges[first])
    return np.column_stack([starts, np.minimum(ends - offset[last], edges[last + 1])])


def _merged(spans: Spans) -> Spans:
    """In order, and with those that meet as one."""
    spans = spans[spans[:, 0] < spans[:, 1]]
    starts, ends = spans[spans[:, 0].argsort(kind="stable")].T
    ends = np.maximum.accumulate(ends)
    is_first = starts > np.r_[EARLIEST, ends][:-1]
    return np.column_stack([starts[is_first], ends[np.roll(is_first, -1)]])
