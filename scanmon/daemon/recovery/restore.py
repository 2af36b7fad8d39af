"""Opens a shard from its newest sound snapshot, or from nothing."""

import logging
from collections.abc import Mapping

from scanmon.daemon.delivery.dispatch import Delivery
from scanmon.daemon.recovery.precompile import precompile
from scanmon.daemon.shards import commits
from scanmon.daemon.shards.shard import Shard
from scanmon.daemon.shards.sharding import ShardKey
from scanmon.daemon.status.live import Status
from scanmon.detect.detector import Detector
from scanmon.detect.plan import Plan
from scanmon.errors import InputError
from scanmon.sources.base import Commit, Partition, Topic
from scanmon.state.snapshot import Damaged, Snapshot, TooNew, read_snapshot
from scanmon.state.store import Store

log = logging.getLogger(__name__)


class Restorer:
    def __init__(self, store: Store | None, delivery: Delivery, status: Status) -> None:
        self._store, self._delivery, self._status = store, delivery, status
        self._precompiled: set[str] = set()

    def open(
        self,
        key: ShardKey,
        plan: Plan,
        topic: Topic,
        committed: Mapping[Partition, Commit],
        bounds: Mapping[Partition, range],
    ) -> Shard:
        if plan.state_key not in self._precompiled:
            precompile(plan)
            self._precompiled.add(plan.state_key)
        found = {
            p: committed.get(p) or commits.starting_commit(topic, bounds[p].start)
            for p in key.partitions(topic)
        }
        snapshot = self._load(key.name)
        if snapshot is None:
            log.info("%s starts with no state", key)
            return self._fresh(key, plan, topic, found)
        saved = self._saved_offsets(snapshot, key, topic)
        offsets = {p: saved.get(p, bounds[p].start) for p in found}
        announced = {
            p: offsets[p] if commits.is_start(c) else max(offsets[p], min(c.offset, bounds[p].stop))
            for p, c in found.items()
        }
        # A commit past the snapshot was made after the sinks had taken all that it had queued.
        if announced == offsets or any(found[p].offset < offsets[p] for p in found):
            self._delivery.put_back(key.name, snapshot.header.undelivered)
        if snapshot.header.state_key != plan.state_key:
            log.warning("%s starts afresh: a setting that shapes its state has changed", key)
            self._delivery.put(key.name, Detector.retire_state(snapshot.state))
            starts = {p: commits.starting_commit(topic, at) for p, at in announced.items()}
            return self._fresh(key, plan, topic, starts)

        try:
            detector = Detector(plan, snapshot.state)
        except (ValueError, KeyError) as error:
            cause = f"scanmon {snapshot.header.release} wrote it ({error!r})"
            raise _unusable(f"of {key} does not fit this release: {cause}") from None
        shard = Shard(key, topic, detector, saved, self._delivery, self._status)
        if saved == offsets:
            shard.breaks = 0
        else:
            shard.go_on_from(topic, {p: offsets[p] for p in offsets.keys() - saved.keys()})
        shard.committed = found
        if announced != offsets:
            shard.replay_quietly(announced)
        again = sum(announced.values()) - sum(offsets.values())
        sensors = len(detector.names)
        log.info("%s is restored: %d sensors, %d offsets to read again", key, sensors, again)
        return shard

    def resolve_orphan(self, name: str) -> None:
        """Of a shard whose monitor was removed or changed while no instance held it."""
        if snapshot := self._load(name):
            header = snapshot.header
            log.warning("%s on %s is watched so no more: retiring it", header.monitor, header.topic)
            self._delivery.put_back(name, header.undelivered)
            self._delivery.put(name, Detector.retire_state(snapshot.state))

    def _fresh(
        self, key: ShardKey, plan: Plan, topic: Topic, found: dict[Partition, Commit]
    ) -> Shard:
        offsets = {partition: commit.offset for partition, commit in found.items()}
        shard = Shard(key, topic, Detector(plan), offsets, self._delivery, self._status)
        shard.committed = found
        return shard

    def _saved_offsets(
        self, snapshot: Snapshot, key: ShardKey, topic: Topic
    ) -> dict[Partition, int]:
        if snapshot.header.topic_id != topic.id:
            text = f"the topic {topic.name} was made again, and is read from its start"
            self._status.problems.event((topic.name, "made again"), text)
            return {}
        offsets = snapshot.header.offsets
        return {p: offsets[p.number] for p in key.partitions(topic) if p.number in offsets}

    def _load(self, name: str) -> Snapshot | None:
        for place, file in self._store.snapshots(name) if self._store else ():
            try:
                with file:
                    return read_snapshot(file)
            except TooNew as error:
                raise _unusable(f"{place} is from a later release: {error}") from None
            except Damaged as error:
                self._status.note_damage()
                text = f"the snapshot {place} is damaged ({error}): going back to the one before"
                self._status.problems.event(place, f"{text}, or to no state if there is none")
        return None


def _unusable(what: str) -> InputError:
    advice = "Run the release that wrote it, or give this one a `state` of its own"
    return InputError(f"the snapshot {what}. It has been left as it is. {advice}")
