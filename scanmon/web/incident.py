"""An incident as the pages show it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from scanmon.alert import Alert, as_nanoseconds
from scanmon.config.monitor import MonitorSettings
from scanmon.web.plots.plot import Frame, Plot, draw
from scanmon.web.plots.region_map import RegionMap
from scanmon.web.plots.series import EXPECTED, FIRST, GREATEST, HIGH, LAST, LEAST, LOW, Series

POINTS = 700
CONTEXT_READINGS = 40  # at least so many are shown before the onset
MEMBERS_AVERAGED = 16


@dataclass(frozen=True)
class Card:
    alert: Alert
    plot: Plot | None
    map: RegionMap | None = None
    peers: Plot | None = None  # of a group's suspect, beside what its peers implied


def as_resolved(opening: Alert | None, closing: Alert) -> Alert:
    """A resolved incident told by why it fired, and when it ended."""
    return replace(opening, status="resolved", ends_at=closing.ends_at) if opening else closing


def involves(alert: Alert, sensor: str) -> bool:
    return alert.sensor == sensor or sensor in (alert.members or ())


def has_peers_plot(alert: Alert) -> bool:
    return alert.group is not None and alert.kind in ("shift", "spread")


def stretch(alert: Alert, interval: int) -> tuple[int, int]:
    """The times between which an incident is worth plotting, with what was usual around it."""
    onset, detected = as_nanoseconds(alert.starts_at), as_nanoseconds(alert.detected_at)
    end = max(as_nanoseconds(alert.ends_at), detected) if alert.ends_at else detected
    context = max(2 * (detected - onset), end - onset, CONTEXT_READINGS * interval)
    return onset - context, end + context // 2


def close_up(alert: Alert, series: Series, settings: MonitorSettings, timezone: str) -> Plot | None:
    frame = Frame(settings.counts, timezone, alert.unit)
    if alert.sensor is not None:
        frame = Frame.of(settings.of_sensor(alert.sensor), timezone)
    return _close_up(alert, series, settings.interval.ns, frame)


def close_up_beside_peers(
    alert: Alert, series: Series, settings: MonitorSettings, timezone: str
) -> Plot | None:
    """Of the difference, since the swings that the members share would hide it."""
    series, slack = series.less_expected(), settings.interval.ns / 4  # an alert's times are rounded
    before = series.points[series.points[:, FIRST] <= as_nanoseconds(alert.detected_at) + slack]
    window = before[before[:, LAST] >= as_nanoseconds(alert.starts_at) - slack]
    differences = (window if len(window) else before[-1:])[:, LEAST]
    level = float((differences / len(differences)).sum())
    frame = Frame(timezone=timezone, unit=alert.unit)
    return _close_up(replace(alert, observed=level), series, settings.interval.ns, frame)


def _close_up(alert: Alert, series: Series, interval: int, frame: Frame) -> Plot | None:
    if not len(series):
        return None
    start, stop = stretch(alert, interval)
    detected, latest = as_nanoseconds(alert.detected_at), int(series.points[-1, LAST])
    if alert.ends_at is None:
        stop = max(latest, detected)
        start = min(start, as_nanoseconds(alert.starts_at) - (stop - detected) // 2)
    series = series.between(start, stop).thinned(POINTS)
    if not len(series):
        return None
    start = max(start, int(series.points[0, FIRST]))
    return draw(series, [alert], start, max(min(stop, latest), detected), frame)


def plotted_sensors(alert: Alert) -> list[str]:
    """The alert's sensor, or members from all over its region."""
    members = [alert.sensor] if alert.sensor is not None else alert.members or [""]
    return members[:: -(-len(members) // MEMBERS_AVERAGED)]


def series_of(alert: Alert, find: Callable[[str], Series]) -> Series:
    each = [find(name) for name in plotted_sensors(alert)]
    return each[0] if alert.sensor is not None else _mean(each)


def _mean(members: Iterable[Series]) -> Series:
    longest, *others = sorted(members, key=len, reverse=True)
    known = [longest, *filter(len, others)]
    points = longest.points.copy()
    if len(points):
        for column in (LEAST, GREATEST, EXPECTED):
            each = [np.interp(longest.time, one.time, one.points[:, column]) for one in known]
            points[:, column] = np.sum(np.divide(each, len(known)), axis=0)
        # The band is that of single readings, and says nothing of their mean.
        points[:, [LOW, HIGH]] = np.nan
    return Series(points)
