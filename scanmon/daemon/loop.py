"""The daemon's loop: fetch, scan, deliver, checkpoint."""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable, Sequence

from scanmon.config.root import Config
from scanmon.daemon.assignment import Assignment
from scanmon.daemon.delivery.dispatch import Delivery
from scanmon.daemon.feed import TURN, Feed
from scanmon.daemon.health import HealthCheck
from scanmon.daemon.recovery.checkpoint import Checkpoints
from scanmon.daemon.setup import MakeSinks, Setup
from scanmon.daemon.shards.shard import Shard
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import ProbeResult
from scanmon.daemon.writes.actions import Writes
from scanmon.daemon.writes.queue import Owned, WriteQueue
from scanmon.errors import InputError, RunError
from scanmon.sinks.base import Sink
from scanmon.sources.base import Claim, Source
from scanmon.state.store import Store

log = logging.getLogger(__name__)

FLUSH_FOR = 15.0  # at the end, for the sinks


class Daemon:
    """`run` closes the source, the store and the sinks.

    Other threads may use `stop`, `reload` and `writes`.
    """

    def __init__(
        self,
        config: Config,
        source: Source,
        sinks: MakeSinks | Sequence[Sink],
        store: Store | None = None,
    ) -> None:
        self.status = status = Status()
        self._config, self._source, self._sinks, self._store = config, source, sinks, store
        self._setup: Setup | None = None
        self._delivery = Delivery(
            status, self._is_trusted, lambda: source.is_superseded(self._assignment.epoch)
        )
        self._checkpoints = Checkpoints(source, store, self._delivery, status)
        self._assignment = Assignment(source, store, self._checkpoints, self._delivery, status)
        self._health = HealthCheck(status, state_is_shared=store is not None and store.shared)
        self._feed = Feed(source, self._health, status)
        self._writes = WriteQueue(self._checkpoints, self._confirms)
        self.writes = Writes(self._writes, status)
        self._stopping = False  # no Event: a signal's handler must take no lock
        self._reloading = threading.Lock()
        self._reloads: queue.SimpleQueue[tuple[Setup, threading.Event]] = queue.SimpleQueue()

    def run(self) -> None:
        with contextlib.ExitStack() as closing:
            closing.callback(self.stop)
            for part in (self._store, self._source, self._checkpoints, self._assignment):
                if part:
                    closing.callback(part.close)
            closing.callback(self._delivery.close)
            closing.callback(self._writes.close)
            self._apply(Setup.of(self._config, self._sinks, None))
            while not self._stopping and not self._delivery.is_closed:
                self._take_turn()
            self._finish()
            if not self._stopping:
                raise RunError("standard output was closed, and there is no other sink")

    def stop(self) -> None:
        self._stopping = True

    def reload(self, load: Callable[[], Config]) -> None:
        """Returns once it has taken effect. All that can fail comes first, outside the loop."""
        reloads, problems = self.status.reloads, self.status.problems
        with self._reloading:
            while self._setup is None and not self._stopping:
                time.sleep(TURN)
            problems.clear("reload")
            try:
                setup = Setup.of(load(), self._sinks, self._setup)
            except InputError as error:
                reloads.failed, reloads.last_ok = reloads.failed + 1, False
                problems.report("reload", f"the reload failed, and nothing has changed: {error}")
                raise
            applied = threading.Event()
            self._reloads.put((setup, applied))
            while not applied.wait(TURN):
                if self._stopping:
                    raise RunError("scanmon is stopping")
            reloads.succeeded, reloads.last_ok = reloads.succeeded + 1, True
            log.info("The configuration is reloaded")

    def _apply(self, setup: Setup) -> None:
        self._delivery.set_sinks(setup.all_sinks)
        self._assignment.configure(setup.config, setup.plans)
        self._checkpoints.snapshot_every = setup.config.state.snapshot_every.seconds
        self._setup = setup

    def _take_turn(self) -> None:
        self.status.last_turn = time.monotonic()
        if not self._reloads.empty():
            setup, applied = self._reloads.get()
            self._delivery.flush(1.0)
            # New shards start from the commits.
            self._checkpoints.commit_all(self._assignment.epoch)
            self._apply(setup)
            applied.set()
        claim = self._source.claim()
        self._assignment.follow(claim)
        if self._is_trusted() and not self._writes.is_busy:
            self._assignment.reshard(claim)
        shards = list(self._assignment.shards.values())
        trusted = self._is_trusted()
        if trusted:
            self._feed.advance(shards, not self._is_congested(), self._writes.is_busy)
        else:
            time.sleep(TURN)
        owned = Owned(shards, self._assignment.waiting_for)
        self._writes.apply(owned if self._is_trusted() else None)
        self._checkpoints.advance(shards, self._assignment.epoch, may_snapshot=self._is_trusted())
        self._writes.settle(shards)
        held_back = self._feed.paused if trusted else {p for s in shards for p in s.committed}
        self._health.run(claim, shards, self._source.ends(), held_back)
        self._delivery.report_hanging()
        self._report(claim, shards, trusted)

    def _is_congested(self) -> bool:
        if congested := self._delivery.congested:
            self.status.problems.report("congested", "reading waits for a slow sink", shown_for=10)
        return congested

    def _is_trusted(self) -> bool:
        """Whether the open shards are surely still this instance's. After a freeze they are not."""
        return self._source.is_current(self._assignment.epoch)

    def _confirms(self, moment: float) -> bool:
        is_shared = self._store is not None and self._store.shared
        return not is_shared or self._source.was_current(self._assignment.epoch, moment)

    def _report(self, claim: Claim, shards: Sequence[Shard], trusted: bool) -> None:
        if claim.trouble:
            self.status.problems.report("source", f"{claim.trouble}. Waiting for it")
        else:
            self.status.problems.clear("source", "Kafka answers")
        waiting_for = self._assignment.waiting_for or ("" if trusted else "the consumer group")
        was_ready = self.status.readiness.ok
        if waiting_for:
            self.status.readiness = ProbeResult(
                False, claim.trouble or f"waiting for {waiting_for}"
            )
        elif reason := self._why_not_watching(shards):
            self.status.readiness = ProbeResult(False, reason)
        else:
            self.status.readiness = ProbeResult(True, "ready")
            if not was_ready:
                log.info("Ready")

    def _why_not_watching(self, shards: Sequence[Shard]) -> str:
        faults = {(p.topic, p.partition): p.fault for p in self.status.partitions if p.fault}
        for shard in shards:
            if shard.trouble:
                return f"{shard.monitor} waits: {shard.trouble}"
            if shard.is_learning:
                return f"{shard.monitor} is learning from its topic's past"
            if faults and shard.committed.keys() <= faults.keys():
                return f"{shard.key} cannot be read: {faults[min(shard.committed)]}"
        return ""

    def _finish(self) -> None:
        self.status.readiness = ProbeResult(False, "stopping")
        shards = list(self._assignment.shards.values())
        if self._writes.is_busy and self._is_trusted():
            for shard in shards:
                if not self._checkpoints.is_saved(shard):
                    self._checkpoints.save_now(shard)
        self._writes.settle(shards)
        self._delivery.flush(FLUSH_FOR)
        if self._store and self._store.shared and not self._is_trusted():
            return  # their next owner may be further on
        if not self._checkpoints.finish(shards, self._assignment.epoch):
            raise RunError("the last snapshot failed; the next start goes on from the one before")
