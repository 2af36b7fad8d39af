"""Finds out that another instance has split or gathered a topic, or that it needs gathering."""

import threading
import time
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress

from scanmon.config.monitor import MonitorSettings
from scanmon.daemon.shards.sharding import may_be_split, stored_of, whole_of
from scanmon.errors import InputError
from scanmon.state.store import Store, outline

LIST_EVERY, COMPARE_EVERY = 1.0, 300.0


def sensor_in_two(shards: Iterable[Collection[str]]) -> str | None:
    """Takes the sensors of each shard of one monitor."""
    seen: set[str] = set()
    for names in shards:
        if both := seen.intersection(names):
            return min(both)
        seen.update(names)
    return None


class StoreWatch:
    """Looks, in a thread of its own, at what other instances do to a store that they share."""

    def __init__(self, store: Store) -> None:
        self.monitors: Sequence[MonitorSettings] = ()
        self.split_here: Sequence[MonitorSettings] = ()  # those whose partition 0 is held here
        self.stored: frozenset[str] = frozenset()
        self.moved: dict[str, str] = {}  # by monitor, a sensor that is in two of its snapshots
        self._store = store
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="store", daemon=True)

    def watch(self, monitors: Sequence[MonitorSettings]) -> None:
        self.monitors = monitors
        if self._store.shared and self._thread.ident is None:
            self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(1)

    def _run(self) -> None:
        compared_at = time.monotonic()
        while not self._closing.wait(LIST_EVERY):
            if not any(map(may_be_split, self.monitors)):
                continue
            with suppress(OSError, InputError):  # the loop meets these too, and reports them
                self.stored = frozenset(self._store.shards())
                if time.monotonic() - compared_at >= COMPARE_EVERY:
                    compared_at = time.monotonic()
                    for monitor in self.split_here:
                        self._compare(monitor)

    def _compare(self, monitor: MonitorSettings) -> None:
        names = stored_of(monitor, self.stored)
        if whole_of(monitor).name not in names:
            parts = filter(None, (outline(self._store, name) for name in names))
            if sensor := sensor_in_two(part.state.slot_of for part in parts):
                self.moved[monitor.name] = sensor
