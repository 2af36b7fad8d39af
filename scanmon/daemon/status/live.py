"""The daemon as metrics and pages see it. Any thread may ask."""

import bisect
import itertools
import math
import threading
import time
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from scanmon.alert import Alert
from scanmon.daemon.status.past_incidents import PastIncidents
from scanmon.daemon.status.problems import Problems
from scanmon.daemon.status.values import (
    BadMessage,
    Histogram,
    MonitorStatus,
    Opening,
    PartitionStatus,
    ProbeResult,
    ReloadStatus,
    Resolution,
    SinkStatus,
    SnapshotStatus,
)
from scanmon.detect.detector import Detector
from scanmon.detect.plan import Plan
from scanmon.detect.stated.mutes import Mute
from scanmon.detect.status import Membership, SensorStatus, Trace
from scanmon.sources.base import Topic

RECENT_INCIDENTS = 200
RESOLVED_HELD_FOR = 300.0
MOST_RESOLVED = 100_000
BAD_MESSAGES_KEPT = 10
STUCK_AFTER = 300.0
BEHIND_AFTER = 60.0  # the age of a reading when it is read
DELAY_BOUNDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600, 3600, math.inf)


class ShownShard(Protocol):
    """A shard, as far as it is shown."""

    monitor: str
    lock: threading.Lock  # held while the detector changes
    detector: Detector
    topic: Topic
    mutes: list[Mute]

    @property
    def partitions(self) -> list[int]: ...

    def firing(self) -> list[Alert]: ...

    def recents(self, sensors: Collection[str]) -> dict[str, Trace]: ...


class Status:
    def __init__(self) -> None:
        self.started_at = time.time()
        self.problems = Problems()  # `.texts()` lists them
        self.past = PastIncidents()
        self.snapshots: SnapshotStatus | None = None  # None where no state is kept
        self.reloads = ReloadStatus()
        self.readiness = ProbeResult(False, "starting")
        self.partitions: Sequence[PartitionStatus] = ()
        self.sinks: Callable[[], list[SinkStatus]] = list
        self.log_lines_dropped: Callable[[], int] = int
        self.shards: Sequence[ShownShard] = ()
        self.last_turn: float | None = None  # of the loop, on the monotonic clock
        self._lock = threading.Lock()
        self._monitors: dict[str, MonitorStatus] = {}
        self._resolved: deque[Resolution] = deque(maxlen=MOST_RESOLVED)
        self._traces: OrderedDict[str, Trace] = OrderedDict()
        self._traces_beside_peers: OrderedDict[str, Trace] = OrderedDict()
        self._delays = [0] * len(DELAY_BOUNDS)
        self._delay_total = 0.0

    @property
    def health(self) -> ProbeResult:
        """Bad only where a restart may help, which a broker or a sink that is down is not."""
        if self.last_turn is not None and time.monotonic() - self.last_turn > STUCK_AFTER:
            return ProbeResult(False, f"the loop has not turned for {STUCK_AFTER:.0f} s")
        unexplained = (p for p in self.partitions if p.stalled and not p.fault)
        if stalled := [f"{p.topic}[{p.partition}]" for p in unexplained]:
            return ProbeResult(False, f"lag and no progress on {', '.join(stalled)}")
        return ProbeResult(True, "healthy")

    def monitors(self) -> list[MonitorStatus]:
        with self._lock:
            copies = {
                name: replace(m, dropped=+m.dropped, incidents=+m.incidents, sensors=Counter())
                for name, m in self._monitors.items()
            }
        for name, monitor in copies.items():
            for detector in self._detectors(name):
                monitor.shards += 1
                monitor.sensors.update(detector.sensor_counts())
                sizes = detector.group_sizes
                monitor.groups += len(sizes)
                monitor.members += sum(sizes.values())
        return list(copies.values())

    def plans(self) -> dict[str, Plan]:
        """By the monitor's name. Unlike `monitors`, it waits for no detector."""
        with self._lock:
            return {name: monitor.plan for name, monitor in self._monitors.items()}

    def present(self, monitor: str) -> int:
        """Now in nanoseconds or, for a monitor that is behind, just after its latest reading."""
        with self._lock:
            known = self._monitors.get(monitor)
            dated, read_at = (known.last_reading_ns, known.last_read_at) if known else (None, None)
        if dated is not None and read_at and read_at - dated / 1e9 > BEHIND_AFTER:
            return dated + 1
        return time.time_ns()

    def firing(self) -> list[Alert]:
        return [alert for shard in self.shards for alert in shard.firing()]

    def resolved(self) -> list[Resolution]:
        """Those of the last five minutes, oldest first. `past` reaches further back."""
        with self._lock:
            self._forget_resolved()
            return list(self._resolved)

    def sensors(self, monitor: str, limit: int) -> list[SensorStatus]:
        """Those that fire come first."""
        found = [one for detector in self._detectors(monitor) for one in detector.sensors(limit)]
        return sorted(found, key=lambda sensor: sensor.state != "firing")[:limit]

    def sensor(
        self, monitor: str, name: str
    ) -> tuple[SensorStatus | None, list[str], Trace | None]:
        """With what its forecast goes by, and its latest readings."""
        for shard in self.shards:
            if shard.monitor == monitor and name in shard.detector.names:
                with shard.lock:
                    sensor, predictors = (
                        shard.detector.sensor(name),
                        shard.detector.predictors(name),
                    )
                return sensor, predictors, shard.recents([name]).get(name)
        return None, [], None

    def recents(self, monitor: str, names: Collection[str]) -> dict[str, Trace]:
        own = [shard for shard in self.shards if shard.monitor == monitor]
        return {name: trace for shard in own for name, trace in shard.recents(names).items()}

    def membership(self, monitor: str, name: str) -> Membership | None:
        found = [detector.membership(name) for detector in self._detectors(monitor)]
        return next(filter(None, found), None)

    def beside_peers(self, monitor: str, names: Collection[str]) -> dict[str, Trace]:
        """These members' readings, with what their peers implied as the expected values."""
        return {
            name: trace
            for detector in self._detectors(monitor)
            for name in names
            if (trace := detector.beside_peers(name))
        }

    def trace(self, incident: str, *, beside_peers: bool = False) -> Trace | None:
        """The sensor's readings as of the incident's last alert. Kept for the latest 200."""
        with self._lock:
            return (self._traces_beside_peers if beside_peers else self._traces).get(incident)

    def alert_delay(self) -> Histogram:
        """Seconds from the time of a reading to the queueing of the alert that it fired."""
        with self._lock:
            counts = itertools.accumulate(self._delays)
            return Histogram(list(zip(DELAY_BOUNDS, counts, strict=True)), self._delay_total)

    # The rest is for the daemon's loop.

    def set_monitors(self, plans: Iterable[Plan]) -> None:
        with self._lock:
            known, self._monitors = self._monitors, {}
            for plan in plans:
                name = plan.settings.name
                self._monitors[name] = replace(known.get(name, MonitorStatus(plan)), plan=plan)
            self.past.keep_only(self._monitors)

    def count(
        self,
        monitor: str,
        dropped: Counter[str],
        readings: int = 0,
        skipped: int = 0,
        last_reading_ns: int | None = None,
        bad_messages: Sequence[BadMessage] = (),
    ) -> None:
        with self._lock:
            counts = self._monitors[monitor]
            counts.readings += readings
            counts.skipped += skipped
            counts.dropped.update(dropped)
            counts.bad_messages = (*counts.bad_messages, *bad_messages)[-BAD_MESSAGES_KEPT:]
            if last_reading_ns is not None:
                counts.last_reading_ns, counts.last_read_at = last_reading_ns, time.time()

    def announce(self, alerts: Sequence[Alert], openings: Mapping[str, Opening]) -> None:
        """`openings` has those of the incidents that resolve."""
        now = time.time()
        with self._lock:
            for alert in alerts:
                if alert.status == "resolved":
                    opening, opened_at = openings.get(alert.id, (None, None))
                    self._resolved.append(Resolution(alert, now, opening, opened_at))
                    continue
                self._monitors[alert.monitor].incidents[alert.kind] += 1
                if alert.kind != "silence":
                    delay = max(now - alert.detected_at.timestamp(), 0.0)
                    self._delays[bisect.bisect_left(DELAY_BOUNDS, delay)] += 1
                    self._delay_total += delay
            self._forget_resolved()

    def last_read_at(self, monitor: str) -> float | None:
        return self._monitors[monitor].last_read_at

    def note_damage(self) -> None:
        if self.snapshots:
            self.snapshots.damaged += 1

    def keep_traces(
        self, traces: Mapping[str, Trace | None], *, beside_peers: bool = False
    ) -> None:
        kept = self._traces_beside_peers if beside_peers else self._traces
        with self._lock:
            for incident, trace in traces.items():
                if trace is not None:
                    kept[incident] = trace
                    kept.move_to_end(incident)
            while len(kept) > RECENT_INCIDENTS:
                kept.popitem(last=False)

    def _forget_resolved(self) -> None:
        long_ago = time.time() - RESOLVED_HELD_FOR
        while self._resolved and self._resolved[0].at < long_ago:
            self._resolved.popleft()

    def _detectors(self, monitor: str) -> Iterator[Detector]:
        """Each is locked until the next is asked for, so go through them all."""
        for shard in self.shards:
            if shard.monitor == monitor:
                with shard.lock:
                    yield shard.detector
