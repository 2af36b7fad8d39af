"""Checks the daemon about once a second, for lag, stalls and settings that do not fit."""

import contextlib
import time
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from scanmon.daemon.shards.shard import Shard
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import PartitionStatus
from scanmon.detect.group.state import MOST_MEMBERS
from scanmon.formats.messages.problems import Unavailable
from scanmon.sources.base import Batch, Claim, Ends, Partition

EVERY = 1.0
STALLED_AFTER = 60.0
# Of a partition that cannot be read. An election of leaders is over sooner than the second.
FAULT_SHOWN_AFTER, PASSED_OVER_AFTER = 2.0, 15.0
UNMATCHED_AFTER = 3.0
OTHER_INSTANCE_AFTER = 15.0  # a new partition is nobody's for a while
THOROUGH_EVERY = 5.0  # the checks that cost something for each sensor
_FORBIDDEN = "Kafka's ACLs do not let this user see the topic"


class HealthCheck:
    def __init__(self, status: Status, state_is_shared: bool) -> None:
        self.passed_over: set[Partition] = set()  # which the others no longer wait for
        self._state_is_shared, self._alone_at = state_is_shared, time.monotonic()
        self._status, self._problems = status, status.problems
        self._ends: dict[Partition, int] = {}  # the last known
        self._progress: dict[Partition, tuple[int, float]] = {}  # an offset, and since when
        self._missed: Counter[Partition] = Counter()
        self._reported: set[tuple[str, str]] = set()
        self._faulty_since: dict[Partition, float] = {}
        self._told_of_pace: set[str] = set()
        self._told_of_loners: Counter[tuple[str, str]] = Counter()
        self._checked_at = self._checked_thoroughly_at = 0.0

    def note_gap(self, batch: Batch) -> None:
        if batch.missed:
            self._missed[batch.partition] += batch.missed
            what = (
                f"retention removed {self._missed[batch.partition]:,} offsets before they were read"
            )
        else:
            what = "the log has lost its end"
        text = f"{batch.partition}: {what}; going on from offset {batch.next_offset}"
        self._problems.event((batch.partition, batch.rewound), text)

    def run(
        self, claim: Claim, shards: Sequence[Shard], ends: Ends, held_back: Collection[Partition]
    ) -> None:
        """`held_back` are the partitions that wait on purpose."""
        now = time.monotonic()
        if now - self._checked_at < EVERY:
            return
        self._checked_at = now
        faults = self._lasting_faults(claim, shards)
        troubles = {p: shard.trouble for shard in shards if shard.trouble for p in shard.committed}
        excused = self._progress.keys() if claim.trouble else held_back
        self._measure_lag(shards, ends, excused, troubles | faults)
        self.passed_over = {
            *(p for p in faults if now - self._faulty_since[p] >= PASSED_OVER_AFTER),
            *(Partition(p.topic, p.partition) for p in self._status.partitions if p.stalled),
        }
        found = {
            (name, "missing"): f"the topic {name} does not exist; waiting for it"
            for name, topic in claim.topics.items()
            if topic is None
        }
        found |= self._unmatched(shards) | self._other_instances(claim)
        found |= _described(claim, shards, faults)
        for partition in self._status.partitions:
            if partition.stalled and not partition.fault:
                where = str(Partition(partition.topic, partition.partition))
                found[where, "stalled"] = f"{where} has a lag of {partition.lag:,} and no progress"
        for key, text in found.items():
            self._problems.report(key, text)
        for key in self._reported - found.keys():
            self._problems.clear(key)
        self._reported = set(found)
        if now - self._checked_thoroughly_at >= THOROUGH_EVERY:
            self._checked_thoroughly_at = now
            self._check_pace(shards)
            self._find_loners(shards)

    def _lasting_faults(self, claim: Claim, shards: Sequence[Shard]) -> dict[Partition, str]:
        """None while all of Kafka is out of reach: no partition is then ahead of another."""
        now, own = (
            time.monotonic(),
            {partition for shard in shards for partition in shard.committed},
        )
        faults = {p: cause for p, cause in claim.faults.items() if p in own and not claim.trouble}
        faults |= {p: _FORBIDDEN for p in own if p.topic in claim.forbidden}
        self._faulty_since = since = {p: self._faulty_since.get(p, now) for p in faults}
        return {p: cause for p, cause in faults.items() if now - since[p] >= FAULT_SHOWN_AFTER}

    def _measure_lag(
        self,
        shards: Sequence[Shard],
        ends: Ends,
        excused: Collection[Partition],
        faults: Mapping[Partition, str],
    ) -> None:
        now, offsets = time.monotonic(), dict[Partition, int]()
        self._ends.update(ends.offsets)
        for shard in shards:
            for partition, offset in shard.reader.offsets.items():
                offsets[partition] = min(offset, offsets.get(partition, offset))
        progress, statuses = {}, []
        for partition, offset in sorted(offsets.items()):
            lag = max(self._ends.get(partition, 0) - offset, 0)
            read = min(s.reader.read.get(partition, 2**63) for s in shards)
            before, since = self._progress.get(partition, (None, now))
            if read != before or read >= self._ends.get(partition, 0) or partition in excused:
                since = now
            progress[partition] = read, since
            stalled = now - since > STALLED_AFTER
            missed, fault = self._missed[partition], faults.get(partition, "")
            statuses.append(PartitionStatus(*partition, lag, stalled, missed, fault))
        self._progress, self._status.partitions = progress, statuses

    def _unmatched(self, shards: Sequence[Shard]) -> dict[tuple[str, str], str]:
        """Monitors that get messages, and of late no reading from any."""
        found = {}
        for shard in shards:
            since, example = shard.reader.unmatched or (time.monotonic(), None)
            if example is None or time.monotonic() - since < UNMATCHED_AFTER:
                continue
            patience = max(60, 10 * shard.detector.plan.settings.interval.seconds)
            if time.time() - (self._status.last_read_at(shard.monitor) or 0) > patience:
                with contextlib.suppress(Unavailable):
                    found[shard.monitor, "unmatched"] = (
                        f"{shard.monitor}: no message of {shard.key.topic} matches `input`. "
                        f"An example: {shard.reader.messages.describe(example)}"
                    )
        return found

    def _other_instances(self, claim: Claim) -> dict[tuple[str, str], str]:
        partitions = {p for topic in claim.topics.values() if topic for p in topic.partitions}
        if self._state_is_shared or not claim.epoch or partitions <= claim.held:
            self._alone_at = time.monotonic()
        if time.monotonic() - self._alone_at <= OTHER_INSTANCE_AFTER:
            return {}
        text = (
            "another instance in this consumer group takes some partitions, but state in a "
            "directory cannot move with them. Set `state.topic`, or a `kafka.group_id` for each"
        )
        return {("group", "shared"): text}

    def _find_loners(self, shards: Sequence[Shard]) -> None:
        for shard in shards:
            self._name_loners(shard.monitor, "with no position", shard.detector.unplaced)
            is_full = f"that came when their group had {MOST_MEMBERS:,} members"
            self._name_loners(shard.monitor, is_full, shard.detector.surplus)

    def _name_loners(self, monitor: str, why: str, names: list[str]) -> None:
        if len(names) > self._told_of_loners[monitor, why]:
            self._told_of_loners[monitor, why] = len(names)
            self._problems.event(
                (monitor, why),
                f"{monitor}: sensors {why} are watched alone: "
                f"{', '.join(names[:3])}{', ...' * (len(names) > 3)} ({len(names):,} in all)",
            )

    def _check_pace(self, shards: Sequence[Shard]) -> None:
        for shard in shards:
            if shard.monitor not in self._told_of_pace:
                for sensor in shard.detector.off_pace(1):
                    self._told_of_pace.add(shard.monitor)
                    text = f"{shard.monitor}: the sensor {sensor.name!r} {sensor.note}"
                    self._problems.event((shard.monitor, "pace"), text)


def _described(
    claim: Claim, shards: Sequence[Shard], faults: Mapping[Partition, str]
) -> dict[tuple[str, str], str]:
    """Partitions of one topic that have one cause share a line."""
    found = {(s.monitor, "waits"): f"{s.monitor} waits: {s.trouble}" for s in shards if s.trouble}
    numbers: dict[tuple[str, str], list[int]] = defaultdict(list)
    for (topic, number), cause in sorted(faults.items()):
        numbers[topic, cause].append(number)
    for (topic, cause), own in numbers.items():
        found[topic, cause] = f"{topic}{own} cannot be read: {cause}"
    for topic in claim.forbidden:
        found[topic, _FORBIDDEN] = f"{topic} cannot be read: {_FORBIDDEN}"
    return found
