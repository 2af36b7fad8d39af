"""One monitor's detector on the partitions that share its state."""

import math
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
from scanmon.detect.status import Trace
from scanmon.errors import InputError
from scanmon.readings import Readings
from scanmon.sources.base import Commit, Ends, Partition, Topic
from scanmon.state.snapshot import Header, Snapshot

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
        self.reader = ShardReader(
            detector.plan.settings, offsets, status, key.partition is not None
        )
        self.lock = threading.Lock()
        # The commit of each partition. It stays as it is while this shard has no mark to offer.
        self.committed = {
            p: commits.starting_commit(topic, offset) for p, offset in offsets.items()
        }
        self.breaks = 1  # times that its state has stopped following from the last snapshot
        self.clock_alerts = 0  # which no replay of the log would bring back
        self.saved_elsewhere = 0  # what the store said when it was opened
        self.mutes = detector.maintenance()  # as of its last change, for threads without the lock
        self.holding_since: float | None = None  # its alerts, which wait for a write to be saved
        self.replaces: list[str] = []  # stored shards that its next snapshot makes needless
        self.lags = False  # so that it must not hold up the shards that share its partitions
        self.is_learning = self.is_sealed = False
        self.failure, self.failed_at = "", 0.0  # after which it is of no use, and is opened anew
        self._delivery, self._status = delivery, status
        self._open = {alert.id: Opening(alert, None) for alert in detector.firing()}
        self._muted_until: dict[Partition, int] | None = None
        self._muted: list[Alert] = []
        self._held: list[Alert] = []
        self._compares = True
        self._latest = LatestReadings()
        self._awaited_ends: Ends | None = None
        self._ticked_at = self._caught_up_at = -math.inf

    @property
    def partitions(self) -> list[int]:
        number = self.key.partition
        return list(range(self.topic.partition_count)) if number is None else [number]

    @property
    def is_replaying(self) -> bool:
        return self._muted_until is not None

    @property
    def is_settled(self) -> bool:
        """Whether its state may be saved, and its offsets committed."""
        return not self.is_replaying and not self.failure

    @property
    def is_caught_up(self) -> bool:
        return time.monotonic() - self._caught_up_at <= BACKLOG_AFTER

    @property
    def trouble(self) -> str:
        """Why it scans nothing, whatever Kafka holds."""
        return self.failure or self.reader.trouble

    @property
    def state_size(self) -> int:
        with self.lock:
            return sum(array.nbytes for array in self.detector.export().arrays.values())

    def replay_quietly(self, until: Mapping[Partition, int], compares: bool) -> None:
        """What lies below these offsets has been announced and counted already.

        `compares` says that the commits were this shard's own, with its fingerprint.
        """
        self._muted_until, self._compares = dict(until), compares

    def learn_until(self, until: Mapping[Partition, int]) -> None:
        self._muted_until, self.is_learning, self.lags = dict(until), True, True

    def advance(self, ends: Ends, passed_over: Collection[Partition]) -> None:
        """It goes on without the partitions that are `passed_over`."""
        if until := self._muted_until:
            for readings in self.reader.take(ends, passed_over, until):
                self._scan(readings)
            self.lags |= bool(self.reader.trouble)
            unread = {p for p, offset in self.reader.offsets.items() if offset < until[p]}
            if unread.difference(passed_over):
                return
            if unread and self.is_learning:  # or their history would later page
                self._scan_all()
                for partition in unread:
                    self.reader.start_at(partition, until[partition])
            self._end_replay()
        for readings in self.reader.take(ends, passed_over):
            self._scan(readings)
        self._tick(ends, passed_over)
        self.lags |= bool(self.reader.trouble)

    def go_on_from(self, topic: Topic, offsets: Mapping[Partition, int]) -> None:
        """For partitions that are new, or whose logs are. What was learned is kept."""
        if offsets.keys() & self.committed.keys():
            self._scan_all()
            self._end_replay()
        if topic.partition_count != self.topic.partition_count:
            self.reader.keying.moved_at = time.time()
        self.topic, self.is_sealed = topic, False
        self.breaks += 1
        for partition in self.committed.keys() - set(topic.partitions):
            self.reader.forget(partition)
            del self.committed[partition]
        for partition, offset in offsets.items():
            self.reader.start_at(partition, offset)
            self.committed[partition] = commits.starting_commit(topic, offset)
            if self._muted_until:
                self._muted_until[partition] = offset

    def seal(self) -> None:
        """Its topic is gone, so no reading need wait for another."""
        self._scan_all()
        self._end_replay()
        self.is_sealed = True
        self.breaks += 1

    def configure(self, detector: Detector, alerts: list[Alert]) -> None:
        """Takes the detector for new settings, and the alerts that the change causes."""
        if detector.plan.settings != self.detector.plan.settings:
            self.reader.configure(detector.plan.settings)
        self.breaks += 1
        with self.lock:
            if detector.plan.state_key != self.detector.plan.state_key:
                self._latest = LatestReadings()
            self.detector, self.mutes = detector, detector.maintenance()
        if self.is_replaying:
            # The replay goes on: whatever it announced again, a restart would not follow up.
            self._muted += alerts
            self._delivery.put(self.name, alerts)
        else:
            self._announce(alerts)

    def write(self, change: Callable[[], object]) -> list[Alert]:
        """For a change by the operator, which no replay would make again. It may return alerts,
        and those wait, with all later ones, for `release_alerts`.
        """
        try:
            with self.lock:
                caused = change()
        except InputError:
            raise
        except Exception as error:
            self.fail(f"a bug ({type(error).__name__})")
            raise
        alerts = caused if isinstance(caused, list) else []
        self.breaks += 1
        self.mutes = self.detector.maintenance()
        if alerts and self.holding_since is None:
            self.holding_since = time.monotonic()
        self._announce(alerts)
        return alerts

    def release_alerts(self) -> None:
        self._delivery.put(self.name, self._held)
        self._held, self.holding_since = [], None

    def retire(self) -> None:
        self.release_alerts()
        self._end_replay()
        self._apply(self.detector.retire)

    def fail(self, cause: str) -> None:
        self.failure, self.failed_at = cause, time.monotonic()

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

    def is_behind_stored(self, newest: Snapshot | None, topic: Topic | None) -> bool:
        """The same by the store, where the commits have gone and `topic` may have taken over."""
        if newest is None:
            return False
        saved = newest.header.offsets
        is_further = any(saved.get(p.number, 0) > at for p, at in self.reader.offsets.items())
        if newest.header.topic_id == self.topic.id:
            return is_further
        return topic is not None and newest.header.topic_id == topic.id

    def snapshot(self) -> Snapshot:
        """Holds the detector's own arrays: write it before the shard advances."""
        queued = self._delivery.undelivered(self.name)
        header = Header(
            monitor=self.monitor,
            topic=self.topic.name,
            topic_id=self.topic.id,
            offsets={partition.number: offset for partition, offset in self.reader.offsets.items()},
            state_key=self.detector.plan.state_key,
            undelivered={sink: alerts + self._held for sink, alerts in queued.items()},
            keys_moved_at=self.reader.keying.moved_at,
            aliases=self.reader.messages.births.export(),
            past_incidents=self._status.past.stored(self.monitor, self.name),
        )
        with self.lock:
            return Snapshot(header, self.detector.export())

    def firing(self) -> list[Alert]:
        """None during a replay, whose incidents may have resolved long ago."""
        if self.is_replaying:
            return []
        if self.detector.plan.settings.has_ticks:  # an incident's members change while it fires
            with self.lock:
                return self.detector.firing()
        return [each.alert for each in self._open.copy().values()]

    def recents(self, sensors: Collection[str]) -> dict[str, Trace]:
        with self.lock:
            histories = {name: self.detector.recent(name) for name in sensors}
            return {name: self._latest.sharpen(name, h) for name, h in histories.items() if h}

    def _scan(self, readings: Readings) -> None:
        if len(readings) and self.is_learning:
            with self.lock:
                self.detector.learn(readings, self._latest.observe)
        elif len(readings):
            update = partial(self.detector.update, readings, self._latest.observe)
            self._apply(update, int(readings.time[-1]))

    def _scan_all(self) -> None:
        for readings in self.reader.release_all():
            self._scan(readings)

    def _tick(self, ends: Ends, passed_over: Collection[Partition]) -> None:
        """Tells the detector a time only once it has had all that Kafka held at that time."""
        now = time.monotonic()
        if now - self._ticked_at < TICK_EVERY or now - ends.monotonic > BACKLOG_AFTER:
            return
        offsets = {p: at for p, at in self.reader.offsets.items() if p not in passed_over}
        if not offsets or not ends.offsets:
            return
        for known in (ends, self._awaited_ends):
            is_fresh = known and now - known.monotonic <= BACKLOG_AFTER
            if known and is_fresh and _has_reached(offsets, known.of(self.topic)):
                self._ticked_at = self._caught_up_at = now
                self._awaited_ends, self.lags = None, False
                if not ends.after_outage:
                    self._excuse(self.committed.keys() - offsets.keys())
                    self.clock_alerts += self._apply(partial(self.detector.tick, known.wall_ns))
                return
        if not is_fresh:
            self._awaited_ends = ends  # a busy topic is never read to its very end

    def _excuse(self, unread: Collection[Partition]) -> None:
        """A sensor is not silent while it may be reporting to a partition that cannot be read."""
        if unread:
            known = self.reader.keying.last_known()
            read = {partition.number for partition in self.committed if partition not in unread}
            with self.lock:
                self.detector.excuse(n for n in self.detector.names if known.get(n) not in read)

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
        self._held += alerts
        if self.holding_since is None:
            self.release_alerts()
        self._status.announce(alerts, openings)
        sensors = {a.id: a.sensor for a in alerts[-_TRACES_A_BATCH:] if a.sensor is not None}
        traces = self.recents(set(sensors.values()))
        self._status.keep_traces({id: traces.get(name) for id, name in sensors.items()})
        if self.detector.plan.groups:
            with self.lock:
                implied = {id: self.detector.beside_peers(name) for id, name in sensors.items()}
            self._status.keep_traces(implied, beside_peers=True)

    def _track(self, alerts: Sequence[Alert], now: float | None) -> dict[str, Opening]:
        closed = {}
        for alert in alerts:
            if alert.status == "firing":
                self._open[alert.id] = Opening(alert, now)
            elif opening := self._open.pop(alert.id, None):
                closed[alert.id] = opening
        self._status.past.add(self.monitor, self.name, alerts, closed)
        return closed

    def _end_replay(self) -> None:
        """A replay may end with other incidents open than the sinks were told of, as after a
        change of budget. Then they hear the difference, at the risk of a repeat. They also hear
        all of a sensor whose readings were divided between the shards that this one has gathered.
        """
        if not self.is_replaying:
            return
        muted, self._muted = self._muted, []
        ended = self._track(muted, None).keys() & {a.id for a in muted if a.status == "firing"}
        known = {word for commit in self.committed.values() for word in commit.note.split()}
        if self._compares and commits.fingerprint(self.name, self._open) not in known:
            self._delivery.put(self.name, [alert for alert in muted if alert.id not in ended])
        elif movers := self.reader.keying.take_movers():
            self._delivery.put(self.name, [alert for alert in muted if alert.sensor in movers])
        self._muted_until, self.is_learning = None, False


def _has_reached(offsets: Mapping[Partition, int], ends: Ends) -> bool:
    return all(p in ends.offsets and offset >= ends.offsets[p] for p, offset in offsets.items())
