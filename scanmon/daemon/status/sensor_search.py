"""Finds a page of sensors among all of the daemon's, with no object made for the others."""

import heapq
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.config.patterns import is_pattern, matcher, normal
from scanmon.daemon.status.live import Status
from scanmon.detect.status import SENSOR_STATES, SensorColumns, SensorState, SensorStatus

Order = Literal["name", "nearness", "last_reading"]

_LARGEST_RATIO = 1e6


class Place(NamedTuple):
    """Where a sensor stands in a list. A page begins after one, so new sensors do not shift it."""

    rank: float
    monitor: str
    sensor: str


class Found(NamedTuple):
    sensors: list[tuple[str, SensorStatus]]  # each with its monitor
    total: int  # on all pages
    next: Place | None


@dataclass(frozen=True)
class SensorSearch:
    monitor: str | None = None
    match: str = ""  # part of a name, or a pattern for all of it; in any letter case
    state: SensorState | None = None
    sort: Order = "name"
    limit: int = 100
    after: Place | None = None

    def run(self, status: Status) -> Found:
        first: list[tuple[Place, SensorStatus]] = []
        total = 0
        for shard in status.shards:
            if self.monitor not in (None, shard.monitor):
                continue
            with shard.lock:
                columns = shard.detector.sensor_columns()
                rows = self._matching(columns)
                places = self._first_places(shard.monitor, columns, rows)
                sensors = shard.detector.sensors_named([place.sensor for place in places])
            total += len(rows)
            first += zip(places, sensors, strict=True)
        first.sort(key=lambda pair: pair[0])
        page = first[: self.limit]
        last = page[-1][0] if len(first) > self.limit else None
        return Found([(place.monitor, sensor) for place, sensor in page], total, last)

    def _matching(self, columns: SensorColumns) -> NDArray[np.intp]:
        wanted = columns.state < len(SENSOR_STATES)
        if self.state:
            wanted = columns.state == SENSOR_STATES.index(self.state)
        if self.match:
            wanted &= np.array(_matches(normal(self.match), columns.names), bool)
        return np.flatnonzero(wanted)

    def _first_places(
        self, monitor: str, columns: SensorColumns, rows: NDArray[np.intp]
    ) -> list[Place]:
        """One more than a page holds, which tells whether there is a next."""
        names, ranks, count = columns.names, _ranks(columns, self.sort), self.limit + 1
        if after := self.after:
            tied = rows[ranks[rows] == after.rank]
            if monitor == after.monitor:
                tied = tied[[names[row] > after.sensor for row in tied.tolist()]]
            rows = np.r_[
                tied if monitor >= after.monitor else tied[:0], rows[ranks[rows] > after.rank]
            ]
        if len(rows) > count:
            last = np.partition(ranks[rows], count - 1)[count - 1]
            ahead, level = rows[ranks[rows] < last], rows[ranks[rows] == last].tolist()
            rows = np.r_[ahead, heapq.nsmallest(count - len(ahead), level, key=names.__getitem__)]
        return [Place(float(ranks[row]), monitor, names[row]) for row in rows.tolist()]


def _matches(text: str, names: Sequence[str]) -> list[bool]:
    text, folded = text.casefold(), map(str.casefold, names)
    if not is_pattern(text):
        return [text in name for name in folded]
    # Looking for a part is several times faster than matching, and rules most names out.
    part, matches = max(re.split(r"[*?]", text), key=len), matcher([text])
    return [part in name and matches(name) is not None for name in folded]


def _ranks(columns: SensorColumns, order: Order) -> NDArray[np.float64]:
    """The least comes first."""
    if order == "name":
        return np.zeros(len(columns.names))
    if order == "last_reading":
        return columns.last_time.astype(float)
    firing, silent, warming_up = (
        columns.state == SENSOR_STATES.index(state) for state in ("firing", "silent", "warming_up")
    )
    ratio = np.clip(np.nan_to_num(columns.ratio.astype(float)), 0, _LARGEST_RATIO)
    ranks = [-ratio - 3 * _LARGEST_RATIO, -2 * _LARGEST_RATIO, 2 - columns.progress]
    return np.select([firing, silent, warming_up], ranks, -ratio)
