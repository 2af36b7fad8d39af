"""Keeps track, in a thread of its own, of which topics exist and where their partitions end."""

import threading
import time
from collections.abc import Collection
from typing import Any

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.protocol.consumer import IsolationLevel, OffsetSpec

from scanmon.config.kafka import KafkaSettings
from scanmon.kafka.client import FAILURES, close_quietly, connect
from scanmon.sources.base import Commit, Ends, Partition, Topic

ENDS_EVERY, IDLE_ENDS_EVERY, IDLE_AFTER = 0.25, 1.0, 3.0
TOPICS_EVERY = 1.0
OUTAGE_AFTER, PRODUCERS_BACK_WITHIN = 3.0, 30.0


class Metadata:
    """Its attributes are replaced whole, and its client is thread-safe."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.topics: dict[str, Topic | None] = {}  # None: Kafka says that there is none
        self.forbidden: list[str] = []
        self.ends = Ends({}, 0.0, 0)
        self.error: Exception | None = None
        self.partitions: Collection[Partition] = ()  # those whose ends are wanted
        self._settings = settings
        self._names: list[str] = []
        self._leaderless: set[Partition] = set()
        self._described_at = self._changed_at = self._wary_until = 0.0
        self._admin: Any = None
        self._group_admin: Any = None  # the loop's own
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="kafka-metadata", daemon=True)

    def watch(self, topics: Collection[str]) -> None:
        self._names, self._described_at = sorted(topics), 0.0
        if self._thread.ident is None:
            self._thread.start()

    @property
    def has_answered(self) -> bool:
        return bool(self.topics or self.forbidden)

    def exists(self, partition: Partition) -> bool:
        topic = self.topics.get(partition.topic)
        return topic is not None and partition.number < topic.partition_count

    def offsets(self, partitions: Collection[Partition], spec: OffsetSpec) -> dict[Partition, int]:
        asked = {TopicPartition(*partition): spec for partition in partitions}
        if not asked:
            return {}
        found = self._admin.list_partition_offsets(asked, IsolationLevel.READ_COMMITTED, 3000)
        return {Partition(*partition): at.offset for partition, at in found.items()}

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, range]:
        first = self.offsets(partitions, OffsetSpec.EARLIEST)
        end = self.offsets(partitions, OffsetSpec.LATEST)
        return {partition: range(first[partition], end[partition]) for partition in partitions}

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
        topics: dict[str, Topic | None] = {}
        leaderless, forbidden = set(), []
        for described in self._admin.describe_topics(self._names):
            name, partitions = described["name"], described["partitions"]
            error = errors.for_code(described["error_code"])
            if error is errors.TopicAuthorizationFailedError:
                forbidden.append(name)
            elif error is errors.NoError and partitions:
                topic_id = str(described.get("topic_id") or "")
                topics[name] = Topic(name, topic_id, len(partitions))
            else:
                topics[name] = None
            leaderless |= {
                Partition(name, p["partition_index"]) for p in partitions if p["leader_id"] < 0
            }
        self.topics, self._leaderless, self.forbidden = topics, leaderless, forbidden
        self._described_at = time.monotonic()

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
                self._admin = self._admin or connect(KafkaAdminClient, self._settings)
                if self.error or time.monotonic() - self._described_at >= TOPICS_EVERY:
                    self.describe()
                self._find_ends()
                self.error = None
            except Exception as error:
                self.error = error
            is_idle = time.monotonic() - self._changed_at > IDLE_AFTER
            self._closing.wait(IDLE_ENDS_EVERY if is_idle else ENDS_EVERY)
        close_quietly(self._admin)

    def _find_ends(self) -> None:
        reachable = [p for p in self.partitions if self.exists(p) and p not in self._leaderless]
        monotonic, wall_ns = time.monotonic(), time.time_ns()
        offsets = self.offsets(reachable, OffsetSpec.LATEST)
        if offsets != self.ends.offsets or not offsets:
            self._changed_at = monotonic
        if self.error and monotonic - self.ends.monotonic > OUTAGE_AFTER:
            self._wary_until = monotonic + PRODUCERS_BACK_WITHIN
        self.ends = Ends(offsets, monotonic, wall_ns, monotonic < self._wary_until)
