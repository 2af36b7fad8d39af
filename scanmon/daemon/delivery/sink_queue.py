"""One sink's queue, and the thread that empties it."""

import itertools
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from scanmon.alert import Alert
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import SinkStatus
from scanmon.sinks.base import Sink, SinkDown, SinkRefused

MOST_QUEUED = 100_000  # alerts for each sink; past that the oldest are dropped
REFRESH_EVERY, BUSY_REFRESH_EVERY = 1.0, 5.0
FIRST_RETRY, LONGEST_RETRY = 0.25, 15.0
LONGEST_DOUBT = 15.0


class QueuedAlert(NamedTuple):
    number: int
    shard: str
    alert: Alert


class SinkQueue:
    """An alert stays in the queue until the sink has taken it."""

    def __init__(self, sink: Sink, name: str, status: Status, trusted: Callable[[], bool]) -> None:
        self.sink, self.name = sink, name
        self._daemon, self._trusted = status, trusted
        self._counts = SinkStatus(name)
        self._queue: deque[QueuedAlert] = deque()
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._doubting = False
        self.thread = threading.Thread(target=self._run, name=f"sink {name}", daemon=True)
        self.thread.start()

    def put(self, entries: Sequence[QueuedAlert]) -> None:
        with self._changed:
            self._queue.extend(entries)
            # A burst may overfill the queue of a sink that works, as reading then waits for it.
            excess = len(self._queue) - MOST_QUEUED if self._counts.error else 0
            for _ in range(excess):
                self._queue.popleft()
                self._counts.dropped += 1
            self._changed.notify()
        if excess > 0:
            text = f"{self.name}: over {MOST_QUEUED:,} alerts wait, so the oldest are dropped"
            self._daemon.problems.event((self, "full"), text)

    def queued(self) -> list[QueuedAlert]:
        with self._changed:
            return list(self._queue)

    def withdraw(self, shard: str) -> None:
        with self._changed:
            self._queue = deque(entry for entry in self._queue if entry.shard != shard)

    def is_past(self, ticket: int) -> bool:
        with self._changed:
            return not self._queue or self._queue[0].number > ticket

    def status(self) -> SinkStatus:
        with self._changed:
            return replace(self._counts, queued=len(self._queue))

    def stop(self) -> None:
        self._stopping.set()
        with self._changed:
            self._changed.notify()

    def _run(self) -> None:
        retry_in, refresh_at = FIRST_RETRY, time.monotonic() + REFRESH_EVERY
        while not self._stopping.is_set():
            with self._changed:
                if not self._queue:
                    self._changed.wait(refresh_at - time.monotonic())
            self._wait_out_doubt()
            try:
                self._send_some()
                if time.monotonic() >= refresh_at + (BUSY_REFRESH_EVERY if self._queue else 0):
                    refresh_at = time.monotonic() + REFRESH_EVERY
                    self._refresh()
                retry_in = FIRST_RETRY
            except Exception as error:
                self._note_failure(error)
                self._stopping.wait(retry_in)
                retry_in = min(2 * retry_in, LONGEST_RETRY)
        self._daemon.problems.clear(self)
        self.sink.close()

    def _wait_out_doubt(self) -> None:
        """After a freeze the queue may hold stale alerts, which the loop is about to withdraw.

        Doubt that lasts is an outage of Kafka, and that must not silence the other sinks.
        """
        deadline = time.monotonic() + (0 if self._doubting else LONGEST_DOUBT)
        while not self._trusted() and time.monotonic() < deadline:
            if self._stopping.wait(0.02):
                break
        self._doubting = not self._trusted()

    def _send_some(self) -> None:
        with self._changed:
            entries = list(itertools.islice(self._queue, self.sink.batch_size))
        if not entries or self._stopping.is_set():
            return
        try:
            self.sink.send([entry.alert for entry in entries])
            self._counts.sent += len(entries)
        except SinkRefused as error:
            self._counts.dropped += len(entries)
            self._note_refusal(error)
        self._note_success()
        with self._changed:
            while self._queue and self._queue[0].number <= entries[-1].number:
                self._queue.popleft()

    def _refresh(self) -> None:
        if type(self.sink).refresh is not Sink.refresh and not self._stopping.is_set():
            try:
                self.sink.refresh(self._daemon.firing())
            except SinkRefused as error:
                self._note_refusal(error)
        self._note_success()

    def _note_success(self) -> None:
        self._counts.error = ""
        self._daemon.problems.clear(self, f"{self.name} works again")

    def _note_refusal(self, error: SinkRefused) -> None:
        self._counts.failures += 1
        self._daemon.problems.event((self, "refused"), f"{self.name} refused alerts: {error}")

    def _note_failure(self, error: Exception) -> None:
        # An unforeseen error's text is not shown, since it may quote a secret.
        cause = str(error) if isinstance(error, SinkDown) else f"a bug: {type(error).__name__}"
        self._counts.failures += 1
        self._counts.error = cause
        self._daemon.problems.report(self, f"{self.name} is down, and its alerts wait: {cause}")
