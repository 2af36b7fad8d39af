"""The list of sensors, and the page of one."""

import math
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import urlencode

from scanmon.alert import Alert, as_datetime, as_nanoseconds
from scanmon.config.monitor import MonitorSettings
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.sensor_search import SensorSearch
from scanmon.detect.status import SENSOR_STATES, SensorStatus
from scanmon.web.incident import POINTS, as_resolved, involves
from scanmon.web.plots.plot import Plot, draw, is_counted
from scanmon.web.plots.series import FIRST, LAST, Series
from scanmon.web.queries import Query, cursor
from scanmon.web.render import render

LISTED_INCIDENTS = 50
CLOSE_UP_POINTS = 120
ORDERS = {"nearness": "Nearest to firing", "name": "By name", "last_reading": "Longest unheard"}


class Shifts(NamedTuple):
    """The least by which one reading must differ from what is expected. None if no reading can."""

    up: float | None
    down: float | None

    @classmethod
    def of(cls, sensor: SensorStatus, settings: MonitorSettings, counted: bool) -> "Shifts":
        least, greatest = settings.valid_range
        if counted:
            least = max(least or 0, 0)
        if settings.family == "bernoulli":
            greatest = 1
        can_rise = sensor.high < (math.inf if greatest is None else greatest)
        can_fall = sensor.low > (-math.inf if least is None else least)
        return cls(
            sensor.high - sensor.expected if can_rise else None,
            sensor.expected - sensor.low if can_fall else None,
        )


def sensors_page(status: Status, query: Query) -> str:
    search = query.sensor_search("nearness")
    found = search.run(status)
    return render(
        "sensors.html",
        root="",
        as_of=datetime.now(UTC),
        search=search,
        found=found,
        monitors=list(status.plans()),
        states=SENSOR_STATES,
        orders=ORDERS,
        next_page=found.next and _parameters(search, after=cursor(found.next)),
        first_page=_parameters(search),
        as_datetime=as_datetime,
    )


def sensor_page(status: Status, monitor: str, name: str, root: str) -> tuple[bool, str]:
    """Whether the sensor is here, and its page. `root` leads from that to the status page."""
    plan = status.plans().get(monitor)
    sensor, trace = status.sensor(monitor, name)
    firing = [a for a in status.firing() if involves(a, name) and a.monitor == monitor]
    past = [each for each in status.past.newest_first(monitor) if involves(each.alert, name)]
    resolved = [as_resolved(each.opening, each.alert) for each in past[:LISTED_INCIDENTS]]
    plots, shifts = [], None
    if plan and sensor:
        series = Series.of(trace)
        counted = plan.settings.counts or is_counted(series)
        plots = _plots(series, firing + resolved, counted)
        shifts = Shifts.of(sensor, plan.settings, counted)
    return sensor is not None, render(
        "sensor.html",
        root=root,
        as_of=datetime.now(UTC),
        monitor=monitor,
        name=name,
        settings=plan and plan.settings,
        sensor=sensor,
        plots=plots,
        shifts=shifts,
        firing=firing,
        resolved=resolved,
        total_resolved=len(past),
        as_json=urlencode({"monitor": monitor, "sensor": name}),
        as_datetime=as_datetime,
    )


def _plots(series: Series, alerts: list[Alert], counted: bool) -> list[tuple[str, Plot]]:
    """The latest readings, and all that is kept where that is much more."""
    if not len(series):
        return []
    latest = series.latest(CLOSE_UP_POINTS)
    span, whole_span = (s.points[-1, LAST] - s.points[0, FIRST] for s in (latest, series))
    parts = [("Latest readings", series)]
    if whole_span > 3 * span:
        parts = [("Latest readings", latest), ("Further back", series)]
    plots = []
    for title, part in parts:
        start, stop = int(part.points[0, FIRST]), int(part.points[-1, LAST])
        shown = [
            a
            for a in alerts
            if as_nanoseconds(a.ends_at or a.detected_at) >= start or not a.ends_at
        ]
        if plot := draw(part.thinned(POINTS), shown, start, stop, counted):
            plots.append((title, plot))
    return plots


def _parameters(search: SensorSearch, after: str | None = None) -> str:
    keys = {key: getattr(search, key) for key in ("match", "monitor", "state", "sort", "limit")}
    return urlencode({key: value for key, value in (keys | {"after": after}).items() if value})
