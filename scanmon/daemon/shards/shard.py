"""One monitor's detector on the partitions that share its state."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from scanmon.alert import Alert
from scanmon.daemon.delivery.dispatch import Delivery
from scanmon.daemon.shards import commits
from scanmon.daemon.shards.reader import ShardReader
from scanmon.daemon.shards.sharding import ShardKey
from scanmon.daemon.status.latest_readings import LatestReadings
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import Opening
from scanmon.detect.detector import Detector
from scanmon.detect.plan import Plan
from scanmon.detect.status import Trace
from scanmon.readings import Readings
from scanmon.sources.base import Commit, Ends, Partition, Topic
from scanmon.state.snapshot import Header, Snapshot

log = logging.getLogger(__name__)

TICK_EVERY = 1.0
BACKLOG_AFTER = 5.0  # seconds behind the end of a partition, past which the clock stands still
_TRACES_A_BATCH = 20  # each costs about a millisecond


class Shard:
    """Only the daemon's loop changes it. Other threads take `lock` to look at the detector."""

    def __init__(
        self,
        key: ShardKey,
        topic: Topic,
        detector: Detector,
        offsets: Mapping[Partition, int],
        delivery: Delivery,
        status: Status,
    ) -> None:
        self.key, self.name, self.monitor = key, key.name, key.monitor
        self.topic, self.detector = topic, detector
        self.reader = ShardReader(detector.plan.settings, offsets, status)
        self.lock = threading.Lock()
        # The commit of each partition. It stays as it is while this shard has no mark to offer.
        self.committed = {
            p: commits.starting_commit(topic, offset) for p, offset in offsets.items()
        }
        self.breaks = 1  # times that its state has stopped following from the last snapshot
        self.clock_alerts = 0  # which no replay of the log would bring back
        self._delivery, self._status = delivery, status
        self._open = {alert.id: Opening(alert, None) for alert in detector.firing()}
        self._muted_until: dict[Partition, int] | None = None
        self._muted: list[Alert] = []
        self._latest = LatestReadings()
        self._awaited_ends: Ends | None = None
        self._ticked_at = 0.0

    @property
    def is_replaying(self) -> bool:
        return self._muted_until is not None

    @property
    def state_size(self) -> int:
        with self.lock:
            return sum(array.nbytes for array in self.detector.export().arrays.values())

    def replay_quietly(self, until: Mapping[Partition, int]) -> None:
        """What lies below these offsets has been announced and counted already."""
        self._muted_until = dict(until)

    def advance(self, ends: Ends) -> None:
        if until := self._muted_until:
            for readings in self.reader.take(ends, until):
                self._scan(readings)
            if any(offset < until[p] for p, offset in self.reader.offsets.items()):
                return
            self._end_replay()
        for readings in self.reader.take(ends):
            self._scan(readings)
        self._tick(ends)

    def go_on_from(self, topic: Topic, offsets: Mapping[Partition, int]) -> None:
        """For partitions that are new, or whose logs are. What was learned is kept."""
        if offsets.keys() & self.committed.keys() or self.is_replaying:
            for readings in self.reader.release_all():
                self._scan(readings)
            self._end_replay()
        self.topic = topic
        self.breaks += 1
        for partition in self.committed.keys() - set(topic.partitions):
            self.reader.forget(partition)
            del self.committed[partition]
        for partition, offset in offsets.items():
            self.reader.start_at(partition, offset)
            self.committed[partition] = commits.starting_commit(topic, offset)

    def configure(self, plan: Plan) -> None:
        before = self.detector.plan
        if plan.settings != before.settings:
            self.reader.configure(plan.settings)
        self.breaks += 1
        if plan.state_key == before.state_key:
            with self.lock:
                self.detector = Detector(plan, self.detector.export())
            return
        log.warning("%s starts afresh: a setting that shapes its state has changed", self.key)
        self.retire()
        with self.lock:
            self.detector, self._latest = Detector(plan), LatestReadings()

    def retire(self) -> None:
        self._end_replay()
        self._apply(self.detector.retire)

    def mark(self) -> commits.Mark:
        return commits.Mark(self.reader.offsets, commits.fingerprint(self.name, self._open))

    def is_behind(self, committed: Mapping[Partition, Commit]) -> bool:
        """Whether another instance has gone on from here in the meantime."""
        reached = self._muted_until or self.reader.offsets
        return any(
            commits.is_of(self.topic, commit) and commit.offset > reached[partition]
            for partition, commit in committed.items()
            if partition in reached and not commits.is_start(commit)
        )

    def snapshot(self) -> Snapshot:
        """Holds the detector's own arrays: write it before the shard advances."""
        header = Header(
            monitor=self.monitor,
            topic=self.topic.name,
            topic_id=self.topic.id,
            offsets={partition.number: offset for partition, offset in self.reader.offsets.items()},
            state_key=self.detector.plan.state_key,
            undelivered=self._delivery.undelivered(self.name),
        )
        with self.lock:
            return Snapshot(header, self.detector.export())

    def firing(self) -> list[Alert]:
        """None during a replay, whose incidents may have resolved long ago."""
        if self.is_replaying:
            return []
        if self.detector.plan.network:  # a region's members change while it fires
            with self.lock:
                return self.detector.firing()
        return [each.alert for each in self._open.copy().values()]

    def recents(self, sensors: Collection[str]) -> dict[str, Trace]:
        with self.lock:
            histories = {name: self.detector.recent(name) for name in sensors}
            return {name: self._latest.sharpen(name, h) for name, h in histories.items() if h}

    def _scan(self, readings: Readings) -> None:
        if len(readings):
            update = partial(self.detector.update, readings, self._latest.observe)
            self._apply(update, int(readings.time[-1]))

    def _tick(self, ends: Ends) -> None:
        """Tells the detector a time only once it has had all that Kafka held at that time."""
        now = time.monotonic()
        is_due = now - self._ticked_at >= TICK_EVERY
        if not is_due or ends.after_outage or now - ends.monotonic > BACKLOG_AFTER:
            return
        offsets = self.reader.offsets
        for known in (ends, self._awaited_ends):
            is_fresh = known and now - known.monotonic <= BACKLOG_AFTER
            if known and is_fresh and _has_reached(offsets, known):
                self._ticked_at, self._awaited_ends = now, None
                self.clock_alerts += self._apply(partial(self.detector.tick, known.wall_ns))
                return
        if not is_fresh:
            self._awaited_ends = ends  # a busy topic is never read to its very end

    def _apply(self, change: Callable[[], list[Alert]], last_reading_ns: int | None = None) -> int:
        detector = self.detector
        readings, dropped = detector.readings, Counter(detector.dropped)
        with self.lock:
            alerts = change()
        if self.is_replaying:
            self._muted += alerts
            return 0
        self._announce(alerts)
        readings, dropped = detector.readings - readings, detector.dropped - dropped
        self._status.count(self.monitor, dropped, readings, last_reading_ns=last_reading_ns)
        return len(alerts)

    def _announce(self, alerts: Sequence[Alert]) -> None:
        if not alerts:
            return
        openings = self._track(alerts, time.time())
        self._delivery.put(self.name, alerts)
        self._status.announce(alerts, openings)
        sensors = {a.id: a.sensor for a in alerts[-_TRACES_A_BATCH:] if a.sensor is not None}
        traces = self.recents(set(sensors.values()))
        self._status.keep_traces({id: traces.get(name) for id, name in sensors.items()})

    def _track(self, alerts: Sequence[Alert], now: float | None) -> dict[str, Opening]:
        closed = {}
        for alert in alerts:
            if alert.status == "firing":
                self._open[alert.id] = Opening(alert, now)
            elif opening := self._open.pop(alert.id, None):
                closed[alert.id] = opening
        return closed

    def _end_replay(self) -> None:
        """A replay may end with other incidents open than the sinks were told of, as after a
        change of budget. Then they hear the difference, at the risk of a repeat.
        """
        if not self.is_replaying:
            return
        muted, self._muted = self._muted, []
        ended = self._track(muted, None).keys() & {a.id for a in muted if a.status == "firing"}
        known = {word for commit in self.committed.values() for word in commit.note.split()}
        if commits.fingerprint(self.name, self._open) not in known:
            self._delivery.put(self.name, [alert for alert in muted if alert.id not in ended])
        self._muted_until = None


def _has_reached(offsets: Mapping[Partition, int], ends: Ends) -> bool:
    return all(p in ends.offsets and offset >= ends.offsets[p] for p, offset in offsets.items())
