"""Reads a shard's newest sound snapshot."""

from collections.abc import Iterable

from scanmon.daemon.shards.sharding import ShardKey
from scanmon.daemon.status.live import Status
from scanmon.errors import InputError
from scanmon.state.snapshot import Damaged, Snapshot, TooNew, read_snapshot
from scanmon.state.store import Store


class Loader:
    def __init__(self, store: Store | None, status: Status) -> None:
        self._store, self._status = store, status

    def load(self, name: str) -> Snapshot | None:
        for place, file in self._store.snapshots(name) if self._store else ():
            try:
                with file:
                    return read_snapshot(file)
            except TooNew as error:
                raise unusable(f"{place} is from a later release: {error}") from None
            except Damaged as error:
                self._status.note_damage()
                text = f"the snapshot {place} is damaged ({error}): going back to the one before"
                self._status.problems.event(place, f"{text}, or to no state if there is none")
        return None

    def load_shard(self, key: ShardKey, parts: Iterable[str]) -> dict[ShardKey, Snapshot]:
        """Its own snapshot, or else those of the partitions' shards that it gathers."""
        if snapshot := self.load(key.name):
            return {key: snapshot}
        keys = (key._replace(partition=int(name.rpartition(".")[2])) for name in parts)
        return {part: each for part in keys if (each := self.load(part.name))}


def unusable(what: str) -> InputError:
    advice = "Run the release that wrote it, or give this one a `state` of its own"
    return InputError(f"the snapshot {what}. It has been left as it is. {advice}")
