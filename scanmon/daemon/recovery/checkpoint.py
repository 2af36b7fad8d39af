"""Makes progress durable, so that a kill at any instant loses no alert and invents none.

Every second, for each shard:
  1. Mark its offsets, and wait until every sink has taken the alerts from below them.
  2. Commit the marked offsets. A restart stays quiet below them.
Every `snapshot_every`:
  3. Reserve a draft of about the state's size.
  4. Write the state, offsets and queued alerts to it. Only this step holds up detection.
  5. Publish the draft, whole or not at all. A restart reads on from its offsets.
  6. Prune the older snapshots, and those of the shards that this one has gathered.

Detection is deterministic, so any snapshot is a valid start, and any step may fail and be tried
again. One rule ties the two rounds: no commit runs ahead of a state that no snapshot leads to.
That is so after a change of settings or a write by the operator, and a snapshot follows at once.
"""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import IO

from scanmon.daemon.delivery.dispatch import Delivery
from scanmon.daemon.shards.commits import Mark, marked_commit
from scanmon.daemon.shards.shard import Shard
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import SnapshotStatus
from scanmon.sources.base import Commit, Partition, Source
from scanmon.state.snapshot import write_snapshot
from scanmon.state.store import Store

log = logging.getLogger(__name__)

MARK_EVERY = 1.0
RETRY_IN = 5.0
# After an alert that came from the clock, a snapshot follows as soon as both of these allow.
SOONEST_AGAIN, MOST_TIME_SPENT = 1.0, 0.02
_PATIENCE_WITH_SINKS = 2.0  # a snapshot with queued alerts may repeat them, so it waits a little


@dataclass
class _Progress:
    """Of one shard. Times are on the monotonic clock."""

    began_at: float  # the last snapshot, or the shard itself
    pending: tuple[Mark, int] | None = None  # with the ticket that it waits for
    delivered: Mark | None = None
    marked_at: float = -math.inf
    marked_ticket: int = 0
    marked_breaks: int = 0
    draft: Future[IO[bytes]] | None = None
    saving: Future[None] | None = None
    saved_breaks: int = 0
    saved_clock_alerts: int = 0
    cost: float = 0.0
    retry_at: float = 0.0
    failure: tuple[float, str] = (-math.inf, "")  # when a snapshot last failed, and why


class Checkpoints:
    def __init__(
        self, source: Source, store: Store | None, delivery: Delivery, status: Status
    ) -> None:
        self.snapshot_every = math.inf
        self._source, self._store = source, store
        self._delivery, self._problems = delivery, status.problems
        self._counts = SnapshotStatus()
        self._progress: dict[Shard, _Progress] = {}
        self._removals: dict[str, int] = {}  # by shard, the ticket of its last alerts
        self._removing: dict[str, Future[None]] = {}
        self._background = ThreadPoolExecutor(1, "snapshots")
        self._sent: tuple[int, dict[Partition, Commit]] | None = None
        status.snapshots = self._counts if store else None

    def advance(self, shards: Sequence[Shard], epoch: int, may_snapshot: bool) -> None:
        self._follow(shards)
        self._commit(epoch)
        now = time.monotonic()
        for shard, progress in self._progress.items():
            if not progress.draft and self._is_due(shard, progress, now):
                self._reserve(shard, progress, shard.state_size)
            elif progress.draft and progress.draft.done() and may_snapshot and shard.is_settled:
                self._snapshot(shard, progress)
                break  # one a turn, with readings in between
        self._remove_retired()

    def finish(self, shards: Sequence[Shard], epoch: int) -> bool:
        """The last checkpoint. Returns whether every snapshot was saved."""
        self._follow(shards)
        self._wait()
        failures = self._counts.failures
        for shard, progress in self._progress.items():
            if shard.is_settled:
                self._reserve(shard, progress, 0)
                self._snapshot(shard, progress)
        self._remove_retired()
        self._wait()
        self.commit_all(epoch)
        return self._counts.failures == failures

    def save_now(self, shard: Shard) -> None:
        """Steps 3 to 6 at once. A failure is reported."""
        if shard.is_settled:
            progress = self._progress.setdefault(shard, _Progress(time.monotonic()))
            self._wait()
            self._reserve(shard, progress, 0)
            self._snapshot(shard, progress)
            self._wait()

    def is_saved(self, shard: Shard) -> bool:
        """Whether its newest snapshot leads to its state, or there is no store."""
        progress = self._progress.get(shard)
        return not self._store or (progress is not None and progress.saved_breaks == shard.breaks)

    def failure(self, shard: Shard, since: float) -> str:
        """Why a snapshot has failed since this monotonic time, if one has."""
        at, cause = self._progress[shard].failure if shard in self._progress else (-math.inf, "")
        return cause if at >= since else ""

    def commit_all(self, epoch: int) -> None:
        """Steps 1 and 2 at once, as far as the sinks have come."""
        for progress in self._progress.values():
            progress.marked_at = -math.inf
        self._commit(epoch, wait=True)

    def commit_start(self, epoch: int, commits: dict[Partition, Commit]) -> None:
        self._source.commit(epoch, commits, wait=True)
        self._sent = epoch, commits

    def retire(self, name: str) -> None:
        """Its snapshots go once the sinks have the alerts that end its incidents."""
        self._removals[name] = self._delivery.ticket

    def is_retiring(self, name: str) -> bool:
        return name in self._removals or (
            name in self._removing and not self._removing[name].done()
        )

    def settle(self, name: str) -> None:
        """Before a shard is opened: nothing is to happen to its snapshots behind its back."""
        self._removals.pop(name, None)
        self._wait()

    def close(self) -> None:
        self._follow([])
        self._background.shutdown()

    def _follow(self, shards: Sequence[Shard]) -> None:
        for shard in self._progress.keys() - set(shards):
            self._problems.clear((shard, "snapshot"))
            if self._store and (draft := self._progress[shard].draft):
                self._background.submit(lambda s, d: s.discard(d.result()), self._store, draft)
        now = time.monotonic()
        self._progress = {s: self._progress.get(s) or _Progress(now) for s in shards}

    def _commit(self, epoch: int, wait: bool = False) -> None:
        readers = defaultdict(list)
        for shard, progress in self._progress.items():
            self._mark(shard, progress)  # step 1
            for partition in shard.committed:
                readers[partition].append((shard, progress.delivered))
        commits = {}
        for partition, marked in readers.items():
            marks = [mark for _, mark in marked if mark]
            if len(marks) == len(marked):
                commits[partition] = marked_commit(marked[0][0].topic, partition, marks)
                for shard, _ in marked:
                    shard.committed[partition] = commits[partition]
            else:
                commits[partition] = min(shard.committed[partition] for shard, m in marked if not m)
        if wait or self._sent != (epoch, commits):
            self._source.commit(epoch, commits, wait)  # step 2
            self._sent = epoch, commits

    def _mark(self, shard: Shard, progress: _Progress) -> None:
        now, ticket = time.monotonic(), self._delivery.ticket
        if shard.breaks != progress.marked_breaks:
            progress.pending = progress.delivered = None
        if not shard.is_settled or not self.is_saved(shard) or shard.holding_since is not None:
            return
        is_due = ticket != progress.marked_ticket or now - progress.marked_at >= MARK_EVERY
        # A mark that waits is not replaced, or a sink that is always busy would never pass one.
        if is_due and (not progress.pending or self._delivery.delivered(ticket)):
            progress.pending = shard.mark(), ticket
            progress.marked_at, progress.marked_ticket = now, ticket
            progress.marked_breaks = shard.breaks
        if progress.pending and self._delivery.delivered(progress.pending[1]):
            progress.delivered, progress.pending = progress.pending[0], None

    def _is_due(self, shard: Shard, progress: _Progress, now: float) -> bool:
        is_saving = progress.saving is not None and not progress.saving.done()
        if not self._store or is_saving or not shard.is_settled or now < progress.retry_at:
            return False
        wait = self.snapshot_every
        if shard.breaks != progress.saved_breaks:
            wait = 0
        elif shard.clock_alerts != progress.saved_clock_alerts:
            wait = min(wait, max(SOONEST_AGAIN, progress.cost / MOST_TIME_SPENT))
        overdue = now - progress.began_at - wait
        if overdue < 0:
            return False
        is_urgent = not wait or overdue > _PATIENCE_WITH_SINKS
        return is_urgent or self._delivery.delivered(self._delivery.ticket)

    def _reserve(self, shard: Shard, progress: _Progress, size: int) -> None:
        if self._store and not progress.draft:
            progress.draft = self._background.submit(_draft, self._store, size)  # step 3

    def _snapshot(self, shard: Shard, progress: _Progress) -> None:
        reserved, progress.draft, draft = progress.draft, None, None
        if not self._store or not reserved:
            return
        try:
            draft = reserved.result()
            progress.began_at = time.monotonic()
            write_snapshot(shard.snapshot(), draft)  # step 4
            draft.truncate()
        except OSError as error:
            if draft:
                self._store.discard(draft)
            self._note_failure(shard, progress, error)
            return
        self._counts.last_pause_seconds = time.monotonic() - progress.began_at
        covered = shard.breaks, shard.clock_alerts
        progress.saving = self._background.submit(
            self._publish, self._store, shard, progress, draft, covered
        )

    def _publish(
        self,
        store: Store,
        shard: Shard,
        progress: _Progress,
        draft: IO[bytes],
        covered: tuple[int, int],
    ) -> None:
        try:
            size = draft.tell()
            store.publish(shard.name, draft)  # step 5
            progress.saved_breaks, progress.saved_clock_alerts = covered
            progress.cost = time.monotonic() - progress.began_at
            self._counts.saved += 1
            self._counts.last_saved_at, self._counts.last_bytes = time.time(), size
            store.prune(shard.name)  # step 6
            while shard.replaces:
                store.remove(shard.replaces[-1])
                shard.replaces.pop()
            self._problems.clear((shard, "snapshot"), f"{shard.key} has a snapshot again")
        except Exception as error:
            self._note_failure(shard, progress, error)
        finally:
            store.discard(draft)

    def _note_failure(self, shard: Shard, progress: _Progress, error: Exception) -> None:
        self._counts.failures += 1
        progress.retry_at = time.monotonic() + min(RETRY_IN, self.snapshot_every)
        progress.began_at = -math.inf
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        progress.failure = time.monotonic(), cause
        text = f"{shard.key}: a snapshot failed ({cause}). Detection goes on"
        self._problems.report((shard, "snapshot"), text)

    def _remove_retired(self) -> None:
        for name, ticket in list(self._removals.items()):
            if self._delivery.delivered(ticket):
                del self._removals[name]
                self._removing[name] = self._background.submit(self._remove, name)

    def _remove(self, name: str) -> None:
        try:
            if self._store:
                self._store.remove(name)
        except OSError as error:
            log.warning("The snapshots of %s, which has retired, remain: %s", name, error)

    def _wait(self) -> None:
        self._background.submit(lambda: None).result()


def _draft(store: Store, size: int) -> IO[bytes]:
    """Filled with zeros: cached pages are overwritten many times faster than new ones are got."""
    draft, zeros = store.draft(), bytes(2**20)
    try:
        for _ in range(size // len(zeros)):
            draft.write(zeros)
        draft.seek(0)
    except OSError:
        store.discard(draft)
        raise
    return draft
