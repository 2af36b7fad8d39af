"""What the daemon asks of the place that keeps snapshots."""

from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Protocol

from scanmon.state.snapshot import Damaged, Snapshot, TooNew, read_snapshot, write_snapshot

KEPT = 2  # the newest, and one to fall back on
RETIRED = "retired/"  # begins the name of a state that is kept in case it is wanted back


class Store(Protocol):
    """Shards go by names that suit a file. A store that cannot do a thing raises OSError.

    The daemon's loop reads, while other threads read and write.
    """

    shared: bool  # whether other instances see it

    def shards(self) -> list[str]:
        """Those that have a snapshot; the one that was saved last comes last."""

    def snapshots(self, shard: str) -> Iterator[tuple[str, IO[bytes]]]:
        """Each with words that tell a user where it is, newest first. The caller closes them."""

    def saved_elsewhere(self, shard: str) -> int:
        """A number that grows when another instance saves a newer snapshot of the shard."""

    def draft(self) -> IO[bytes]:
        """A local file to write a snapshot in. Of two snapshots, the later draft is the newer."""

    def discard(self, draft: IO[bytes]) -> None:
        """Closes a draft and frees its space. Every draft ends here, published or not."""

    def publish(self, shard: str, draft: IO[bytes]) -> None:
        """Makes the draft the shard's newest snapshot: durably, and whole or not at all."""

    def prune(self, shard: str) -> None:
        """Deletes all but the newest `KEPT`."""

    def remove(self, shard: str) -> None:
        """Deletes all of its snapshots."""

    def close(self) -> None: ...


def save(store: Store, shard: str, snapshot: Snapshot) -> None:
    """At once, in the caller's thread."""
    draft = store.draft()
    try:
        write_snapshot(snapshot, draft)
        store.publish(shard, draft)
        store.prune(shard)
    finally:
        store.discard(draft)


def outline(store: Store, shard: str) -> Snapshot | None:
    """Its newest snapshot whose header can be read, with no rows in its arrays."""
    for _, file in store.snapshots(shard):
        with file, suppress(Damaged, TooNew):
            return read_snapshot(file, with_rows=False)
    return None
