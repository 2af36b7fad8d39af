"""Hands a write to the daemon's loop, and answers it once no kill can undo it.

1. The loop changes the shards. Until step 2 is over, they commit nothing, and hold back the
   alerts that the write causes. So a kill leaves no trace of a write that was not saved.
2. Each is saved in a snapshot, with those alerts. No restart reads from before the write.
3. Where instances share the store, the group confirms that the shards are still this one's. So
   their next owner starts from that snapshot or a later one.
"""

import queue
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from scanmon.daemon.recovery.checkpoint import Checkpoints
from scanmon.daemon.shards.shard import Shard
from scanmon.errors import InputError, RunError

T = TypeVar("T")

BEGUN_WITHIN, SAVED_WITHIN, ALERTS_HELD_FOR = 10.0, 120.0, 10.0
_RETRY_IN = 0.1


class NotHere(InputError):
    """This instance has no such incident, sensor or window."""


class NotYet(RunError):
    """Nothing was changed, and the same write may work in a moment."""


class Owned(NamedTuple):
    """What a write may change."""

    shards: Sequence[Shard]
    waiting_for: str  # before further shards can be opened; empty if there are none


@dataclass
class _Unsaved:
    answer: Future[Any]
    outcome: Any
    shards: list[Shard]
    made_at: float
    saved_at: float | None = None


class WriteQueue:
    """Any thread may call `submit`, and only the loop the rest.

    `confirms` says whether the shards were surely still this instance's at a monotonic time.
    """

    def __init__(self, checkpoints: Checkpoints, confirms: Callable[[float], bool]) -> None:
        self._checkpoints, self._confirms = checkpoints, confirms
        self._asked: queue.SimpleQueue[tuple[Callable[[Owned], Any], Future[Any]]]
        self._asked = queue.SimpleQueue()
        self._unsaved: list[_Unsaved] = []

    @property
    def is_busy(self) -> bool:
        return bool(self._unsaved)

    def submit(self, change: Callable[[Owned], T]) -> T:
        """Raises InputError for a write that is refused, and RunError for one that is not done."""
        deadline = time.monotonic() + BEGUN_WITHIN
        while True:
            answer: Future[T] = Future()
            self._asked.put((change, answer))
            if not wait([answer], BEGUN_WITHIN).done and answer.cancel():
                raise NotYet("nothing was changed, as scanmon is busy: try again")
            try:
                return answer.result(SAVED_WITHIN)
            except TimeoutError:
                raise _not_saved(f"that has taken over {SAVED_WITHIN:.0f} s") from None
            except NotYet as error:
                if time.monotonic() >= deadline:
                    raise NotYet(f"nothing was changed, as {error}: try again") from None
            time.sleep(_RETRY_IN)

    def apply(self, owned: Owned | None) -> None:
        """`owned` is None while it is in doubt which shards are this instance's."""
        for _ in range(self._asked.qsize()):
            change, answer = self._asked.get()
            if not answer.set_running_or_notify_cancel():
                continue
            try:
                if owned is None:
                    raise NotYet("scanmon is waiting for its consumer group")
                breaks = {shard: shard.breaks for shard in owned.shards}
                outcome = change(owned)
            except Exception as error:
                answer.set_exception(error)
            else:
                changed = [shard for shard in breaks if shard.breaks != breaks[shard]]
                self._unsaved.append(_Unsaved(answer, outcome, changed, time.monotonic()))

    def settle(self, shards: Sequence[Shard]) -> None:
        """Releases the alerts of the writes that are saved, and answers those."""
        for shard in shards:
            if (since := shard.holding_since) is not None and (
                self._checkpoints.is_saved(shard)
                or self._checkpoints.failure(shard, since)
                or time.monotonic() - since > ALERTS_HELD_FOR
            ):
                shard.release_alerts()
        for write in self._unsaved:
            self._answer(write, shards)
        self._unsaved = [write for write in self._unsaved if not write.answer.done()]

    def close(self) -> None:
        for write in self._unsaved:
            write.answer.set_exception(_in_doubt("scanmon is stopping"))

    def _answer(self, write: _Unsaved, shards: Sequence[Shard]) -> None:
        for shard in write.shards:
            if shard not in shards or shard.failure:
                write.answer.set_exception(_in_doubt(f"{shard.key} was closed meanwhile"))
                return
            if cause := self._checkpoints.failure(shard, write.made_at):
                write.answer.set_exception(_not_saved(cause))
                return
        if write.saved_at is None and all(map(self._checkpoints.is_saved, write.shards)):
            write.saved_at = time.monotonic()
        if write.saved_at is not None and self._confirms(write.saved_at):
            write.answer.set_result(write.outcome)
        elif time.monotonic() - write.made_at > SAVED_WITHIN:
            write.answer.set_exception(TimeoutError())


def require_settled(shards: Sequence[Shard]) -> None:
    """A shard that is reading its past again has yet to reach the state that the operator saw."""
    for shard in shards:
        if not shard.is_settled:
            doing = "is learning" if shard.is_learning else "is being restored"
            raise NotYet(f"{shard.key} {doing}")


def _not_saved(cause: str) -> RunError:
    return RunError(
        f"it is in effect, but not yet saved ({cause}). scanmon keeps trying; until then a kill "
        "would undo it"
    )


def _in_doubt(cause: str) -> RunError:
    return RunError(f"it may not have been saved, as {cause}: look, and repeat it if need be")
