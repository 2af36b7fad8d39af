"""Keeps the open shards in step with the group's assignment, the topics and the monitors."""

import contextlib
import logging
import time
from collections.abc import Iterator, Mapping, Sequence

from scanmon.daemon.delivery.dispatch import Delivery
from scanmon.daemon.recovery.checkpoint import Checkpoints
from scanmon.daemon.recovery.restore import Restorer
from scanmon.daemon.shards import commits
from scanmon.daemon.shards.shard import Shard
from scanmon.daemon.shards.sharding import Sharding, ShardKey, is_orphan
from scanmon.daemon.status.live import Status
from scanmon.detect.plan import Plan
from scanmon.formats.messages.problems import Unavailable
from scanmon.sources.base import Claim, Commit, Partition, Source, SourceDown, Topic
from scanmon.state.store import Store

log = logging.getLogger(__name__)

RETRY_IN = 0.5
_STATE = "the state"
# An instance takes another's snapshots for orphans only while its own settings are fresh: during
# a rolling update, the older instances do not know the newer monitors.
FINDS_ORPHANS_FOR = 600.0


class Assignment:
    """Whoever holds partition 0 settles where the group starts, and how a topic is cut."""

    def __init__(
        self,
        source: Source,
        store: Store | None,
        checkpoints: Checkpoints,
        delivery: Delivery,
        status: Status,
        from_earliest: bool,
    ) -> None:
        self.shards: dict[ShardKey, Shard] = {}
        self.epoch = 0  # of the claim that the shards are in step with
        self.waiting_for = "partitions"  # empty once nothing stands between readings and shards
        self._source, self._store, self._checkpoints = source, store, checkpoints
        self._delivery, self._status = delivery, status
        self._restorer = Restorer(store, delivery, status)
        self._from_earliest = from_earliest
        self._plans: dict[str, Plan] = {}
        self._sharding = Sharding(source, store)
        self._were_missing: set[str] = set()
        self._followed: object = None
        self._retry_at = self._configured_at = 0.0
        self._must_seek = False

    def set_plans(self, plans: Sequence[Plan]) -> None:
        before, self._plans = self._plans, {plan.settings.name: plan for plan in plans}
        for name, old in before.items():
            new = self._plans.get(name)
            if not self._sharding.carry_over(old.settings, new.settings if new else None):
                for shard in [each for each in self.shards.values() if each.monitor == name]:
                    self._retire(shard)
        self._status.set_monitors(plans)
        for shard in self.shards.values():
            plan, old = self._plans[shard.monitor], shard.detector.plan
            if (plan.settings, plan.state_key) != (old.settings, old.state_key):
                shard.configure(plan)
        self._source.subscribe(self._topic_names)
        self._followed, self._configured_at = None, time.monotonic()

    def follow(self, claim: Claim) -> None:
        self._were_missing |= {name for name, topic in claim.topics.items() if topic is None}
        situation = claim.epoch, claim.topics
        is_stale = situation != self._followed or time.monotonic() > self._retry_at > 0
        if not claim.epoch or not is_stale:
            return
        self._followed, self._retry_at = situation, 0.0
        waits = dict.fromkeys(self._topic_names, _STATE)
        with self._tried_again("group"):
            if claim.epoch != self.epoch:
                self._close_overtaken()
            for name in waits:
                with self._tried_again(name):
                    waits[name] = self._follow_topic(name, claim)
            self.epoch = claim.epoch
            if _STATE not in waits.values():
                self._retire_orphans(claim)
        if self._must_seek:
            self._seek()
        self.waiting_for = next(filter(None, waits.values()), "")

    def close(self) -> None:
        for shard in list(self.shards.values()):
            self._close(shard)

    @property
    def _topic_names(self) -> list[str]:
        return sorted({plan.settings.topic or "" for plan in self._plans.values()})

    def _close_overtaken(self) -> None:
        """A partition may be back after a time with another instance, as when this one froze."""
        partitions = {partition for shard in self.shards.values() for partition in shard.committed}
        committed = self._source.committed(partitions) if partitions else {}
        for shard in [each for each in self.shards.values() if each.is_behind(committed)]:
            self._give_up(shard)

    def _follow_topic(self, name: str, claim: Claim) -> str:
        """Returns what it waits for, if anything."""
        topic = claim.topics.get(name)
        if topic is None:
            return f"the topic {name}"
        held = [partition.number for partition in topic.partitions if partition in claim.held]
        monitors = [plan.settings for plan in self._plans.values() if plan.settings.topic == name]
        self._keep_only(topic, self._sharding.shards(topic, monitors, held))
        committed = self._committed(topic, leads=0 in held)
        if Partition(name, 0) not in committed:
            return self._later(f"the group's start in {name}")
        if held and not self._sharding.settle(topic, monitors, leads=0 in held):
            is_empty = not any(self._source.bounds(topic.partitions).values())
            return self._later("" if is_empty else f"the first snapshot of {name}")
        wanted = self._sharding.shards(topic, monitors, held)
        self._keep_only(topic, wanted)
        for key in sorted(wanted - self.shards.keys(), key=str):
            self._open(key, topic, committed)
        return ""

    def _keep_only(self, topic: Topic, wanted: set[ShardKey]) -> None:
        for shard in [each for each in self.shards.values() if each.key.topic == topic.name]:
            if (shard.key.partition or 0) >= topic.partition_count:
                self._retire(shard)  # the topic was made again, smaller
            elif shard.key not in wanted:
                self._give_up(shard)
            elif shard.topic != topic:
                self._follow_change(shard, topic)

    def _follow_change(self, shard: Shard, topic: Topic) -> None:
        partitions = set(shard.key.partitions(topic))
        if shard.topic.id != topic.id:
            text = f"the topic {topic.name} was made again, and is read from its start"
            self._status.problems.event((topic.name, "made again"), text)
        else:
            partitions -= shard.committed.keys()
            log.info("The topic %s has grown to %d partitions", topic.name, topic.partition_count)
        if partitions:
            shard.go_on_from(topic, dict.fromkeys(partitions, 0))
            self._must_seek = True
        shard.topic = topic

    def _committed(self, topic: Topic, leads: bool) -> dict[Partition, Commit]:
        """A new group's start is committed for all partitions at once, so that a partition with no
        commit is one that was added later, and is read from its first record.
        """
        found = self._source.committed(topic.partitions)
        committed = {p: commit for p, commit in found.items() if commits.is_of(topic, commit)}
        if leads and Partition(topic.name, 0) not in committed:
            is_new = topic.name in self._were_missing or len(committed) < len(found)
            from_earliest = is_new or self._from_earliest
            starts = {
                p: commits.starting_commit(topic, held.start if from_earliest else held.stop)
                for p, held in self._source.bounds(topic.partitions).items()
            }
            self._checkpoints.commit_start(self._source.claim().epoch, starts | committed)
            return self._committed(topic, leads=False)
        return committed

    def _open(self, key: ShardKey, topic: Topic, committed: Mapping[Partition, Commit]) -> None:
        self._checkpoints.settle(key.name)
        bounds = self._source.bounds(key.partitions(topic))
        plan = self._plans[key.monitor]
        self.shards[key] = self._restorer.open(key, plan, topic, committed, bounds)
        self._status.shards, self._must_seek = list(self.shards.values()), True
        self._status.last_turn = time.monotonic()

    def _retire(self, shard: Shard) -> None:
        shard.retire()
        self._close(shard)
        self._checkpoints.retire(shard.name)

    def _give_up(self, shard: Shard) -> None:
        log.info("%s has gone to another instance", shard.key)
        self._close(shard)
        self._delivery.withdraw(shard.name)

    def _close(self, shard: Shard) -> None:
        del self.shards[shard.key]
        shard.reader.close()
        self._status.shards, self._must_seek = list(self.shards.values()), True

    def _seek(self) -> None:
        offsets: dict[Partition, int] = {}
        for shard in self.shards.values():
            for partition, offset in shard.reader.received.items():
                offsets[partition] = min(offset, offsets.get(partition, offset))
        self._source.read_from(offsets)
        self._must_seek = False

    def _retire_orphans(self, claim: Claim) -> None:
        if not self._store or time.monotonic() - self._configured_at > FINDS_ORPHANS_FOR:
            return
        if self._store.shared and Partition(self._topic_names[0], 0) not in claim.held:
            return
        stored, monitors = self._store.shards(), [plan.settings for plan in self._plans.values()]
        for name in stored:
            if self._checkpoints.is_retiring(name):
                continue
            if is_orphan(name, monitors, stored, claim.topics):
                self._restorer.resolve_orphan(name)
                self._checkpoints.retire(name)

    @contextlib.contextmanager
    def _tried_again(self, what: str) -> Iterator[None]:
        try:
            yield
            self._status.problems.clear((self, what))
        except (SourceDown, OSError, Unavailable) as error:
            self._status.problems.report((self, what), f"cannot restore the state yet: {error}")
            self._retry_at = time.monotonic() + RETRY_IN

    def _later(self, waiting_for: str) -> str:
        self._retry_at = time.monotonic() + RETRY_IN
        return waiting_for
