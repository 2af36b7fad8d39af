"""A monitor's state in a store, as one, for a command that changes it while no daemon runs."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from scanmon.daemon.recovery.loading import Loader
from scanmon.daemon.recovery.retired import Retired
from scanmon.daemon.shards.sharding import stored_of, whole_of
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.past_incidents import packed, unpacked
from scanmon.detect.past import Past
from scanmon.detect.plan import Plan
from scanmon.detect.status import DetectorState
from scanmon.detect.transfer.hand_over import joined
from scanmon.state.snapshot import Header, Snapshot
from scanmon.state.store import Store, save


class StoredMonitor:
    """However it was split, it is saved as one shard. The daemon splits that by its own rules."""

    def __init__(self, store: Store, plan: Plan) -> None:
        self._store, self._key = store, whole_of(plan.settings)
        status = Status()
        loader = Loader(store, status)
        retired = Retired(store, loader, status)
        parts = (n for n in stored_of(plan.settings, store.shards()) if n != self._key.name)
        snapshots = loader.load_shard(self._key, parts)
        self._header = _gathered([each.header for each in snapshots.values()], plan)
        self.state = None if snapshots else retired.revived(self._key, plan, ())
        if snapshots:
            fitted = [retired.fitted(key, each, plan) for key, each in snapshots.items()]
            state, resolved = joined([state for state, _ in fitted], plan.groups)
            past = Past.of(state)
            past.owed += [alert for _, alerts in fitted for alert in alerts] + resolved
            self.state = state._replace(facts=state.facts | {"past": msgspec.to_builtins(past)})

    def save(self, state: DetectorState) -> None:
        save(self._store, self._key.name, Snapshot(self._header, state))


def _gathered(headers: list[Header], plan: Plan) -> Header:
    """`headers` end with the newest. With none, it has no offsets: the group says where to read."""
    settings = plan.settings
    topic_id = headers[-1].topic_id if headers else ""
    return Header(
        monitor=settings.name,
        topic=settings.topic or "",
        topic_id=topic_id,
        offsets={n: at for h in headers if h.topic_id == topic_id for n, at in h.offsets.items()},
        state_key=plan.state_key,
        undelivered=_concatenated(h.undelivered for h in headers),
        keys_moved_at=max(filter(None, (h.keys_moved_at for h in headers)), default=None),
        aliases=_concatenated(h.aliases for h in headers),
        past_incidents=packed(each for h in headers for each in unpacked(h.past_incidents)),
    )


def _concatenated(parts: Iterable[Mapping[str, list[Any]]]) -> dict[str, list[Any]]:
    whole: dict[str, list[Any]] = {}
    for part in parts:
        for key, items in part.items():
            whole.setdefault(key, []).extend(items)
    return whole
