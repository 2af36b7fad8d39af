"""The status page."""

import heapq
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from scanmon.alert import Alert, as_datetime
from scanmon.daemon.status import Status
from scanmon.daemon.views import MonitorStatus
from scanmon.detect.views import SENSOR_STATES, SensorView
from scanmon.web.incident import Card, close_up, series_of, story
from scanmon.web.region_map import draw_map
from scanmon.web.render import render
from scanmon.web.series import Series

FIRING_PLOTS, RESOLVED_PLOTS = 12, 4
LISTED = 50
SENSORS_LOOKED_AT = 200
NOTES = 5
QUIET_SECONDS, QUIET_INTERVALS = 60, 5  # both must pass before a monitor is said to read nothing


@dataclass(frozen=True)
class Section:
    """The newest incidents with a plot each, then a list, then only a count."""

    total: int
    cards: list[Card]
    listed: list[Alert]


@dataclass(frozen=True)
class MonitorCard:
    status: MonitorStatus
    idle: bool  # it has partitions, and nothing has been read for longer than is usual
    warm_up: float | None  # the mean progress of sensors that are warming up
    noted: list[SensorView]


def status_page(status: Status, chosen: str | None = None) -> str:
    """`chosen` is the id of an incident to show first, as in a link from Alertmanager."""
    now = time.time()
    monitors = {monitor.settings.name: monitor for monitor in status.monitors()}
    firing = status.firing()
    resolved = status.resolved()

    def card(alert: Alert) -> Card:
        if alert.monitor not in monitors:
            return Card(alert, None)
        plan = monitors[alert.monitor].plan
        series = series_of(alert, lambda name: Series.of(status.recent(alert.monitor, name)))
        series = Series.of(status.trace(alert.id)).continued(series)
        return Card(
            alert, close_up(alert, series, plan.settings.interval.ns), draw_map(plan, alert)
        )

    def section(total: int, newest: Sequence[Alert], plots: int) -> Section:
        others = [alert for alert in newest if alert.id != chosen]
        return Section(total, [card(alert) for alert in others[:plots]], others[plots:])

    found = [alert for alert in firing if alert.id == chosen]
    found += [story(past.opening, past.alert) for past in resolved if past.alert.id == chosen]
    newest = heapq.nlargest(FIRING_PLOTS + LISTED, firing, key=lambda alert: alert.detected_at)
    latest = [story(past.opening, past.alert) for past in resolved[: -LISTED // 2 - 1 : -1]]
    return render(
        "status.html",
        now=now,
        clock=datetime.fromtimestamp(now, UTC),
        status=status,
        health=status.health,
        problems=status.problems.texts(),
        asked=chosen,
        chosen=card(found[0]) if found else None,
        firing=section(len(firing), newest, FIRING_PLOTS),
        firing_by_monitor=Counter(alert.monitor for alert in firing),
        resolved=section(len(latest), latest, RESOLVED_PLOTS),
        monitors=[_monitor_card(status, monitor, now) for monitor in monitors.values()],
        sensors=sum((monitor.sensors for monitor in monitors.values()), Counter()),
        states=SENSOR_STATES,
        as_datetime=as_datetime,
    )


def _monitor_card(status: Status, monitor: MonitorStatus, now: float) -> MonitorCard:
    settings = monitor.settings
    patience = max(QUIET_SECONDS, QUIET_INTERVALS * settings.interval.seconds)
    views = (
        status.sensors(settings.name, SENSORS_LOOKED_AT) if monitor.sensors["warming_up"] else []
    )
    warming = [view.progress for view in views if view.state == "warming_up"]
    return MonitorCard(
        status=monitor,
        idle=bool(monitor.shards) and now - (monitor.last_read_at or status.started_at) > patience,
        warm_up=sum(warming) / len(warming) if warming else None,
        noted=[view for view in views if view.note][:NOTES],
    )
