"""Keeps the open shards in step with the group's assignment, the topics and the monitors."""

import contextlib
import logging
import time
from collections.abc import Collection, Iterator, Mapping, Sequence

from scanmon.config.monitor import MonitorSettings
from scanmon.config.root import Config
from scanmon.daemon.delivery.dispatch import Delivery
from scanmon.daemon.recovery.checkpoint import Checkpoints
from scanmon.daemon.recovery.restore import Restorer
from scanmon.daemon.resharding import Resharding
from scanmon.daemon.shards import commits
from scanmon.daemon.shards.shard import Shard
from scanmon.daemon.shards.sharding import Sharding, ShardKey, stored_of, whole_of
from scanmon.daemon.status.live import Status
from scanmon.detect.plan import Plan
from scanmon.formats.messages.problems import Unavailable
from scanmon.sources.base import Claim, Commit, Partition, Source, SourceDown, Topic
from scanmon.state.store import RETIRED, Store, outline

log = logging.getLogger(__name__)

RETRY_IN, RETRY_FAILED_IN = 0.5, 30.0
_STATE = "the state"
# An instance takes another's snapshots for orphans only while its own settings are fresh: during
# a rolling update, the older instances do not know the newer monitors.
FINDS_ORPHANS_FOR = 600.0
OTHERS_SAVE_WITHIN = 5.0  # their shards of a topic that was deleted
OTHERS_SAVE_LOST_WITHIN = 120.0  # those that the store has lost; they first wait for a timeout


class Assignment:
    """Whoever holds partition 0 settles where the group starts, and how a topic is cut."""

    def __init__(
        self,
        source: Source,
        store: Store | None,
        checkpoints: Checkpoints,
        delivery: Delivery,
        status: Status,
    ) -> None:
        self.shards: dict[ShardKey, Shard] = {}
        self.epoch = 0  # of the claim that the shards are in step with
        self.waiting_for = "partitions"  # empty once nothing stands between readings and shards
        self._source, self._store, self._checkpoints = source, store, checkpoints
        self._delivery, self._status = delivery, status
        self._restorer = Restorer(source, store, delivery, status)
        self._sharding = Sharding()
        self._resharding = store and Resharding(store, self._sharding, checkpoints, status)
        self._from_earliest = False
        self._plans: dict[str, Plan] = {}
        self._ids: dict[str, str | None] = {}  # of each topic as last seen; None while missing
        self._remade_at: dict[str, float] = {}  # of those that were missing, or had another id
        self._lost_at: dict[str, float] = {}  # by topic: since when the store lacks shards
        self._followed: object = None
        self._retry_at = self._configured_at = 0.0

    def configure(self, config: Config, plans: Sequence[Plan]) -> None:
        if kafka := config.kafka:
            self._from_earliest = kafka.start == "earliest" and not kafka.learn_from
            self._restorer.learn_from = kafka.learn_from
        self._plans = {plan.settings.name: plan for plan in plans}
        wholes = {whole_of(plan.settings) for plan in plans}
        for shard in list(self.shards.values()):
            if shard.key._replace(partition=None) not in wholes:
                self._retire(shard)
        self._status.set_monitors(plans)
        for shard in list(self.shards.values()):
            plan, old = self._plans[shard.monitor], shard.detector.plan
            if (plan.settings, plan.state_key) != (old.settings, old.state_key):
                self._configure(shard, plan)
        if self._resharding:
            self._resharding.split_after = config.state.split_after.seconds
            self._resharding.watch.watch([plan.settings for plan in plans])
        self._source.subscribe(self._topic_names)
        self._followed, self._configured_at = None, time.monotonic()

    def follow(self, claim: Claim) -> None:
        self._note_ids(claim)
        is_stale = self._situation(claim) != self._followed or time.monotonic() > self._retry_at > 0
        if not claim.epoch or not is_stale:
            return
        self._followed, self._retry_at = self._situation(claim), 0.0
        waits = dict.fromkeys(self._topic_names, _STATE)
        with self._tried_again("group"):
            topics = claim.topics
            if claim.epoch != self.epoch and self.shards:
                self._source.describe()  # the group may be first to know that a topic was deleted
                self._note_ids(fresh := self._source.claim())
                self._close_overtaken(topics := fresh.topics)
            for name in waits:
                with self._tried_again(name):
                    waits[name] = self._follow_topic(name, topics, claim.held)
            self.epoch = claim.epoch
            if _STATE not in waits.values():
                self._retire_orphans(claim)
        self.waiting_for = next(filter(None, waits.values()), "")

    def reshard(self, claim: Claim) -> None:
        """Call it only while the shards are surely this instance's."""
        if self._resharding and self._resharding.advance(list(self.shards.values()), self.epoch):
            self._followed = None
            self.follow(claim)

    def close(self) -> None:
        if self._resharding:
            self._resharding.watch.close()
        for shard in list(self.shards.values()):
            self._close(shard)

    @property
    def _topic_names(self) -> list[str]:
        return sorted({plan.settings.topic or "" for plan in self._plans.values()})

    def _situation(self, claim: Claim) -> object:
        due = time.monotonic() - RETRY_FAILED_IN
        failed = {key for key, shard in self.shards.items() if 0 < shard.failed_at <= due}
        return claim.epoch, claim.topics, self._resharding and self._resharding.watch.stored, failed

    def _note_ids(self, claim: Claim) -> None:
        for name, topic in claim.topics.items():
            id = topic.id if topic else None
            if id is None or self._ids.get(name, id) != id:
                self._remade_at[name] = time.monotonic()
            self._ids[name] = id

    def _close_overtaken(self, topics: Mapping[str, Topic | None]) -> None:
        """A partition may be back after a time with another instance, as when this one froze."""
        shards = [shard for shard in self.shards.values() if topics.get(shard.topic.name)]
        partitions = {partition for shard in shards for partition in shard.committed}
        committed = self._source.committed(partitions) if partitions else {}
        saved = {}  # a verdict or a mute moves no offset, and shows only in the store
        with contextlib.suppress(OSError):  # a store that is down must not stop detection
            if store := self._store:
                saved = {shard: store.saved_elsewhere(shard.name) for shard in shards}
        for shard in shards:
            if shard.is_behind(committed) or saved.get(shard, 0) > shard.saved_elsewhere:
                self._give_up(shard)

    def _follow_topic(
        self, name: str, topics: Mapping[str, Topic | None], claimed: Collection[Partition]
    ) -> str:
        """Returns what it waits for, if anything."""
        topic = topics.get(name)
        for shard in self._shards_of(name):
            if name in topics and (topic is None or topic.id != shard.topic.id):
                self._seal(shard, topic)
        if topic is None:
            return f"the topic {name}"
        held = [partition.number for partition in topic.partitions if partition in claimed]
        monitors = [plan.settings for plan in self._plans.values() if plan.settings.topic == name]
        self._keep_only(topic, self._sharding.shards(topic, monitors, held))
        committed = self._committed(topic, leads=0 in held)
        if Partition(name, 0) not in committed:
            return self._later(f"the group's start in {name}")
        return self._open_shards(topic, monitors, held, committed) if held else ""

    def _open_shards(
        self,
        topic: Topic,
        monitors: Sequence[MonitorSettings],
        held: Collection[int],
        committed: Mapping[Partition, Commit],
    ) -> str:
        stored = self._store.shards() if self._store else []
        if self._saves_again(topic, monitors, stored):
            return self._later(f"the lost snapshots of {topic.name} to be saved again")
        self._sharding.settle(topic, monitors, stored)
        wanted = self._sharding.shards(topic, monitors, held)
        self._keep_only(topic, wanted)
        due = time.monotonic() - RETRY_FAILED_IN
        working = {key for key, shard in self.shards.items() if not 0 < shard.failed_at <= due}
        if wanted - working and self._others_may_be_saving(topic, monitors, stored):
            return self._later(f"the last snapshots of {topic.name} before it was made again")
        opened = {}
        for key in sorted(wanted - working, key=str):
            self._checkpoints.settle(key.name)
            self._delivery.withdraw(key.name)
            opened[key] = self._restorer.open(
                key, self._plans[key.monitor], topic, committed, stored
            )
            self._status.last_turn = time.monotonic()
        # All or none: one that reads alone would commit past what another has yet to announce.
        for key, shard in opened.items():
            if key in self.shards:
                self._close(self.shards[key])
            shard.lags |= any(each.monitor != key.monitor for each in self._shards_of(topic.name))
        self.shards |= opened
        self._status.shards = list(self.shards.values())
        return ""

    def _saves_again(
        self, topic: Topic, monitors: Sequence[MonitorSettings], stored: Collection[str]
    ) -> bool:
        """Until each instance has done so, a gathering would leave out what only memory holds."""
        shards = [shard for shard in self._shards_of(topic.name) if not shard.failure]
        running = [each for each in monitors if any(s.monitor == each.name for s in shards)]
        if not (lost := self._sharding.lost(topic, running, stored)):
            self._lost_at.pop(topic.name, None)
            return False
        for shard in (shard for shard in shards if shard.name in lost):
            text = f"{shard.monitor} has lost its snapshots, and saves them again"
            self._status.problems.event((shard.monitor, "lost"), text)
            self._checkpoints.save_now(shard)
            self._lost_at[topic.name] = time.monotonic()
        since = self._lost_at.setdefault(topic.name, time.monotonic())
        return time.monotonic() - since < OTHERS_SAVE_LOST_WITHIN

    def _others_may_be_saving(
        self, topic: Topic, monitors: Sequence[MonitorSettings], stored: Collection[str]
    ) -> bool:
        is_recent = time.monotonic() < self._remade_at.get(topic.name, -1e9) + OTHERS_SAVE_WITHIN
        has_state = any(stored_of(monitor, stored) for monitor in monitors)
        return is_recent and has_state and self._store is not None and self._store.shared

    def _shards_of(self, topic: str) -> list[Shard]:
        return [shard for shard in self.shards.values() if shard.key.topic == topic]

    def _keep_only(self, topic: Topic, wanted: set[ShardKey]) -> None:
        for shard in self._shards_of(topic.name):
            is_resized = shard.topic.partition_count != topic.partition_count
            if shard.key not in wanted or (is_resized and shard.key.partition is not None):
                self._give_up(shard)
            elif shard.topic != topic and not shard.failure:
                self._follow_change(shard, topic)

    def _seal(self, shard: Shard, topic: Topic | None) -> None:
        """Its log is gone, so no older snapshot leads to its state any more."""
        if shard.is_sealed or shard.failure:
            return
        newest = outline(self._store, shard.name) if self._store and self._store.shared else None
        if shard.is_behind_stored(newest, topic):
            self._give_up(shard)
            return
        shard.seal()
        self._checkpoints.save_now(shard)

    def _follow_change(self, shard: Shard, topic: Topic) -> None:
        partitions = set(shard.key.partitions(topic))
        if shard.topic.id != topic.id:
            text = f"the topic {topic.name} was made again, and is read from its start"
            self._status.problems.event((topic.name, "made again"), text)
        else:
            partitions -= shard.committed.keys()
            log.info("The topic %s has grown to %d partitions", topic.name, topic.partition_count)
        shard.go_on_from(topic, dict.fromkeys(partitions, 0))

    def _committed(self, topic: Topic, leads: bool) -> dict[Partition, Commit]:
        """A new group's start is committed for all partitions at once, so that a partition with no
        commit is one that was added later, and is read from its first record.
        """
        found = self._source.committed(topic.partitions)
        committed = {p: commit for p, commit in found.items() if commits.is_of(topic, commit)}
        if leads and Partition(topic.name, 0) not in committed:
            is_new = topic.name in self._remade_at or len(committed) < len(found)
            from_earliest = is_new or self._from_earliest
            bounds = self._source.bounds(topic.partitions)
            if leaderless := [p for p in topic.partitions if p not in bounds]:
                raise SourceDown(f"{leaderless[0]} has no leader, so its start is not known")
            starts = {
                p: commits.starting_commit(topic, held.start if from_earliest else held.stop)
                for p, held in bounds.items()
            }
            self._checkpoints.commit_start(self._source.claim().epoch, starts | committed)
            return self._committed(topic, leads=False)
        return committed

    def _configure(self, shard: Shard, plan: Plan) -> None:
        if shard.failure:
            return
        is_cut_anew = shard.detector.plan.settings.has_ticks != plan.settings.has_ticks
        try:
            self._restorer.configure(shard, plan)
        except OSError as error:
            shard.fail(f"its new settings cannot be applied yet ({error})")
        # It may be closed next. Under the new settings, an older snapshot and the log since would
        # lead to other incidents than those that were paged.
        if is_cut_anew and self._source.is_current(self.epoch):
            self._checkpoints.save_now(shard)

    def _retire(self, shard: Shard) -> None:
        is_kept = self._restorer.retire(shard)
        self._close(shard)
        for name in [shard.name, *shard.replaces] if is_kept else []:
            self._checkpoints.retire(name)

    def _give_up(self, shard: Shard) -> None:
        log.info("%s is no longer a shard of this instance", shard.key)
        self._close(shard)
        self._delivery.withdraw(shard.name)

    def _close(self, shard: Shard) -> None:
        del self.shards[shard.key]
        self._status.shards = list(self.shards.values())

    def _retire_orphans(self, claim: Claim) -> None:
        if not self._store or time.monotonic() - self._configured_at > FINDS_ORPHANS_FOR:
            return
        if self._store.shared and Partition(self._topic_names[0], 0) not in claim.held:
            return
        known = (RETIRED, *(whole_of(plan.settings).prefix for plan in self._plans.values()))
        for name in self._store.shards():
            is_orphan = not name.startswith(known) and not self._checkpoints.is_retiring(name)
            if is_orphan and self._restorer.retire_orphan(name):
                self._checkpoints.retire(name)

    @contextlib.contextmanager
    def _tried_again(self, what: str) -> Iterator[None]:
        """What keeps failing slowly may take a fifth of the loop's time, and no more."""
        began = time.monotonic()
        try:
            yield
            self._status.problems.clear((self, what))
        except (SourceDown, OSError, Unavailable) as error:
            self._status.problems.report((self, what), f"cannot restore the state yet: {error}")
            is_reading = what != "group" and self.shards
            pause = 4 * (time.monotonic() - began) if is_reading else 0
            self._retry_at = time.monotonic() + max(RETRY_IN, pause)

    def _later(self, waiting_for: str) -> str:
        self._retry_at = self._retry_at or time.monotonic() + RETRY_IN
        return waiting_for
