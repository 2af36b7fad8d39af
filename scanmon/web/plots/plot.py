"""Lays out a series, its band and its incidents for the `plot` macro.

Paths are in a box that the browser stretches. Labels and marks are placed in percent outside it,
so that text keeps its size on a phone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert, as_nanoseconds
from scanmon.config.monitor import MonitorSettings
from scanmon.stats.arrays import Floats
from scanmon.web.plots.axes import time_labels, value_labels
from scanmon.web.plots.series import EXPECTED, FIRST, GREATEST, HIGH, LAST, LEAST, LOW, Series

WIDTH, HEIGHT = 2000, 400
LARGEST = 1e300  # leaves room to subtract and pad without overflow
REACH = 10  # a reading may stretch the axis by this many times the ordinary range
LIMIT_REACH = 2  # the same for a limit
GAP = 8  # a step this many times as long as its neighbours breaks the line
WHOLE_TO_BE_COUNTS = 12  # of the latest points, which are single readings


class AxisLabel(NamedTuple):
    place: float
    label: str


class IncidentMark(NamedTuple):
    """An incident along the time axis."""

    alert: Alert
    onset: float
    detected: float
    end: float
    level: float | None  # the window's mean


class Frame(NamedTuple):
    """What a plot shows beside the readings."""

    counted: bool = False  # and so the band ends at zero, as it does for what looks counted
    timezone: str = "UTC"
    unit: str | None = None
    limits: tuple[float, ...] = ()

    @classmethod
    def of(cls, settings: MonitorSettings, timezone: str) -> "Frame":
        """Values that wrap are plotted as they come, and not about their limits."""
        limits = () if settings.wraps_at else settings.limits or ()
        stated = tuple(limit for limit in limits if limit is not None)
        return cls(settings.counts, timezone, settings.unit, stated)


PLAIN = Frame()


@dataclass(frozen=True)
class Plot:
    readings: str
    expected: str
    band: str
    times: list[AxisLabel]
    values: list[AxisLabel]
    marks: list[IncidentMark]
    limits: list[AxisLabel]
    unit: str | None
    box = f"0 0 {WIDTH} {HEIGHT}"

    @property
    def gutter(self) -> int:
        """Characters in the longest label of the value axis."""
        return max((len(each.label) for each in self.values), default=0)


class _Scale(NamedTuple):
    start: float
    stop: float

    def percent(self, value: float) -> float:
        share = (min(max(value, -LARGEST), LARGEST) - self.start) / (self.stop - self.start)
        return round(100 * min(max(share, 0.0), 1.0), 2)

    def units(self, values: Floats, size: int) -> NDArray[np.int64]:
        span = self.stop - self.start
        near = np.clip(values, min(self) - abs(span), max(self) + abs(span))
        return np.rint((near - self.start) / span * size).astype(np.int64)


def is_counted(series: Series) -> bool:
    """Counts are often watched under the default family, where only their values tell."""
    values = series.points[:, [LEAST, GREATEST]]
    latest = values[-WHOLE_TO_BE_COUNTS:]
    is_whole = len(latest) == WHOLE_TO_BE_COUNTS and (latest == latest.round()).all()
    return bool(is_whole and not (values < 0).any())


def draw(
    series: Series, alerts: Sequence[Alert], start: int, stop: int, frame: Frame = PLAIN
) -> Plot | None:
    """The plot from `start` to `stop` in nanoseconds, or None where there is nothing to see."""
    if not np.isfinite(series.points[:, LEAST]).any():
        return None
    stop = max(stop, start + 10**6)
    points = np.clip(series.points, -LARGEST, LARGEST)
    floor = 0.0 if frame.counted or is_counted(series) else -LARGEST
    band = points[:, EXPECTED : HIGH + 1]
    np.maximum(band, floor, out=band, where=band > -LARGEST)
    for side, other, far in ((LOW, HIGH, -LARGEST), (HIGH, LOW, LARGEST)):
        points[np.isnan(points[:, side]) & ~np.isnan(points[:, other]), side] = far  # not tested
    low, high = _value_range(points, frame.limits)
    points[:, LOW] = np.maximum(points[:, LOW], floor)  # a side that is not tested ends there too
    across, down = _Scale(start, stop), _Scale(high, low)
    x = across.units(series.time, WIDTH)
    joined = ~_gaps(points)

    def path(first: int, second: int, closed: bool = False) -> str:
        known = np.isfinite(points[:, first] + points[:, second])
        pieces = []
        for run in _runs(known, joined):
            a, b = (down.units(points[run, column], HEIGHT) for column in (first, second))
            if closed:
                pieces.append(_line(np.r_[x[run], x[run][::-1]], np.r_[a, b[::-1]]) + "z")
            else:
                pieces.append(_line(np.repeat(x[run], 2), np.column_stack([a, b]).ravel()))
        return "".join(pieces)

    times = time_labels(start, stop, frame.timezone)
    limits = [limit for limit in frame.limits if low <= limit <= high]
    return Plot(
        readings=path(LEAST, GREATEST),
        expected=path(EXPECTED, EXPECTED),
        band=path(HIGH, LOW, closed=True),
        times=[AxisLabel(across.percent(t), label) for t, label in times],
        values=[AxisLabel(down.percent(v), label) for v, label in value_labels(low, high)],
        marks=[_mark(alert, across, down) for alert in alerts],
        limits=[AxisLabel(down.percent(v), f"{v:,.15g}".replace("-", "−")) for v in limits],
        unit=frame.unit,
    )


def _mark(alert: Alert, across: _Scale, down: _Scale) -> IncidentMark:
    onset, detected, end = (
        across.percent(as_nanoseconds(time)) if time else 100.0
        for time in (alert.starts_at, alert.detected_at, alert.ends_at)
    )
    level = down.percent(alert.observed) if alert.kind in ("shift", "region", "limit") else None
    return IncidentMark(alert, onset, max(onset, detected), max(onset, detected, end), level)


def _value_range(points: Floats, limits: Sequence[float]) -> tuple[float, float]:
    """The readings, most of the band and the limits, unless one would flatten the rest."""
    readings = points[:, [LEAST, GREATEST]]
    shown = [readings[np.isfinite(readings)]]
    for column, share in ((LOW, 0.2), (HIGH, 0.8), (EXPECTED, 0.5)):
        known = points[np.abs(points[:, column]) < LARGEST, column]
        shown.append(np.quantile(known, [share], method="nearest") if len(known) else known)
    everything = np.concatenate(shown)
    low, high = float(everything.min()), float(everything.max())
    usual = np.concatenate([np.quantile(shown[0], [0.05, 0.95], method="nearest"), *shown[1:]])
    usual_low, usual_high = float(usual.min()), float(usual.max())
    if reach := REACH * (usual_high - usual_low):
        low, high = max(low, usual_low - reach), min(high, usual_high + reach)
    room = LIMIT_REACH * (high - low) or LARGEST
    near = [
        limit for limit in limits if max(low - room, -LARGEST) <= limit <= min(high + room, LARGEST)
    ]
    low, high = min([low, *near]), max([high, *near])
    size = max(abs(low), abs(high))
    margin = max(0.08 * (high - low), 1e-13 * size) if high > low else 0.05 * size
    margin = margin if margin > 1 / LARGEST else 1.0
    return low - margin, high + margin


def _gaps(points: Floats) -> NDArray[np.bool_]:
    """For each step from a point to the next, whether the sensor was away."""
    steps = points[1:, FIRST] - points[:-1, LAST]
    if len(steps) < 3:
        return np.zeros(len(steps), bool)
    strides = np.pad(np.diff(points[:, FIRST]), 2, mode="reflect")
    usual = np.median(np.lib.stride_tricks.sliding_window_view(strides, 5), axis=1)
    return (steps > GAP * usual) & (steps > (points[-1, LAST] - points[0, FIRST]) / 100)


def _runs(known: NDArray[np.bool_], joined: NDArray[np.bool_]) -> list[slice]:
    linked = known[1:] & known[:-1] & joined
    starts = np.flatnonzero(known & ~np.r_[False, linked])
    stops = np.flatnonzero(known & ~np.r_[linked, False]) + 1
    return [slice(start, stop) for start, stop in zip(starts, stops, strict=True)]


def _line(x: NDArray[np.int64], y: NDArray[np.int64]) -> str:
    """Relative steps, without those that go nowhere. A lone point shows by its round cap."""
    steps = np.column_stack([np.diff(x), np.diff(y)])
    steps = steps[steps.any(axis=1)]
    numbers = " ".join(map(str, steps.ravel().tolist())).replace(" -", "-")
    return f"M{x[0]} {y[0]}l{numbers or '0 0'}"
