"""The writes: which shards each one changes, and what it says of those that are not here."""

import logging
import secrets
import time
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from scanmon.alert import Alert
from scanmon.config.values import Duration
from scanmon.daemon.shards.shard import Shard
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.windows import MutedWindow, windows
from scanmon.daemon.writes.queue import NotHere, NotYet, Owned, WriteQueue, require_settled
from scanmon.detect.stated.mutes import Mute
from scanmon.detect.stated.verdicts import Verdict
from scanmon.errors import InputError

log = logging.getLogger(__name__)


class Muted(NamedTuple):
    windows: list[MutedWindow]  # one for each monitor, all with one id
    elsewhere: str  # which partitions it does not cover, in words; empty if it covers all


class Writes:
    """For any thread but the loop's. Each returns once it is saved; see `WriteQueue.submit`."""

    def __init__(self, queue: WriteQueue, status: Status) -> None:
        self._queue, self._status = queue, status

    def verdict(self, id: str, verdict: Verdict) -> Alert:
        """Returns the incident's latest alert."""
        alert = self._queue.submit(partial(self._judge, id, verdict))
        log.info("The incident %s has the verdict `%s`", id, verdict)
        return alert

    def mute(self, monitor: str | None, sensors: str, length: Duration, comment: str) -> Muted:
        """With no monitor, for all of them."""
        now = time.time_ns()
        mute = Mute(
            id=secrets.token_hex(8),
            sensors=sensors,
            start=now,
            end=now + length.ns,
            comment=comment,
        )
        muted = self._queue.submit(partial(self._start, monitor, mute))
        log.info("The maintenance %s mutes %r for %s", mute.id, sensors, length)
        return muted

    def unmute(self, id: str) -> str:
        """Returns which partitions of its monitors are not here, in words."""
        elsewhere = self._queue.submit(partial(self._lift, id))
        log.info("The maintenance %s was ended", id)
        return elsewhere

    def _judge(self, id: str, verdict: Verdict, owned: Owned) -> Alert:
        shard, alert = self._incident(id, owned)
        require_settled([shard])
        past = self._status.past
        if past.verdict(id) == verdict:  # a repeat, which only needs saving
            shard.write(lambda: None)
            return alert
        alerts = shard.write(partial(shard.detector.verdict, alert, verdict))
        alert = next((each for each in reversed(alerts) if each.id == id), alert)
        past.judge(shard.monitor, shard.name, alert, verdict)
        return alert

    def _incident(self, id: str, owned: Owned) -> tuple[Shard, Alert]:
        for shard in owned.shards:
            if alert := next((each for each in shard.firing() if each.id == id), None):
                return shard, alert
        if not (past := self._status.past.find(id)):
            require_settled(owned.shards)
            raise self._missing(f"there is no incident {id!r} here", self._status.plans(), owned)
        alert = past.alert
        own = [shard for shard in owned.shards if shard.monitor == alert.monitor]
        for shard in own:
            if shard.key.partition is None or alert.sensor in shard.detector.names:
                return shard, alert
        raise self._missing(f"the sensor {alert.sensor!r} is not here", [alert.monitor], owned)

    def _start(self, monitor: str | None, mute: Mute, owned: Owned) -> Muted:
        known = list(self._status.plans())
        if monitor is not None and monitor not in known:
            raise InputError(f"there is no monitor {monitor!r}, only {', '.join(known)}")
        monitors = known if monitor is None else [monitor]
        shards = [shard for shard in owned.shards if shard.monitor in monitors]
        if not shards:
            raise self._missing("nothing was muted", monitors, owned)
        require_settled(shards)
        starts = {name: min(mute.start, self._status.present(name)) for name in monitors}
        # The fullest comes first, so that no shard has taken a window that another refuses.
        for shard in sorted(shards, key=lambda shard: -len(shard.detector.maintenance())):
            shard.write(partial(shard.detector.mute, replace(mute, start=starts[shard.monitor])))
        started = [
            window for window in windows(self._status, ended=True) if window.mute.id == mute.id
        ]
        if not started:
            raise InputError("nothing was muted: the latest readings are dated after its end")
        return Muted(started, _elsewhere(monitors, owned))

    def _lift(self, id: str, owned: Owned) -> str:
        shards = [shard for shard in owned.shards if any(mute.id == id for mute in shard.mutes)]
        if not shards:
            raise self._missing(f"there is no maintenance {id!r} here", self._status.plans(), owned)
        require_settled(shards)
        for shard in shards:
            shard.write(partial(shard.detector.unmute, id, self._status.present(shard.monitor)))
        return _elsewhere(dict.fromkeys(shard.monitor for shard in shards), owned)

    def _missing(self, what: str, monitors: Iterable[str], owned: Owned) -> Exception:
        if owned.waiting_for:
            return NotYet(f"scanmon is waiting for {owned.waiting_for}")
        elsewhere = _elsewhere(monitors, owned)
        return NotHere(f"{what}. {elsewhere}: ask those" if elsewhere else what)


def _elsewhere(monitors: Iterable[str], owned: Owned) -> str:
    shares = []
    for monitor in monitors:
        own = [shard for shard in owned.shards if shard.monitor == monitor]
        count = sum(len(shard.partitions) for shard in own)
        if not own:
            shares.append(f"no partition of {monitor}")
        elif count < own[0].topic.partition_count:
            shares.append(f"{count} of the {own[0].topic.partition_count} partitions of {monitor}")
    if not shares:
        return ""
    rest = (
        f"it waits for {owned.waiting_for}" if owned.waiting_for else "other instances own the rest"
    )
    return f"This instance owns {' and '.join(shares)}, and {rest}"
