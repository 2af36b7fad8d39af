"""Takes alerts to the sinks: at least once, in order, and to each at its own pace."""

import itertools
import time
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from scanmon.alert import Alert
from scanmon.daemon.delivery.sink_queue import MOST_QUEUED, SinkQueue
from scanmon.daemon.delivery.waiting import QueuedAlert
from scanmon.daemon.status.live import Status
from scanmon.sinks.base import Sink


class Delivery:
    """`trusted` says whether this instance is sure that its shards are still its own, and
    `superseded` whether the group has told it something new that the loop has yet to act on.
    """

    def __init__(
        self, status: Status, trusted: Callable[[], bool], superseded: Callable[[], bool] = bool
    ) -> None:
        self._status, self._trusted, self._superseded = status, trusted, superseded
        self._queues: list[SinkQueue] = []
        self.ticket = 0  # stands for every alert that has been put so far
        status.sinks = lambda: [queue.status() for queue in self._queues]

    def set_sinks(self, sinks: Sequence[Sink]) -> None:
        """A sink that stays keeps its queue; one that replaces another of its type inherits."""
        staying = [queue for queue in self._queues if queue.sink in sinks]
        leaving = [queue for queue in self._queues if queue.sink not in sinks]
        for queue in leaving:
            queue.stop()
        for sink in sinks:
            if all(queue.sink is not sink for queue in staying):
                name = _unique(sink.name, {queue.name for queue in staying})
                left = {p.number: p for old in _of_type(name, leaving) for p in old.queued()}
                staying.append(SinkQueue(sink, name, self._status, self._trusted, self._superseded))
                staying[-1].put([left[number] for number in sorted(left)])
        self._queues = staying

    def put(self, shard: str, alerts: Sequence[Alert]) -> None:
        entries = self._numbered(shard, alerts)
        for queue in self._queues:
            queue.put(entries)

    def put_back(self, shard: str, undelivered: Mapping[str, Sequence[Alert]]) -> None:
        """Queues what `undelivered` returned, before a restart or on another instance."""
        unclaimed = [queue for queue in self._queues if queue.name not in undelivered]
        for name, alerts in undelivered.items():
            same = [queue for queue in self._queues if queue.name == name]
            for queue in same or _of_type(name, unclaimed):
                queue.put(self._numbered(shard, alerts))

    def undelivered(self, shard: str) -> dict[str, list[Alert]]:
        return {
            queue.name: [entry.alert for entry in queue.queued() if entry.shard == shard]
            for queue in self._queues
        }

    def withdraw(self, shard: str) -> None:
        """The shard's next owner will send these, in order with the later ones."""
        for queue in self._queues:
            queue.withdraw(shard)

    def delivered(self, ticket: int) -> bool:
        return all(queue.is_past(ticket) for queue in self._queues)

    @property
    def congested(self) -> bool:
        """A sink works, but too slowly: reading had better wait than alerts be dropped."""
        return any(sink.moving > MOST_QUEUED // 2 for sink in self._status.sinks())

    @property
    def is_closed(self) -> bool:
        """No alert can ever be delivered again."""
        return bool(self._queues) and all(queue.is_closed for queue in self._queues)

    def report_hanging(self) -> None:
        for queue in self._queues:
            queue.report_hanging()

    def flush(self, timeout: float) -> None:
        """Waits for the sinks that work."""
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline and any(sink.moving for sink in self._status.sinks()):
            time.sleep(0.01)

    def close(self) -> None:
        for queue in self._queues:
            queue.stop()
        for queue in self._queues:
            queue.thread.join(1)

    def _numbered(self, shard: str, alerts: Sequence[Alert]) -> list[QueuedAlert]:
        entries = [QueuedAlert(n, shard, alert) for n, alert in enumerate(alerts, self.ticket + 1)]
        self.ticket += len(entries)
        return entries


def _of_type(name: str, queues: Iterable[SinkQueue]) -> list[SinkQueue]:
    return [queue for queue in queues if queue.name.split()[0] == name.split()[0]]


def _unique(name: str, taken: Collection[str]) -> str:
    names = itertools.chain([name], (f"{name} #{number}" for number in itertools.count(2)))
    return next(each for each in names if each not in taken)
