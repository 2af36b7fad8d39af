"""This instance's place in the consumer group.

The member reads no records: it holds partitions as leases, and commits. So a slow snapshot or
restore never costs the membership, a rebalance does not interrupt the partitions that stay, and
whoever holds a topic's first partition can read all of it.
"""

import logging
import threading
import time
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from kafka import (
    ConsumerRebalanceListener,
    KafkaConsumer,
    OffsetAndMetadata,
    TopicPartition,
    errors,
)
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor
from kafka.structs import MemberState

from scanmon.config.kafka import KafkaSettings
from scanmon.kafka.client import FAILURES, close_quietly, connect, why_refused
from scanmon.kafka.raw import Misfit, coordinator_of
from scanmon.sources.base import Commit, Partition
from scanmon.sources.kafka.metadata import Metadata

log = logging.getLogger(__name__)

_TURN = 0.1  # seconds, which also bounds the rate of commits
_COMMIT_TIMEOUT_MS = 2000
_DENIED_FOR = 5.0  # before a commit names a topic again that the ACLs have refused


class Lease(NamedTuple):
    epoch: int = 0
    held: frozenset[Partition] = frozenset()
    valid_until: float = 0.0


class Membership(ConsumerRebalanceListener):
    """Runs in a thread of its own. `lease` and `error` may be read from any."""

    def __init__(self, settings: KafkaSettings, metadata: Metadata) -> None:
        self.lease = Lease()
        self.error: Exception | None = None
        self._settings, self._metadata = settings, metadata
        self._session = settings.session_timeout.seconds
        self._topics: list[str] = []
        self._changed = threading.Condition()
        self._wanted: Mapping[Partition, Commit] = {}
        self._stored: Mapping[Partition, Commit] = {}
        self._denied: dict[str, float] = {}  # topics, and until when
        self._renew_after = 0.0
        self._closing = threading.Event()
        self._consumer: Any = None
        self._coordinator: Any = None
        self._thread = threading.Thread(target=self._run, name="kafka-group", daemon=True)

    def subscribe(self, topics: Collection[str]) -> None:
        self._topics = sorted(topics)
        if self._thread.ident is None:
            self._thread.start()

    def commit(self, epoch: int, commits: Mapping[Partition, Commit], wait: bool) -> None:
        with self._changed:
            if epoch == self.lease.epoch:
                self._wanted = commits
                if wait:
                    self._changed.wait_for(lambda: self._stored == self._wanted, 3)

    def is_renewed(self, since: float) -> bool:
        """Whether the lease was given or proved after this monotonic time. If not, it soon is."""
        self._renew_after = max(self._renew_after, since)
        return self.lease.valid_until - self._session >= since

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(5)

    # The client calls the next three on its I/O thread.

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        held = frozenset(Partition(*partition) for partition in assigned)
        with self._changed:
            self._wanted = self._stored = {}
            self.lease = Lease(self.lease.epoch + 1, held, time.monotonic() + self._session)

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        """Most come straight back, so nothing is given up until the new assignment is known."""

    def on_partitions_lost(self, lost: Collection[TopicPartition]) -> None:
        with self._changed:
            self.lease = self.lease._replace(valid_until=0.0)

    def _run(self) -> None:
        while not self._metadata.has_answered and not self._closing.is_set():
            self._closing.wait(_TURN / 4)
        while not self._closing.is_set():
            try:
                self._consumer = self._consumer or self._connect()
                self._take_turn()
            except Exception as error:
                self.error = error
                # The client is in a state that nobody has planned for, or has an old password.
                if not isinstance(error, FAILURES) or why_refused(error, self._settings):
                    self._leave()
                self._closing.wait(0.2)
        self._leave()

    def _take_turn(self) -> None:
        # With one topic that it may not see, the client would join for none.
        topics = [topic for topic in self._topics if topic not in self._metadata.forbidden]
        if not topics:
            self._closing.wait(_TURN)
            return
        if self._consumer.subscription() != set(topics):
            self._consumer.subscribe(topics, listener=self)
            for topic in topics:  # or the first assignment, made with no metadata, is empty
                self._consumer.partitions_for_topic(topic)
        if self._join():
            self._commit_and_renew()
            self._closing.wait(_TURN)

    def _join(self) -> bool:
        """Returns at once from a settled group, and False only on closing.

        The consumer's own `poll` will not do. It throws away a join that ends between two calls,
        and never finishes one that outlasts the call if new partitions or topics were its cause.
        If such a join fails, as when its broker dies, even the coordinator's `poll` calls it done.
        """
        coordinator = self._coordinator
        if coordinator is None:
            return self._join_by_polling()
        while not self._closing.is_set():
            is_done = coordinator.poll(timeout_ms=1000)
            if self._consumer.group_metadata().state != MemberState.STABLE:
                coordinator.request_rejoin()
            elif is_done:
                return True
        return False

    def _join_by_polling(self) -> bool:
        while not self._closing.is_set():
            self._consumer.pause(*self._consumer.assignment())
            joining = self._consumer.group_metadata().state != MemberState.STABLE
            self._consumer.poll(timeout_ms=1000 if joining else 0)
            if self._consumer.group_metadata().state == MemberState.STABLE:
                return True
        return False

    def _commit_and_renew(self) -> None:
        """The broker takes a commit only from a member, so each one proves the lease."""
        began = time.monotonic()
        with self._changed:
            lease, wanted = self.lease, self._wanted
        renewed = lease.valid_until - self._session
        if wanted == self._stored and renewed > max(began - self._session / 4, self._renew_after):
            return
        offsets = {
            TopicPartition(*partition): OffsetAndMetadata(*commit, -1)
            for partition, commit in wanted.items()
            # or one deleted or forbidden topic would cost the lease on the rest
            if self._metadata.exists(partition) and began >= self._denied.get(partition.topic, 0)
        }
        try:
            self._consumer.commit(offsets, _COMMIT_TIMEOUT_MS)
        except errors.TopicAuthorizationFailedError as error:
            self._denied |= dict.fromkeys(error.args[0], began + _DENIED_FOR)
            return
        with self._changed:
            if self.lease.epoch == lease.epoch:
                self._stored, self.error = wanted, None
                self.lease = lease._replace(valid_until=began + self._session)
            self._changed.notify_all()

    def _connect(self) -> Any:
        consumer = connect(
            KafkaConsumer,
            self._settings,
            group_id=self._settings.group_id,
            enable_auto_commit=False,
            allow_auto_create_topics=False,
            partition_assignment_strategy=[StickyPartitionAssignor],
            session_timeout_ms=int(self._session * 1000),
            heartbeat_interval_ms=min(int(self._session * 250), 1000),
            max_poll_interval_ms=max(int(self._session * 1000), 60_000),
            metadata_max_age_ms=2000,
            metrics_enabled=False,
        )
        try:
            self._coordinator = coordinator_of(consumer)
        except Misfit as error:
            self._coordinator = None
            log.warning(
                "Joining the group through poll(), which may miss new partitions: %s", error
            )
        return consumer

    def _leave(self) -> None:
        consumer, self._consumer = self._consumer, None
        close_quietly(consumer, autocommit=False, timeout_ms=_COMMIT_TIMEOUT_MS)
