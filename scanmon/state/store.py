"""What the daemon asks of the place that keeps snapshots."""

from collections.abc import Iterator
from typing import IO, Protocol

KEPT = 2  # the newest, and one to fall back on


class Store(Protocol):
    """Shards go by names that suit a file. A store that cannot do a thing raises OSError.

    The daemon's loop reads, while one other thread writes.
    """

    shared: bool  # whether other instances see it

    def shards(self) -> list[str]:
        """Those that have a snapshot; the one that was saved last comes last."""

    def snapshots(self, shard: str) -> Iterator[tuple[str, IO[bytes]]]:
        """Each with words that tell a user where it is, newest first. The caller closes them."""

    def draft(self) -> IO[bytes]:
        """A local file to write a snapshot in."""

    def discard(self, draft: IO[bytes]) -> None:
        """Closes a draft and frees its space. Every draft ends here, published or not."""

    def publish(self, shard: str, draft: IO[bytes]) -> None:
        """Makes the draft the shard's newest snapshot: durably, and whole or not at all."""

    def prune(self, shard: str) -> None:
        """Deletes all but the newest `KEPT`."""

    def remove(self, shard: str) -> None:
        """The shard is watched no more."""

    def close(self) -> None: ...
