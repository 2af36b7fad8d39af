"""The list of sensors, and the page of one."""

import math
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import urlencode

from scanmon.alert import Alert, as_datetime, as_nanoseconds
from scanmon.config.maintenance import Window
from scanmon.config.monitor import MonitorSettings
from scanmon.config.patterns import Patterns, matcher
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.sensor_search import SensorSearch
from scanmon.daemon.status.windows import windows
from scanmon.detect import history
from scanmon.detect.status import SENSOR_STATES, SensorStatus
from scanmon.web.incident import POINTS, as_resolved, involves
from scanmon.web.page import page_zone
from scanmon.web.plots.plot import Frame, Plot, draw, is_counted
from scanmon.web.plots.series import FIRST, LAST, Series
from scanmon.web.queries import Query, cursor
from scanmon.web.render import render

LISTED_INCIDENTS = LISTED_MEMBERS = 50
CLOSE_UP_POINTS = 120
POINTS_BESIDE_PEERS = 2 * history.POINTS - 2  # its single readings, and the shortest runs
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
    found, plans = search.run(status), status.plans()
    return render(
        "sensors.html",
        plans[search.monitor].settings.timezone if search.monitor in plans else page_zone(status),
        root="",
        as_of=datetime.now(UTC),
        search=search,
        found=found,
        monitors=list(plans),
        unit_of=lambda monitor, name: (
            monitor in plans and plans[monitor].settings.of_sensor(name).unit
        ),
        states=SENSOR_STATES,
        orders=ORDERS,
        next_page=found.next and _parameters(search, after=cursor(found.next)),
        first_page=_parameters(search),
        as_datetime=as_datetime,
    )


def sensor_page(status: Status, monitor: str, name: str, root: str) -> tuple[bool, str]:
    """Whether the sensor is here, and its page. `root` leads from that to the status page."""
    plan = status.plans().get(monitor)
    sensor, predictors, trace = status.sensor(monitor, name)
    firing = [a for a in status.firing() if involves(a, name) and a.monitor == monitor]
    past = [each for each in status.past.newest_first(monitor) if involves(each.alert, name)]
    resolved = [as_resolved(each.opening, each.alert) for each in past[:LISTED_INCIDENTS]]
    plots, shifts, membership, beside_peers = [], None, None, None
    if plan and plan.groups:  # each question waits for the batch that is being scanned
        membership = status.membership(monitor, name)
        beside_peers = status.beside_peers(monitor, [name]).get(name)
    if plan and sensor:
        series, own = Series.of(trace), plan.settings.of_sensor(name)
        counted = own.counts or is_counted(series)
        frame = Frame.of(own, own.timezone)._replace(counted=counted)
        plots = _plots(series, firing + resolved, frame)
        implied = Series.of(beside_peers).less_expected()
        latest = Series(implied.points[-POINTS_BESIDE_PEERS:])
        if plot := _plot(latest, firing + resolved, Frame(timezone=own.timezone, unit=own.unit)):
            plots.insert(0, ("Its readings less what its peers imply", plot))
        shifts = Shifts.of(sensor, own, counted)
    return sensor is not None, render(
        "sensor.html",
        plan.settings.timezone if plan else "UTC",
        root=root,
        as_of=datetime.now(UTC),
        monitor=monitor,
        planned=_planned(plan.settings, name) if plan else [],
        name=name,
        settings=plan and plan.settings.of_sensor(name),
        sensor=sensor,
        predictors=predictors,
        membership=membership,
        members_listed=LISTED_MEMBERS,
        plots=plots,
        shifts=shifts,
        firing=firing,
        resolved=resolved,
        total_resolved=len(past),
        verdict_of=status.past.verdict,
        windows=[
            window
            for window in windows(status)
            if window.monitor == monitor and matcher([window.mute.sensors])(name)
        ],
        to_mute=urlencode({"monitor": monitor, "sensors": _as_pattern(name)}),
        as_json=urlencode({"monitor": monitor, "sensor": name}),
        as_datetime=as_datetime,
    )


def _planned(settings: MonitorSettings, name: str) -> list[Window]:
    patterns = Patterns(window.sensors for window in settings.maintenance)
    return [settings.maintenance[number] for number in patterns.matching(name)]


def _plots(series: Series, alerts: list[Alert], frame: Frame) -> list[tuple[str, Plot]]:
    """The latest readings, and all that is kept where that is much more."""
    if not len(series):
        return []
    latest = series.latest(CLOSE_UP_POINTS)
    span, whole_span = (s.points[-1, LAST] - s.points[0, FIRST] for s in (latest, series))
    parts = [("Latest readings", series)]
    if whole_span > 3 * span:
        parts = [("Latest readings", latest), ("Further back", series)]
    return [(title, plot) for title, part in parts if (plot := _plot(part, alerts, frame))]


def _plot(series: Series, alerts: list[Alert], frame: Frame) -> Plot | None:
    if not len(series):
        return None
    start, stop = int(series.points[0, FIRST]), int(series.points[-1, LAST])
    shown = [a for a in alerts if not a.ends_at or as_nanoseconds(a.ends_at) >= start]
    return draw(series.thinned(POINTS), shown, start, stop, frame)


def _as_pattern(name: str) -> str:
    """For a form's field, which holds no control characters. A star in a name is one character."""
    return "".join(each if each.isprintable() and each != "*" else "?" for each in name)


def _parameters(search: SensorSearch, after: str | None = None) -> str:
    keys = {key: getattr(search, key) for key in ("match", "monitor", "state", "sort", "limit")}
    return urlencode({key: value for key, value in (keys | {"after": after}).items() if value})
