"""A replay as one HTML file: each series with its band, and its incidents."""

import heapq
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert, as_datetime
from scanmon.daemon.status.latest_readings import LatestReadings
from scanmon.detect.plan import Plan
from scanmon.detect.status import Trace
from scanmon.errors import InputError
from scanmon.readings import Readings
from scanmon.web.incident import (
    Card,
    as_resolved,
    close_up,
    close_up_beside_peers,
    has_peers_plot,
    series_of,
    stretch,
)
from scanmon.web.plots.beside_peers import beside_peers
from scanmon.web.plots.overview import Overview
from scanmon.web.plots.plot import Frame, Plot, draw
from scanmon.web.plots.region_map import draw_map
from scanmon.web.plots.series import Series
from scanmon.web.render import render

# These bound the file's size and the writer's memory, whatever the input.
MOST_SERIES = 300
MOST_CLOSE_UPS = 48
MOST_LISTED = 1000
MOST_MARKS = 3000  # of incidents on all the series together
ALL_POINTS, MOST_POINTS = 60_000, 1000  # of all the series, and of one
RING_READINGS = 2**20
LIMIT_STRENGTH = 2.0  # it ranks as a shift with twice its threshold


@dataclass
class _Incident:
    opening: Alert
    closing: Alert | None = None
    cut: Series | None = None  # from the latest readings, before they are overwritten
    settled: bool = False  # the cut has all that a close-up needs

    @property
    def alert(self) -> Alert:
        return as_resolved(self.opening, self.closing) if self.closing else self.opening

    @property
    def strength(self) -> float:
        if self.opening.kind == "limit":  # its score is in the sensor's unit
            return LIMIT_STRENGTH
        return self.opening.score / (self.opening.threshold or 1.0)


@dataclass(frozen=True)
class SeriesCard:
    name: str
    readings: int
    incidents: int
    plot: Plot | None


class Report:
    """Give `observe` to the detector, and every alert to `add`."""

    def __init__(self, plan: Plan, source: str) -> None:
        self._plan, self._source = plan, source
        self._interval = plan.settings.interval.ns
        self._overview, self._latest = Overview(), LatestReadings(RING_READINGS)
        self._incidents: dict[str, _Incident] = {}
        self._close_ups: list[_Incident] = []
        self._by_kind: Counter[str] = Counter()
        self._by_sensor: Counter[str] = Counter()
        self._first, self._last = 2**63, -(2**63)
        self._uncut = 0  # readings since the close-ups were last cut
        self._beside_peers: dict[str, Series] = {}  # by incident

    @staticmethod
    def check_path(path: Path) -> None:
        if path.is_dir():
            raise InputError(f"cannot write the report to {path}: it is a folder")
        if not path.parent.is_dir():
            raise InputError(f"cannot write the report: there is no folder {path.parent}")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"cannot write the report to {path}: permission denied")

    def observe(self, names: Sequence[str], slots: NDArray[np.int32], trace: Trace) -> None:
        if len(slots):
            self._overview.observe(names, slots, trace)
            self._latest.observe(names, slots, trace)
            self._first = min(self._first, int(trace.time.min()))
            self._last = max(self._last, int(trace.time.max()))
            self._uncut += len(slots)

    def add(self, alerts: Iterable[Alert]) -> None:
        opened = []
        for alert in alerts:
            if alert.status == "firing":
                self._by_kind[alert.kind] += 1
                self._by_sensor.update(alert.members or [alert.sensor or ""])
                opened.append(self._incidents.setdefault(alert.id, _Incident(alert)))
            elif alert.id in self._incidents:
                self._incidents[alert.id].closing = alert
        self._close_ups = _strongest(MOST_CLOSE_UPS, self._close_ups + opened)
        if len(self._incidents) > 2 * MOST_MARKS:
            kept = _strongest(MOST_MARKS, self._incidents.values())
            self._incidents = {incident.opening.id: incident for incident in kept}
        if self._uncut >= RING_READINGS // 4:
            self._cut()

    def compare_with_peers(self, batches: Iterable[Readings]) -> None:
        """After the last alert. It takes the same readings again, if a group had an incident."""
        wanted = {}
        for alert in (each.alert for each in self._close_ups if has_peers_plot(each.alert)):
            start, stop = stretch(alert, self._interval)
            stop = min(stop, self._last) if alert.ends_at else self._last
            wanted[alert.id] = alert.sensor or "", max(start, self._first), stop
        if wanted:
            self._beside_peers = beside_peers(self._plan, batches, wanted)

    def write(
        self, path: Path, readings: int, dropped: Mapping[str, int], notes: Sequence[str] = ()
    ) -> None:
        page = self.page(readings, dropped, notes).encode(errors="replace")
        target = path.resolve()
        try:
            if path.exists() and not path.is_file():  # such as /dev/stdout
                path.write_bytes(page)
                return
            draft = target.with_name(f".scanmon-{os.getpid()}.html")
            try:
                draft.write_bytes(page)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot write the report to {path}: {error.strerror}") from None

    def page(self, readings: int, dropped: Mapping[str, int], notes: Sequence[str] = ()) -> str:
        self._cut()
        settings, sensors = self._plan.settings, len(self._overview.names)
        seconds = max(self._last - self._first, 0) / 1e9
        budgets = 1 if settings.network else self._groups_and_loners() / settings.fleet_size
        shown = {incident.opening.id for incident in self._close_ups}
        others = [one for key, one in self._incidents.items() if key not in shown]
        return render(
            "report.html",
            settings.timezone,
            source=self._source,
            settings=settings,
            notes=notes,
            readings=readings,
            dropped=+Counter(dropped),
            sensors=sensors,
            period=(as_datetime(self._first), as_datetime(self._last)) if sensors else None,
            seconds=seconds,
            allowed=settings.false_alarms.per_second * seconds * budgets,
            by_kind=self._by_kind,
            series=self._series(),
            cards=[self._card(incident) for incident in _in_order(self._close_ups)],
            shown=shown,
            listed=[one.alert for one in _in_order(_strongest(MOST_LISTED, others))],
        )

    def _groups_and_loners(self) -> int:
        groups = self._plan.groups
        homes = [groups.group_of(name) if groups else None for name in self._overview.names]
        return len(set(homes) - {None}) + homes.count(None)

    def _cut(self) -> None:
        self._uncut = 0
        for incident in self._close_ups:
            if not incident.settled:
                start, stop = stretch(incident.alert, self._interval)
                held = series_of(incident.opening, lambda name: Series.of(self._latest.trace(name)))
                held = held.between(start, stop if incident.closing else np.inf)
                incident.cut = (incident.cut or Series.of(None)).continued(held).thinned(4096)
                incident.settled = incident.closing is not None and stop <= self._last

    def _card(self, incident: _Incident) -> Card:
        alert = incident.alert
        series = series_of(alert, self._overview.series).before(incident.cut or Series.of(None))
        settings, implied = self._plan.settings, self._beside_peers.get(alert.id, Series.of(None))
        plot = close_up(alert, series, settings, settings.timezone)
        peers = close_up_beside_peers(alert, implied, settings, settings.timezone)
        return Card(alert, plot, draw_map(self._plan, alert), peers)

    def _series(self) -> list[SeriesCard]:
        """Sensors with the most incidents come first."""
        names = heapq.nsmallest(
            MOST_SERIES, self._overview.names, key=lambda name: (-self._by_sensor[name], name)
        )
        alerts: dict[str, list[Alert]] = {name: [] for name in names}
        room = MOST_MARKS
        for incident in _strongest(MOST_MARKS, self._incidents.values()):
            for name in incident.opening.members or [incident.opening.sensor or ""]:
                if name in alerts and room:
                    alerts[name].append(incident.alert)
                    room -= 1
        settings = self._plan.settings
        points = min(ALL_POINTS // max(len(names), 1), MOST_POINTS)
        return [
            SeriesCard(
                name,
                self._overview.readings(name),
                self._by_sensor[name],
                draw(
                    self._overview.series(name).thinned(points),
                    alerts[name],
                    self._first,
                    self._last,
                    Frame.of(settings.of_sensor(name), settings.timezone),
                ),
            )
            for name in names
        ]


def _strongest(count: int, incidents: Iterable[_Incident]) -> list[_Incident]:
    return heapq.nlargest(count, incidents, key=lambda incident: incident.strength)


def _in_order(incidents: Iterable[_Incident]) -> list[_Incident]:
    return sorted(incidents, key=lambda incident: incident.opening.detected_at)
