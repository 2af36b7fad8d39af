"""The incidents that have resolved. Each shard's snapshot holds its own, so they follow it.

One that is given a verdict while it fires is kept from then on, and is listed once it resolves.
"""

import threading
import time
import zlib
from collections import OrderedDict, defaultdict
from collections.abc import Collection, Iterable, Mapping
from operator import attrgetter

import msgspec

from scanmon.alert import Alert
from scanmon.daemon.status.values import Opening, Resolution
from scanmon.detect.stated.verdicts import Verdict

MOST_INCIDENTS = 10_000  # of one monitor
MOST_MEMBERS = 1_000_000  # of all its regions together


def packed(resolutions: Iterable[Resolution]) -> bytes:
    """For a snapshot's header."""
    rows = [(each.alert, each.at, each.opening, None, each.verdict) for each in resolutions]
    return zlib.compress(msgspec.json.encode(rows), 1) if rows else b""


def unpacked(stored: bytes) -> list[Resolution]:
    return msgspec.json.decode(zlib.decompress(stored), type=list[Resolution]) if stored else []


class _OfMonitor:
    def __init__(self) -> None:
        self.by_id: OrderedDict[str, tuple[str, Resolution]] = OrderedDict()  # with its shard
        self.packed: dict[str, bytes] = {}  # by shard, until anything changes
        self._members = 0

    def add(self, shard: str, resolution: Resolution) -> None:
        """The same alert again, as after a replay of the log, keeps its place. An incident that
        was resolved by a change of state, and then paged again, has its later end.
        """
        id = resolution.alert.id
        _, known = self.by_id.get(id, (shard, None))
        if known and not resolution.verdict:
            resolution = resolution._replace(verdict=known.verdict)
        if known and known.alert == resolution.alert:
            resolution = known._replace(verdict=resolution.verdict)
        else:
            self._members += _members(resolution) - (_members(known) if known else 0)
            self.by_id.pop(id, None)
        self.by_id[id] = shard, resolution
        self.packed.clear()

    def sort(self) -> None:
        self.by_id = OrderedDict(sorted(self.by_id.items(), key=lambda item: item[1][1].at))

    def trim(self) -> None:
        while len(self.by_id) > MOST_INCIDENTS or self._members > MOST_MEMBERS:
            _, (_, oldest) = self.by_id.popitem(last=False)
            self._members -= _members(oldest)


class PastIncidents:
    """The daemon's loop changes it. Any thread may call `newest_first`, `find` and the verdicts."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._monitors: defaultdict[str, _OfMonitor] = defaultdict(_OfMonitor)

    def newest_first(self, monitor: str | None = None) -> list[Resolution]:
        with self._lock:
            wanted = [past for name, past in self._monitors.items() if monitor in (None, name)]
            kept = (each for past in wanted for _, each in reversed(past.by_id.values()))
            found = [each for each in kept if each.alert.status == "resolved"]
        return sorted(found, key=attrgetter("at"), reverse=True) if len(wanted) > 1 else found

    def find(self, id: str) -> Resolution | None:
        found = self._kept(id)
        return found if found and found.alert.status == "resolved" else None

    def verdict(self, id: str) -> Verdict | None:
        found = self._kept(id)
        return found.verdict if found else None

    def verdicts(self) -> dict[str, Verdict]:
        """By the incident's id."""
        with self._lock:
            kept = (each for past in self._monitors.values() for _, each in past.by_id.values())
            return {each.alert.id: each.verdict for each in kept if each.verdict}

    def judge(self, monitor: str, shard: str, latest: Alert, verdict: Verdict) -> None:
        with self._lock:
            self._monitors[monitor].add(shard, Resolution(latest, time.time(), verdict=verdict))
            self._monitors[monitor].trim()

    def add(
        self, monitor: str, shard: str, alerts: Iterable[Alert], openings: Mapping[str, Opening]
    ) -> None:
        """Of these alerts, those that resolve."""
        now = time.time()
        with self._lock:
            past = self._monitors[monitor]
            for alert in alerts:
                if alert.status == "resolved":
                    past.add(shard, Resolution(alert, now, *openings.get(alert.id, ())))
            past.trim()

    def restore(self, monitor: str, shard: str, stored: bytes) -> None:
        resolutions = unpacked(stored)
        with self._lock:
            past = self._monitors[monitor]
            for resolution in resolutions:
                past.add(shard, resolution)
            past.sort()
            past.trim()

    def stored(self, monitor: str, shard: str) -> bytes:
        with self._lock:
            past = self._monitors[monitor]
        if shard not in past.packed:
            past.packed[shard] = packed(each for own, each in past.by_id.values() if own == shard)
        return past.packed[shard]

    def keep_only(self, monitors: Collection[str]) -> None:
        with self._lock:
            for name in self._monitors.keys() - set(monitors):
                del self._monitors[name]

    def forget_verdicts(self, monitor: str, shard: str) -> None:
        """Before a shard is restored: a verdict that its snapshot lacks has been undone."""
        with self._lock:
            past = self._monitors[monitor]
            for id, (own, each) in list(past.by_id.items()):
                if own == shard and each.verdict:
                    past.by_id[id] = own, each._replace(verdict=None)
            past.packed.clear()

    def _kept(self, id: str) -> Resolution | None:
        with self._lock:
            return next((p.by_id[id][1] for p in self._monitors.values() if id in p.by_id), None)


def _members(resolution: Resolution) -> int:
    return len(resolution.alert.members or ())
