"""Keeps track, in a thread of its own, of which topics exist and where their partitions end."""

import contextlib
import math
import threading
import time
from collections import defaultdict
from collections.abc import Collection
from typing import Any

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.protocol.consumer import IsolationLevel, OffsetSpec

from scanmon.config.kafka import KafkaSettings
from scanmon.errors import InputError
from scanmon.kafka.client import FAILURES, close_quietly, connect, explain, why_refused
from scanmon.sources.base import Commit, Ends, Partition, Topic

ENDS_EVERY, IDLE_ENDS_EVERY, IDLE_AFTER = 0.25, 1.0, 3.0
OUTAGE_AFTER, PRODUCERS_BACK_WITHIN = 3.0, 30.0


class Metadata:
    """Its attributes are replaced whole, and its client is thread-safe."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.topics: dict[str, Topic | None] = {}  # None: Kafka says that there is none
        self.forbidden: frozenset[str] = frozenset()
        self.faults: dict[Partition, str] = {}  # why the ends of these are not known
        self.ends = Ends({}, 0.0, 0)
        self.error: Exception | None = None
        self.partitions: Collection[Partition] = ()  # those whose ends are wanted
        self._settings = settings
        self._names: list[str] = []
        self._leaders: dict[Partition, int] = {}  # of those that have one
        self._failing: dict[int, tuple[float, str]] = {}  # by leader: until when, and why
        self._describing = threading.Lock()
        self._changed_at = self._wary_until = 0.0
        self._faulty_since = math.inf
        self._has_failed = False  # since the last ends
        self._admin: Any = None
        self._group_admin: Any = None  # the loop's own
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="kafka-metadata", daemon=True)

    def watch(self, topics: Collection[str]) -> None:
        self._names = sorted(topics)
        if self._thread.ident is None:
            self._thread.start()

    @property
    def has_answered(self) -> bool:
        return bool(self.topics or self.forbidden)

    def exists(self, partition: Partition) -> bool:
        topic = self.topics.get(partition.topic)
        return topic is not None and partition.number < topic.partition_count

    def offsets(self, partitions: Collection[Partition], spec: int) -> dict[Partition, int]:
        """`spec` is an OffsetSpec, or a time in milliseconds. Leaves out what has no leader."""
        asked = {TopicPartition(*p): spec for p in partitions if p in self._leaders}
        if not asked:
            return {}
        found = self._admin.list_partition_offsets(asked, IsolationLevel.READ_COMMITTED, 3000)
        return {Partition(*partition): at.offset for partition, at in found.items()}

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, range]:
        first = self.offsets(partitions, OffsetSpec.EARLIEST)
        end = self.offsets(partitions, OffsetSpec.LATEST)
        return {
            partition: range(first[partition], end[partition]) for partition in first.keys() & end
        }

    def committed(self, partitions: Collection[Partition]) -> dict[Partition, Commit]:
        group = self._settings.group_id
        asked = {group: [TopicPartition(*partition) for partition in partitions]}
        try:
            self._group_admin = self._group_admin or connect(KafkaAdminClient, self._settings)
            found = self._group_admin.list_group_offsets(asked)
        except FAILURES:
            self._close_group_admin()  # it would ask the group's first coordinator for ever
            raise
        return {
            Partition(*partition): Commit(commit.offset, commit.metadata or "")
            for partition, commit in found[group].items()
            if commit.offset >= 0
        }

    def describe(self) -> None:
        with self._describing:  # or an older answer could replace a newer one
            self._describe()

    def _describe(self) -> None:
        topics: dict[str, Topic | None] = {}
        leaders: dict[Partition, int] = {}
        forbidden = set()
        for described in self._admin.describe_topics(self._names):
            name, partitions = described["name"], described["partitions"]
            error = errors.for_code(described["error_code"])
            if error is errors.TopicAuthorizationFailedError:
                forbidden.add(name)
            elif error is errors.NoError and partitions:
                topic_id = str(described.get("topic_id") or "")
                topics[name] = Topic(name, topic_id, len(partitions))
            else:
                topics[name] = None
            leaders |= {Partition(name, p["partition_index"]): p["leader_id"] for p in partitions}
        self._leaders = {partition: leader for partition, leader in leaders.items() if leader >= 0}
        self.topics, self.forbidden = topics, frozenset(forbidden)

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(1)
        self._close_group_admin()

    def _close_group_admin(self) -> None:
        admin, self._group_admin = self._group_admin, None
        close_quietly(admin)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._admin = self._admin or self._connect()
                if self.error:
                    self.describe()
                self._find_ends()
                self.error = None
            except Exception as error:
                self.error, self._has_failed = error, True
                if self._admin and why_refused(error, self._settings):
                    self._reconnect()
            is_idle = time.monotonic() - self._changed_at > IDLE_AFTER
            self._closing.wait(IDLE_ENDS_EVERY if is_idle else ENDS_EVERY)
        close_quietly(self._admin)

    def _connect(self) -> Any:
        """Only the client's own refresh tells it of a broker that has come back."""
        return connect(KafkaAdminClient, self._settings, metadata_max_age_ms=2000)

    def _reconnect(self) -> None:
        """With the password and the certificate that their files hold by now."""
        with contextlib.suppress(*FAILURES, InputError):
            old, self._admin = self._admin, self._connect()
            close_quietly(old)

    def _find_ends(self) -> None:
        """The topics are described last: what lies below these ends was written to them as such."""
        before = self.topics, self._leaders
        monotonic, wall_ns = time.monotonic(), time.time_ns()
        offsets, faults = self._ask_leaders([p for p in self.partitions if self.exists(p)])
        self.describe()
        if (self.topics, self._leaders) != before:
            self._failing, self._changed_at = {}, monotonic
            self._has_failed |= bool(faults)
            return
        if offsets != self.ends.offsets or not offsets:
            self._changed_at = monotonic
        is_back = self._has_failed or self.faults.keys() - faults.keys()
        if is_back and monotonic - min(self.ends.monotonic, self._faulty_since) > OUTAGE_AFTER:
            self._wary_until = monotonic + PRODUCERS_BACK_WITHIN
        self._faulty_since = min(self._faulty_since, monotonic) if faults else math.inf
        self.faults, self._has_failed = faults, False
        self.ends = Ends(offsets, monotonic, wall_ns, monotonic < self._wary_until, self.topics)

    def _ask_leaders(
        self, partitions: Collection[Partition]
    ) -> tuple[dict[Partition, int], dict[Partition, str]]:
        """Each on its own. One that hangs may take a fifth of the time, and no more."""
        led = defaultdict(list)
        for partition in partitions:
            led[self._leaders.get(partition, -1)].append(partition)
        offsets: dict[Partition, int] = {}
        faults = dict.fromkeys(led.pop(-1, []), "it has no leader")
        for leader, own in led.items():
            began, (until, cause) = time.monotonic(), self._failing.get(leader, (0.0, ""))
            if began >= until:
                try:
                    offsets |= self.offsets(own, OffsetSpec.LATEST)
                    continue
                except FAILURES as error:
                    cause = f"its leader, broker {leader}, fails: {explain(error, self._settings)}"
                    self._failing[leader] = began + 5 * (time.monotonic() - began), cause
            faults |= dict.fromkeys(own, cause)
        return offsets, faults
