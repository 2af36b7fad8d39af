"""The status page."""

import heapq
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from scanmon.alert import Alert, as_datetime
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import MonitorStatus
from scanmon.daemon.status.windows import windows
from scanmon.detect.plan import Plan
from scanmon.detect.status import SENSOR_STATES, SensorStatus
from scanmon.web.incident import (
    Card,
    as_resolved,
    close_up,
    close_up_beside_peers,
    has_peers_plot,
    plotted_sensors,
    series_of,
)
from scanmon.web.plots.region_map import draw_map
from scanmon.web.plots.series import Series
from scanmon.web.render import render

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
    noted: list[SensorStatus]


def status_page(status: Status, chosen: str | None = None) -> str:
    """`chosen` is the id of an incident to show first, as in a link from Alertmanager."""
    now = time.time()
    monitors = {monitor.settings.name: monitor for monitor in status.monitors()}
    firing = status.firing()
    resolved = status.past.newest_first()[: LISTED // 2]

    found = _found(status, firing, chosen) if chosen else []
    newest = heapq.nlargest(FIRING_PLOTS + LISTED, firing, key=lambda alert: alert.detected_at)
    latest = [as_resolved(past.opening, past.alert) for past in resolved]
    newest, latest = ([one for one in alerts if one.id != chosen] for alerts in (newest, latest))
    plotted = [*found, *newest[:FIRING_PLOTS], *latest[:RESOLVED_PLOTS]]
    cards = {alert.id: Card(alert, None) for alert in plotted}
    for name, monitor in monitors.items():
        cards |= _cards(status, monitor.plan, [one for one in plotted if one.monitor == name])

    def section(total: int, alerts: list[Alert], plots: int) -> Section:
        return Section(total, [cards[alert.id] for alert in alerts[:plots]], alerts[plots:])

    return render(
        "status.html",
        page_zone(status),
        now=now,
        as_of=datetime.fromtimestamp(now, UTC),
        status=status,
        health=status.health,
        problems=status.problems.texts(),
        asked=chosen,
        verdict_of=status.past.verdict,
        windows=windows(status),
        chosen=cards[found[0].id] if found else None,
        firing=section(len(firing), newest, FIRING_PLOTS),
        firing_by_monitor=Counter(alert.monitor for alert in firing),
        resolved=section(len(latest), latest, RESOLVED_PLOTS),
        monitors=[_monitor_card(status, monitor, now) for monitor in monitors.values()],
        sensors=sum((monitor.sensors for monitor in monitors.values()), Counter()),
        states=SENSOR_STATES,
        as_datetime=as_datetime,
    )


def incident_card(status: Status, id: str) -> Card | None:
    for alert in _found(status, status.firing(), id):
        if plan := status.plans().get(alert.monitor):
            return _cards(status, plan, [alert])[id]
    return None


def _found(status: Status, firing: Sequence[Alert], id: str) -> list[Alert]:
    found = [alert for alert in firing if alert.id == id]
    if old := status.past.find(id):
        found.append(as_resolved(old.opening, old.alert))
    return found


def _cards(status: Status, plan: Plan, alerts: Sequence[Alert]) -> dict[str, Card]:
    """The readings are asked for all at once, as each request waits for the detector."""
    names = [name for alert in alerts for name in plotted_sensors(alert)]
    traces = status.recents(plan.settings.name, names) if names else {}
    suspects = [alert.sensor or "" for alert in alerts if has_peers_plot(alert)]
    implied = status.beside_peers(plan.settings.name, suspects) if suspects else {}
    cards, zone = {}, page_zone(status)
    for alert in alerts:
        now = series_of(alert, lambda name: Series.of(traces.get(name)))
        series = Series.of(status.trace(alert.id)).continued(now)
        plot, peers = close_up(alert, series, plan.settings, zone), None
        if has_peers_plot(alert):
            then, since = status.trace(alert.id, beside_peers=True), implied.get(alert.sensor or "")
            peers = close_up_beside_peers(
                alert, Series.of(then).continued(Series.of(since)), plan.settings, zone
            )
        cards[alert.id] = Card(alert, plot, draw_map(plan, alert), peers)
    return cards


def page_zone(status: Status) -> str:
    """Of a page about all monitors: the one that they share, or else UTC."""
    zones = {plan.settings.timezone for plan in status.plans().values()}
    return zones.pop() if len(zones) == 1 else "UTC"


def _monitor_card(status: Status, monitor: MonitorStatus, now: float) -> MonitorCard:
    settings = monitor.settings
    patience = max(QUIET_SECONDS, QUIET_INTERVALS * settings.interval.seconds)
    sensors = (
        status.sensors(settings.name, SENSORS_LOOKED_AT) if monitor.sensors["warming_up"] else []
    )
    warming = [sensor.progress for sensor in sensors if sensor.state == "warming_up"]
    return MonitorCard(
        status=monitor,
        idle=bool(monitor.shards) and now - (monitor.last_read_at or status.started_at) > patience,
        warm_up=sum(warming) / len(warming) if warming else None,
        noted=[sensor for sensor in sensors if sensor.note][:NOTES],
    )
