"""Opens a shard: from its snapshot, from those of the shards that it gathers, or from nothing."""

import logging
import time
from collections.abc import Collection, Mapping
from typing import NamedTuple

from scanmon.config.values import Duration
from scanmon.daemon.delivery.dispatch import Delivery
from scanmon.daemon.recovery.loading import Loader, unusable
from scanmon.daemon.recovery.precompile import precompile
from scanmon.daemon.recovery.retired import Retired
from scanmon.daemon.shards import commits
from scanmon.daemon.shards.shard import Shard
from scanmon.daemon.shards.sharding import ShardKey, stored_of
from scanmon.daemon.status.live import Status
from scanmon.detect.detector import Detector
from scanmon.detect.plan import Plan
from scanmon.detect.transfer.hand_over import joined
from scanmon.sources.base import Commit, Partition, Source, Topic
from scanmon.state.snapshot import Header, Snapshot
from scanmon.state.store import Store

log = logging.getLogger(__name__)

_UNKNOWN = range(2**62)  # the offsets of a partition that has no leader


class _Log(NamedTuple):
    """What Kafka says of a shard's partitions."""

    topic: Topic
    bounds: dict[Partition, range]
    committed: dict[Partition, Commit]

    def announced(self, offsets: Mapping[Partition, int]) -> dict[Partition, int]:
        """Up to where the sinks have had the alerts."""
        return {
            p: offset
            if commits.is_start(self.committed[p])
            else max(offset, min(self.committed[p].offset, self.bounds[p].stop))
            for p, offset in offsets.items()
        }


class Restorer:
    def __init__(
        self, source: Source, store: Store | None, delivery: Delivery, status: Status
    ) -> None:
        self.learn_from: Duration | None = None
        self._source, self._delivery, self._status = source, delivery, status
        self._store, self._loader = store, Loader(store, status)
        self._retired = Retired(store, self._loader, status)
        self._precompiled: set[tuple[str, bool]] = set()

    def open(
        self,
        key: ShardKey,
        plan: Plan,
        topic: Topic,
        committed: Mapping[Partition, Commit],
        stored: Collection[str],
    ) -> Shard:
        self._precompile(plan)
        known = self._source.bounds(key.partitions(topic))
        bounds = {p: known.get(p, _UNKNOWN) for p in key.partitions(topic)}
        found = {
            p: committed.get(p) or commits.starting_commit(topic, bounds[p].start) for p in bounds
        }
        others = [name for name in stored_of(plan.settings, stored) if name != key.name]
        parts = others if key.partition is None else []
        saved_elsewhere = self._store.saved_elsewhere(key.name) if self._store else 0
        snapshots = self._loader.load_shard(key, parts)
        self._status.past.forget_verdicts(key.monitor, key.name)
        if any(snapshot.header.offsets for snapshot in snapshots.values()):
            shard = self._restored(key, plan, snapshots, _Log(topic, bounds, found))
        else:
            shard = self._fresh(key, plan, topic, found, snapshots.get(key))
        shard.committed, shard.replaces, shard.saved_elsewhere = found, parts, saved_elsewhere
        return shard

    def configure(self, shard: Shard, plan: Plan) -> None:
        """For a reload."""
        self._precompile(plan)
        state, alerts = self._retired.fitted(shard.key, shard.snapshot(), plan)
        shard.configure(Detector(plan, state), alerts)

    def retire(self, shard: Shard) -> bool:
        """Its monitor is gone. Returns whether its snapshots may go too."""
        is_kept = self._retired.keep(shard.name, shard.snapshot())
        shard.retire()
        return is_kept

    def retire_orphan(self, name: str) -> bool:
        """The same for a shard whose monitor went while no instance held it."""
        if not (snapshot := self._loader.load(name)):
            return True
        header = snapshot.header
        log.warning("%s on %s is watched so no more: retiring it", header.monitor, header.topic)
        self._delivery.put_back(name, header.undelivered)
        self._delivery.put(name, Detector.retire_state(snapshot.state))
        return self._retired.keep(name, snapshot)

    def _precompile(self, plan: Plan) -> None:
        if (key := (plan.state_key, plan.bounds is None)) not in self._precompiled:
            precompile(plan)
            self._precompiled.add(key)

    def _fresh(
        self,
        key: ShardKey,
        plan: Plan,
        topic: Topic,
        found: Mapping[Partition, Commit],
        learned: Snapshot | None,
    ) -> Shard:
        """`learned` is from files, and has no place in the log."""
        live = {partition: commit.offset for partition, commit in found.items()}
        retired, starts = self._retired, live
        state = retired.fitted(key, learned, plan)[0] if learned else retired.revived(key, plan, ())
        if self.learn_from and (learned or not state):
            since = self._source.offsets_since(live, time.time_ns() - self.learn_from.ns)
            starts = {p: min(offset, since.get(p, offset)) for p, offset in live.items()}
        shard = Shard(key, topic, Detector(plan, state), starts, self._delivery, self._status)
        if starts != live:
            shard.learn_until(live)
            log.info(
                "%s learns from %d offsets first", key, sum(live.values()) - sum(starts.values())
            )
        elif learned:
            log.info("%s starts with what `scanmon learn` has stored", key)
        elif not state:
            log.info("%s starts with no state", key)
        return shard

    def _restored(
        self, key: ShardKey, plan: Plan, snapshots: Mapping[ShardKey, Snapshot], kafka: _Log
    ) -> Shard:
        saved: dict[Partition, int] = {}
        states, alerts, queued = [], [], []
        for part, snapshot in snapshots.items():
            own = self._saved_offsets(snapshot.header, kafka)
            saved |= own
            self._status.past.restore(key.monitor, key.name, snapshot.header.past_incidents)
            # A commit past the snapshot was made after the sinks had taken all that it had queued.
            if kafka.announced(own) == own or any(kafka.committed[p].offset < own[p] for p in own):
                queued.append(snapshot.header.undelivered)
            state, caused = self._retired.fitted(part, snapshot, plan)
            states.append(state)
            alerts += caused
        try:
            state, resolved = joined(states, plan.groups)
            detector = Detector(plan, state)
        except (ValueError, KeyError) as error:
            cause = f"scanmon {snapshot.header.release} wrote it ({error!r})"
            raise unusable(f"of {key} does not fit this release: {cause}") from None
        for undelivered in queued:
            self._delivery.put_back(key.name, undelivered)
        self._delivery.put(key.name, alerts + resolved)

        offsets = {p: saved.get(p, held.start) for p, held in kafka.bounds.items()}
        shard = Shard(key, kafka.topic, detector, offsets, self._delivery, self._status)
        for each in snapshots.values():
            shard.reader.messages.births.restore(each.header.aliases)
        is_gathered = key not in snapshots
        has_grown = saved != offsets and (is_gathered or key.partition is None)
        moved_at = time.time() if is_gathered or has_grown else snapshot.header.keys_moved_at
        shard.reader.keying.moved_at = moved_at
        if saved == offsets and not is_gathered and snapshot.header.state_key == plan.state_key:
            shard.breaks = 0
        if (announced := kafka.announced(offsets)) != offsets:
            shard.replay_quietly(announced, compares=not is_gathered)
            if is_gathered:
                known = {
                    part.partition or 0: each.state.slot_of for part, each in snapshots.items()
                }
                shard.reader.keying.look_for_movers(known)
        again = sum(announced.values()) - sum(offsets.values())
        how = f"gathered from {len(snapshots)} shards" if is_gathered else "restored"
        log.info(
            "%s is %s: %d sensors, %d offsets to read again", key, how, len(detector.names), again
        )
        return shard

    def _saved_offsets(self, header: Header, kafka: _Log) -> dict[Partition, int]:
        if header.topic_id != kafka.topic.id:
            text = f"the topic {kafka.topic.name} was made again, and is read from its start"
            self._status.problems.event((kafka.topic.name, "made again"), text)
            return {}
        return {p: header.offsets[p.number] for p in kafka.bounds if p.number in header.offsets}
