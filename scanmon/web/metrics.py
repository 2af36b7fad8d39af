"""The daemon's status as Prometheus metrics. docs/metrics.md describes each.

Every series is made at the scrape, so those of a sensor or monitor that is gone vanish with it.
"""

import math
import platform
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from prometheus_client import CollectorRegistry, GCCollector, PlatformCollector, ProcessCollector
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from scanmon.alert import KINDS
from scanmon.daemon.status.live import RESOLVED_HELD_FOR, Status
from scanmon.daemon.status.values import MonitorStatus
from scanmon.detect.intake.pipeline import REASONS as DROP_REASONS
from scanmon.detect.status import SENSOR_STATES
from scanmon.formats.messages.problems import REASONS
from scanmon.version import __version__

MOST_FIRING = 1000  # series of a monitor, unless more sensors than that are exported

Row = Sequence[object]  # the labels' values, then the sample's


def registry(status: Status, exported_sensors: int) -> CollectorRegistry:
    private = CollectorRegistry()
    for collector in (ProcessCollector, PlatformCollector, GCCollector):
        collector(registry=private)
    private.register(_StatusCollector(status, exported_sensors))
    return private


def _family(name: str, about: str, labels: str, rows: Iterable[Row]) -> Metric:
    """A counter if the name ends in _total, else a gauge. An unknown value gives no sample."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"scanmon_{name}", about, labels=labels.split())
    for *values, sample in rows:
        if isinstance(sample, int | float) and math.isfinite(sample):
            family.add_metric(list(map(str, values)), float(sample))
    return family


def _single(name: str, about: str, value: float | None) -> Metric:
    return _family(name, about, "", [[value]])


class _StatusCollector(Collector):
    def __init__(self, status: Status, exported_sensors: int) -> None:
        self._status = status
        self._exported = exported_sensors

    def collect(self) -> Iterator[Metric]:
        monitors = {monitor.settings.name: monitor for monitor in self._status.monitors()}
        yield from self._daemon()
        yield from self._readings(monitors)
        yield from self._incidents(monitors)
        yield from self._sensors(monitors)
        yield from self._partitions()
        yield from self._sinks()
        yield from self._snapshots()

    def _daemon(self) -> Iterator[Metric]:
        status = self._status
        build = [[__version__, platform.python_version(), 1]]
        yield _family("build_info", "Always 1.", "version python_version", build)
        yield _single("healthy", "1 while /-/healthy answers 200.", status.health.ok)
        yield _single("ready", "1 while /-/ready answers 200.", status.readiness.ok)
        yield _single("problems", "Problems on the status page.", len(status.problems.texts()))
        yield _single(
            "log_lines_dropped_total", "Lines that nobody read in time.", status.log_lines_dropped()
        )
        yield _single(
            "config_last_reload_successful", "0 after a refused reload.", status.reloads.last_ok
        )

    def _readings(self, monitors: dict[str, MonitorStatus]) -> Iterator[Metric]:
        for name, about, field in (
            ("readings_total", "Readings scanned.", "readings"),
            ("messages_skipped_total", "Messages that `input` does not select.", "skipped"),
            ("last_read_timestamp_seconds", "When a reading last arrived.", "last_read_at"),
        ):
            rows = [(key, getattr(monitor, field)) for key, monitor in monitors.items()]
            yield _family(name, about, "monitor", rows)
        yield _family(
            "readings_dropped_total",
            "Messages and readings that could not be used.",
            "monitor reason",
            (
                (name, reason, monitor.dropped[reason])
                for name, monitor in monitors.items()
                for reason in sorted({*REASONS, *DROP_REASONS, *monitor.dropped})
            ),
        )

    def _incidents(self, monitors: dict[str, MonitorStatus]) -> Iterator[Metric]:
        firing = self._status.firing()
        kinds = [(name, kind) for name in monitors for kind in KINDS]
        opened = [(name, kind, monitors[name].incidents[kind]) for name, kind in kinds]
        yield _family("incidents_total", "Incidents opened.", "monitor kind", opened)
        counts = Counter((alert.monitor, alert.kind) for alert in firing)
        still_open = [(*key, counts[key]) for key in kinds]
        yield _family("incidents_open", "Incidents that are firing.", "monitor kind", still_open)

        since = time.time() - RESOLVED_HELD_FOR
        held = [past.alert for past in self._status.resolved() if (past.opened_at or 0) > since]
        series: dict[str, dict[Row, None]] = {}
        for alert in firing + held:
            own = series.setdefault(alert.monitor, {})
            if len(own) < max(MOST_FIRING, self._exported):
                own[alert.monitor, alert.kind, alert.sensor or "", 1] = None
        yield _family(
            "incident_firing",
            "1 while an incident fires, and for at least five minutes.",
            "monitor kind sensor",
            (row for own in series.values() for row in own),
        )
        members: dict[Row, int] = {}
        for alert in [alert for alert in firing if alert.group][:MOST_FIRING]:
            key = alert.monitor, alert.group, alert.kind, alert.sensor
            members[key] = max(members.get(key, 0), len(alert.members or ()))
        yield _family(
            "group_incident_members",
            "Sensors involved in a group's incident, while it fires.",
            "monitor group kind sensor",
            ((*key, count) for key, count in members.items()),
        )
        yield _family(
            "false_alarm_budget_per_second",
            "The rate of false alarms that the budget allows the sensors being watched.",
            "monitor",
            ((name, _budget(monitor)) for name, monitor in monitors.items()),
        )
        buckets, total = self._status.alert_delay()
        yield HistogramMetricFamily(
            "scanmon_alert_delay_seconds",
            "From the time of a reading to the alert that it fired.",
            buckets=[(floatToGoString(bound), count) for bound, count in buckets],
            sum_value=total,
        )

    def _sensors(self, monitors: dict[str, MonitorStatus]) -> Iterator[Metric]:
        yield _family(
            "sensors",
            "Sensors by state.",
            "monitor state",
            ((name, s, monitors[name].sensors[s]) for name in monitors for s in SENSOR_STATES),
        )
        groups = [(name, m.groups) for name, m in monitors.items() if m.settings.groups]
        yield _family("groups", "Groups that have a member.", "monitor", groups)
        # By name, as a sensor that is seen in two shards must not give a series twice.
        sensors = {
            (name, sensor.name): sensor
            for name in monitors
            for sensor in self._status.sensors(name, self._exported)
            if sensor.state != "silent"
        }
        for name, about, field in (
            ("value", "The latest reading.", "value"),
            ("expected", "The baseline at the latest reading.", "expected"),
            ("band_low", "A single reading below this would fire.", "low"),
            ("band_high", "A single reading above this would fire.", "high"),
            ("score_ratio", "The strongest window's score over its threshold: 1 fires.", "ratio"),
        ):
            rows = [(*key, getattr(sensor, field)) for key, sensor in sensors.items()]
            yield _family(f"sensor_{name}", about, "monitor sensor", rows)

    def _partitions(self) -> Iterator[Metric]:
        partitions = self._status.partitions
        for name, about, field in (
            ("consumer_lag", "Offsets not yet scanned.", "lag"),
            ("partition_stalled", "1 while there is lag and no progress.", "stalled"),
            ("offsets_missed_total", "Offsets that retention removed unread.", "missed"),
        ):
            rows = [(each.topic, each.partition, getattr(each, field)) for each in partitions]
            yield _family(name, about, "topic partition", rows)
        stopped = [(each.topic, each.partition, bool(each.fault)) for each in partitions]
        about = "1 while a known fault keeps it from being scanned."
        yield _family("partition_stopped", about, "topic partition", stopped)

    def _sinks(self) -> Iterator[Metric]:
        sinks = self._status.sinks()
        for name, about, field in (
            ("alerts_sent_total", "Alerts that a sink has taken.", "sent"),
            ("alerts_dropped_total", "Alerts refused, or pushed out of a full queue.", "dropped"),
            ("alerts_queued", "Alerts that wait for a sink.", "queued"),
            ("alerts_stuck", "Queued alerts that a sink fails at, while it takes others.", "stuck"),
            ("sink_failures_total", "Failed attempts to reach a sink.", "failures"),
        ):
            rows = [(sink.name, getattr(sink, field)) for sink in sinks]
            yield _family(name, about, "sink", rows)
        up = [(sink.name, not sink.error) for sink in sinks]
        yield _family("sink_up", "0 if the last attempt to reach a sink failed.", "sink", up)

    def _snapshots(self) -> Iterator[Metric]:
        if (snapshots := self._status.snapshots) is None:
            return
        for name, about, field in (
            ("snapshots_total", "Snapshots saved.", "saved"),
            ("snapshot_failures_total", "Snapshots that could not be saved.", "failures"),
            ("snapshots_damaged_total", "Snapshots found damaged.", "damaged"),
            ("last_snapshot_timestamp_seconds", "When one was last saved.", "last_saved_at"),
            ("last_snapshot_bytes", "The size of the last snapshot.", "last_bytes"),
            ("last_snapshot_pause_seconds", "How long it held up detection.", "last_pause_seconds"),
        ):
            yield _single(name, about, getattr(snapshots, field))


def _budget(monitor: MonitorStatus) -> float:
    settings = monitor.settings
    if settings.network:
        return settings.false_alarms.per_second if monitor.shards else 0.0
    watched = monitor.sensors["watching"] + monitor.sensors["firing"]
    if settings.groups:  # a sensor in no group is a group of one
        watched = monitor.groups + monitor.sensors.total() - monitor.members
    return settings.false_alarms.per_second * watched / settings.fleet_size
