"""One sink's queue, and the thread that empties it."""

import logging
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace

from scanmon.daemon.delivery.waiting import QueuedAlert, SetAside, WaitingAlerts
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import SinkStatus
from scanmon.sinks.base import Sink, SinkClosed, SinkDown, SinkFailed, SinkRefused

log = logging.getLogger(__name__)

MOST_QUEUED = 100_000  # alerts for each sink; past that the oldest are dropped
REFRESH_EVERY, BUSY_REFRESH_EVERY = 1.0, 5.0
FIRST_RETRY, LONGEST_RETRY, LONGEST_RETRY_AFTER = 0.25, 15.0, 300.0
# Failures in a row before other alerts may pass: where the alert is a likely cause, and otherwise.
PASS_SUSPECT_AFTER, PASS_ANY_AFTER = 3, 10
STUCK_DROPPED_AFTER = 86400.0
HUNG_AFTER = 60.0
LONGEST_DOUBT = 15.0


class SinkQueue:
    """An alert stays in the queue until the sink has taken it."""

    def __init__(
        self,
        sink: Sink,
        name: str,
        status: Status,
        trusted: Callable[[], bool],
        superseded: Callable[[], bool],
    ) -> None:
        self.sink, self.name = sink, name
        self.is_closed = False  # the sink will never take anything again
        self._daemon, self._trusted, self._superseded = status, trusted, superseded
        self._counts = SinkStatus(name)
        self._waiting = WaitingAlerts()
        self._changed = threading.Condition()  # and the lock over `_waiting`
        self._stopping = threading.Event()
        self._doubting = False
        self._failures_in_a_row = 0
        self._singly_until = 0  # the number of the last alert of a batch that keeps failing
        self._retry_stuck_at = 0.0
        self._sending_since: float | None = None
        self._logged_bugs: set[str] = set()
        self.thread = threading.Thread(target=self._run, name=f"sink {name}", daemon=True)
        self.thread.start()

    def put(self, entries: Sequence[QueuedAlert]) -> None:
        with self._changed:
            self._waiting.extend(entries)
            # A burst may overfill the queue of a sink that works, as reading then waits for it.
            excess = len(self._waiting) - MOST_QUEUED if self._error else 0
            for _ in range(min(excess, len(self._waiting.line))):
                self._waiting.line.popleft()
                self._counts.dropped += 1
            self._changed.notify()
        if excess > 0:
            text = f"{self.name}: over {MOST_QUEUED:,} alerts wait, so the oldest are dropped"
            self._daemon.problems.event((self, "full"), text)

    def queued(self) -> list[QueuedAlert]:
        with self._changed:
            return self._waiting.all()

    def withdraw(self, shard: str) -> None:
        with self._changed:
            self._waiting.withdraw(shard)

    def is_past(self, ticket: int) -> bool:
        with self._changed:
            return self._waiting.is_past(ticket)

    def status(self) -> SinkStatus:
        with self._changed:
            stuck = sum(len(incident.entries) for incident in self._waiting.stuck)
            return replace(self._counts, queued=len(self._waiting), stuck=stuck, error=self._error)

    def report_hanging(self) -> None:
        """For another thread to call, since the sink's own is the one that hangs."""
        if self._is_hanging:
            self._report_down(self._error)

    def stop(self) -> None:
        self._stopping.set()
        with self._changed:
            self._changed.notify()

    @property
    def _is_hanging(self) -> bool:
        since = self._sending_since
        return since is not None and time.monotonic() - since > HUNG_AFTER

    @property
    def _error(self) -> str:
        return (
            f"it has taken nothing for {HUNG_AFTER:.0f} s"
            if self._is_hanging
            else self._counts.error
        )

    def _run(self) -> None:
        retry_in, refresh_at = FIRST_RETRY, time.monotonic()
        while not self._stopping.is_set():
            with self._changed:
                if not self._waiting.line and not self._counts.error:
                    self._changed.wait(refresh_at - time.monotonic())
            try:
                self._send_round()
                is_busy = bool(self._waiting.line)
                if (
                    self._counts.error
                    or time.monotonic() >= refresh_at + is_busy * BUSY_REFRESH_EVERY
                ):
                    self._refresh()
                    refresh_at = time.monotonic() + REFRESH_EVERY
                retry_in = FIRST_RETRY
            except Exception as error:
                self.is_closed = isinstance(error, SinkClosed)
                self._counts.error = self._note_failure(error)
                self._report_down(self._counts.error)
                self._stopping.wait(max(retry_in, _asked_pause(error)))
                retry_in = min(2 * retry_in, LONGEST_RETRY)
        self._daemon.problems.clear(self)
        self._daemon.problems.clear((self, "stuck"))
        self.sink.close()

    def _wait_out_doubt(self) -> None:
        """After a freeze the queue may hold stale alerts, which the loop is about to withdraw.

        Doubt that lasts is an outage of Kafka, and that must not silence the other sinks. But if
        the group answers, it is only the loop that is late.
        """
        deadline = time.monotonic() + (0 if self._doubting else LONGEST_DOUBT)
        while not self._trusted() and (time.monotonic() < deadline or self._superseded()):
            if self._stopping.wait(0.02):
                break
        self._doubting = not self._trusted()

    def _send_round(self) -> None:
        """What was set aside comes first, as it is older, but its failure holds nothing up."""
        try:
            self._send_aside()
        except Exception as error:
            if _asked_pause(error) or not self._waiting.line:
                raise
            self._note_failure(error)
        self._send_front()

    def _send_front(self) -> None:
        self._wait_out_doubt()
        with self._changed:
            entries = self._waiting.front(self.sink.batch_size)
        if not entries or self._stopping.is_set():
            return
        if entries[0].number <= self._singly_until:
            del entries[1:]
        try:
            self._send(entries)
        except Exception as error:
            self._failures_in_a_row += not _asked_pause(error)
            is_suspect = isinstance(error, SinkFailed) or not isinstance(error, SinkDown)
            if self._failures_in_a_row >= (PASS_SUSPECT_AFTER if is_suspect else PASS_ANY_AFTER):
                self._let_others_pass(entries)
            raise
        with self._changed:
            self._waiting.remove_front(entries[-1])

    def _let_others_pass(self, failed: Sequence[QueuedAlert]) -> None:
        if len(failed) > 1:
            self._singly_until = failed[-1].number
            return
        with self._changed:
            self._waiting.set_aside(failed[0].alert.id)

    def _send_aside(self) -> None:
        while not self._stopping.is_set():
            self._wait_out_doubt()
            with self._changed:
                incident = self._waiting.next_aside()
                if not self._waiting.stuck:
                    self._daemon.problems.clear((self, "stuck"))
                if not incident or (
                    incident.stuck_since and time.monotonic() < self._retry_stuck_at
                ):
                    return
                entry = incident.entries[0]
            try:
                self._send([entry])
            except Exception as error:
                incident.tries += 1
                if self._counts.error or _asked_pause(error):
                    raise
                if self._keeps_stuck(incident, entry, self._note_failure(error)):
                    return
            with self._changed:
                self._waiting.remove_aside(entry)

    def _keeps_stuck(self, incident: SetAside, entry: QueuedAlert, cause: str) -> bool:
        """For an alert that fails at a sink that takes others."""
        now, what = time.monotonic(), f"{self.name} fails at the alert {entry.alert.id} ({cause})"
        incident.stuck_since = incident.stuck_since or now
        self._retry_stuck_at = now + min(now - incident.stuck_since, LONGEST_RETRY)
        if now - incident.stuck_since < STUCK_DROPPED_AFTER:
            self._daemon.problems.report((self, "stuck"), f"{what}. The other alerts pass it")
            return True
        self._counts.dropped += 1
        self._daemon.problems.event((self, "given up"), f"{what}. After a day, it is dropped")
        return False

    def _send(self, entries: Sequence[QueuedAlert]) -> None:
        self._sending_since = time.monotonic()
        try:
            self.sink.send([entry.alert for entry in entries])
            self._counts.sent += len(entries)
        except SinkRefused as error:
            refused = error.count or len(entries)
            self._counts.dropped += refused
            self._counts.sent += len(entries) - refused
            self._note_refusal(error)
        finally:
            self._sending_since = None
        self._note_success()

    def _refresh(self) -> None:
        if type(self.sink).refresh is not Sink.refresh and not self._stopping.is_set():
            try:
                self.sink.refresh(self._daemon.firing())
            except SinkRefused as error:
                self._note_refusal(error)
        self._note_success()

    def _note_success(self) -> None:
        if self._counts.error:
            with self._changed:
                for incident in self._waiting.aside.values():
                    incident.tries *= incident.stuck_since is not None  # the oldest is next
        self._counts.error, self._failures_in_a_row = "", 0
        self._daemon.problems.clear(self, f"{self.name} works again")

    def _note_refusal(self, error: SinkRefused) -> None:
        self._counts.failures += 1
        self._daemon.problems.event((self, "refused"), f"{self.name} refused alerts: {error}")

    def _note_failure(self, error: Exception) -> str:
        """Returns the cause. An unforeseen error's text is left out, as it may quote a secret."""
        self._counts.failures += 1
        if isinstance(error, SinkDown):
            return str(error)
        kind = type(error).__name__
        trace = "".join(traceback.format_tb(error.__traceback__)[-1:]) + kind
        if trace not in self._logged_bugs:
            self._logged_bugs.add(trace)
            frames = "".join(traceback.format_tb(error.__traceback__))
            log.error(
                "%s has a bug.\nTraceback (most recent call last):\n%s%s", self.name, frames, kind
            )
        return f"a bug: {kind}"

    def _report_down(self, cause: str) -> None:
        self._daemon.problems.report(self, f"{self.name} is down, and its alerts wait: {cause}")


def _asked_pause(error: Exception) -> float:
    return min(error.retry_after, LONGEST_RETRY_AFTER) if isinstance(error, SinkDown) else 0.0
