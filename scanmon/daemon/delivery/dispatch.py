"""Takes alerts to the sinks: at least once, in order, and to each at its own pace."""

import itertools
import time
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from scanmon.alert import Alert
from scanmon.daemon.delivery.sink_queue import MOST_QUEUED, Courier, Parcel
from scanmon.daemon.status.live import Status
from scanmon.sinks.base import Sink


class Delivery:
    """`trusted` says whether this instance is sure that its shards are still its own."""

    def __init__(self, status: Status, trusted: Callable[[], bool]) -> None:
        self._status, self._trusted = status, trusted
        self._couriers: list[Courier] = []
        self.ticket = 0  # stands for every alert that has been put so far
        status.sinks = lambda: [courier.status() for courier in self._couriers]

    def set_sinks(self, sinks: Sequence[Sink]) -> None:
        """A sink that stays keeps its queue; one that replaces another of its type inherits."""
        staying = [courier for courier in self._couriers if courier.sink in sinks]
        leaving = [courier for courier in self._couriers if courier.sink not in sinks]
        for courier in leaving:
            courier.stop()
        for sink in sinks:
            if all(courier.sink is not sink for courier in staying):
                name = _unique(sink.name, {courier.name for courier in staying})
                left = {p.number: p for old in _of_type(name, leaving) for p in old.queued()}
                staying.append(Courier(sink, name, self._status, self._trusted))
                staying[-1].put([left[number] for number in sorted(left)])
        self._couriers = staying

    def put(self, shard: str, alerts: Sequence[Alert]) -> None:
        parcels = self._parcels(shard, alerts)
        for courier in self._couriers:
            courier.put(parcels)

    def put_back(self, shard: str, undelivered: Mapping[str, Sequence[Alert]]) -> None:
        """Queues what `undelivered` returned, before a restart or on another instance."""
        strangers = [courier for courier in self._couriers if courier.name not in undelivered]
        for name, alerts in undelivered.items():
            same = [courier for courier in self._couriers if courier.name == name]
            for courier in same or _of_type(name, strangers):
                courier.put(self._parcels(shard, alerts))

    def undelivered(self, shard: str) -> dict[str, list[Alert]]:
        return {
            courier.name: [parcel.alert for parcel in courier.queued() if parcel.shard == shard]
            for courier in self._couriers
        }

    def withdraw(self, shard: str) -> None:
        """The shard's next owner will send these, in order with the later ones."""
        for courier in self._couriers:
            courier.withdraw(shard)

    def delivered(self, ticket: int) -> bool:
        return all(courier.is_past(ticket) for courier in self._couriers)

    @property
    def congested(self) -> bool:
        """A sink works, but too slowly: reading had better wait than alerts be dropped."""
        sinks = self._status.sinks()
        return any(sink.queued > MOST_QUEUED // 2 and not sink.error for sink in sinks)

    def flush(self, timeout: float) -> None:
        """Waits for the sinks that work."""
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline and any(
            sink.queued and not sink.error for sink in self._status.sinks()
        ):
            time.sleep(0.01)

    def close(self) -> None:
        for courier in self._couriers:
            courier.stop()
        for courier in self._couriers:
            courier.thread.join(1)

    def _parcels(self, shard: str, alerts: Sequence[Alert]) -> list[Parcel]:
        parcels = [Parcel(n, shard, alert) for n, alert in enumerate(alerts, self.ticket + 1)]
        self.ticket += len(parcels)
        return parcels


def _of_type(name: str, couriers: Iterable[Courier]) -> list[Courier]:
    return [courier for courier in couriers if courier.name.split()[0] == name.split()[0]]


def _unique(name: str, taken: Collection[str]) -> str:
    names = itertools.chain([name], (f"{name} #{number}" for number in itertools.count(2)))
    return next(each for each in names if each not in taken)
