"""Sorts readings into ticks, and decides when a tick is closed.

The clock follows the median of the sensors that were heard lately. A minority that is early, late,
dead or wrongly dated can neither move it nor hold it back.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.config.values import SECOND
from scanmon.detect.network.terms import TERM
from scanmon.stats.jit import Record, loop

UNSET = -(2**62)
# Age counts readings. Those of a sensor that is uploading its backlog count little.
READING_AGE = 16
ROUNDS_HEARD = 4  # a sensor counts as heard until so many readings for each sensor have passed
POLLS_PER_ROUND = 4
TICKS_AHEAD = 2  # what is dated further beyond the open ticks does not wait for its own
LEAST_PATIENCE = 5 * SECOND

SENSOR = np.dtype([("time", "i8"), ("tick", "i8"), ("age", "i8")])  # of its latest reading
HAND = np.dtype(
    [
        ("open", "i8"),  # the oldest tick that is not closed
        ("age", "i8"),
        ("moved", "i8"),  # the age at which `open` last changed
        ("poll", "i8"),  # the age at which to look again
        ("sensor", "i8"),  # this and the next: of the last reading
        ("time", "i8"),
        ("in_step", "i8"),  # how many sensors in a row have reported that same time
    ]
)
STAY, FOLLOW, COMPLETE = range(3)


class Closing(NamedTuple):
    """The terms of one closed tick, if any. Single sensors' alerts before `until` are now due."""

    terms: Record
    until: int


class Clock:
    def __init__(self, sensors: int, interval: int, lateness: int) -> None:
        self._interval = interval
        self._waits = -(-lateness // interval)  # ticks
        self._sensors = np.zeros(sensors, SENSOR)
        self._sensors["time"] = self._sensors["tick"] = UNSET
        self._hand = np.zeros(1, HAND)
        self._hand["open"] = UNSET
        self._pending: dict[int, list[Record]] = defaultdict(list)
        self._room = 16 * sensors * (self._waits + 8) + 2**18
        self._stalled: tuple[int, int] | None = None  # the open tick, and since when by the wall
        self.left_out = 0  # readings that were too late or too early for a tick

    @property
    def horizon(self) -> int:
        """The time from which readings are too early to wait."""
        return (self._open + self._waits + TICKS_AHEAD + 1) * self._interval

    @property
    def is_waiting(self) -> bool:
        return bool(self._pending)

    def take(self, terms: Record) -> Iterator[tuple[int, Closing]]:
        """Yields each closing with the number of terms that were taken before it."""
        start = 0
        while start < len(terms):
            taken, move = _listen(
                self._hand, self._sensors, terms[start:], self._interval, self._waits
            )
            self._keep(terms[start : start + taken])
            start += taken
            if move != STAY:
                latest = int(terms[start - 1]["time"]) // self._interval
                target = latest + 1 if move == COMPLETE else self._median() - self._waits
                yield from ((start, closing) for closing in self._move(target))

    def tick(self, wall: int) -> Iterator[Closing]:
        """Closes what no later reading has closed for a while."""
        if not self._pending:
            self._stalled = None
        elif self._stalled is None or self._stalled[0] != self._open:
            self._stalled = (self._open, wall)
        elif wall - self._stalled[1] >= max((2 + self._waits) * self._interval, LEAST_PATIENCE):
            self._stalled = None
            heard = self._sensors["age"] > self._hand["moved"]
            median = self._median(heard if heard.any() else None)
            is_flowing = heard.any() and median - self._waits > self._open
            if is_flowing:
                self._sensors["age"][~heard] = UNSET
            yield from self._move(
                median - self._waits if is_flowing else max(median, self._open) + 1
            )

    def finish(self) -> Iterator[Closing]:
        if self._pending:
            median = max(self._median(), self._open)
            latest = (tick for tick in self._pending if tick <= median + self._waits + TICKS_AHEAD)
            yield from self._move(max(latest, default=median) + 1)

    def export(self) -> dict[str, NDArray[Any]]:
        pending = [terms for parts in self._pending.values() for terms in parts]
        return {
            "hand": self._hand,
            "sensors": self._sensors,
            "pending": np.concatenate([np.empty(0, TERM), *pending]),
        }

    def restore(self, arrays: dict[str, NDArray[Any]]) -> None:
        self._hand, self._sensors = arrays["hand"], arrays["sensors"]
        self._keep(arrays["pending"])

    @property
    def _open(self) -> int:
        return int(self._hand[0]["open"])

    def _median(self, among: NDArray[np.bool_] | None = None) -> int:
        if among is None:
            span = ROUNDS_HEARD * READING_AGE * len(self._sensors)
            among = self._hand["age"] - self._sensors["age"] <= span
        ticks = self._sensors["tick"][among]
        ticks = ticks[ticks != UNSET]
        middle = (len(ticks) - 1) // 2
        return int(np.partition(ticks, middle)[middle])

    def _keep(self, terms: Record) -> None:
        """A reading that has only just missed its tick counts for the next."""
        ticks = terms["time"] // self._interval
        (kept,) = np.nonzero(ticks >= self._open - 1)
        kept = kept[: self._room]
        self.left_out += len(terms) - len(kept)
        if len(kept) == 0:
            return
        self._room -= len(kept)
        ticks = np.maximum(ticks[kept], self._open)
        order = np.argsort(ticks, kind="stable")
        ticks, kept = ticks[order], kept[order]
        cuts = (np.flatnonzero(ticks[1:] != ticks[:-1]) + 1).tolist()
        for first, last in zip([0, *cuts], [*cuts, len(kept)], strict=True):
            self._pending[int(ticks[first])].append(terms.take(kept[first:last]))

    def _move(self, target: int) -> Iterator[Closing]:
        hand = self._hand[0]
        hand["open"], hand["moved"] = target, hand["age"]
        for tick in sorted(self._pending):
            if target <= tick <= target + self._waits + TICKS_AHEAD:
                continue
            parts = self._pending.pop(tick)
            terms = parts[0] if len(parts) == 1 else np.concatenate(parts)
            self._room += len(terms)
            if tick < target:
                yield Closing(terms, (tick + 1) * self._interval)
            else:
                self.left_out += len(terms)
        yield Closing(np.empty(0, TERM), target * self._interval)


@loop
def _listen(
    hands: Record, sensors: Record, terms: Record, interval: int, waits: int
) -> tuple[int, int]:
    """Takes terms until the clock must move. Returns how many it took, and why it stopped."""
    hand = hands[0]
    for row, term in enumerate(terms):
        sensor = sensors[term.sensor]
        is_backlog = term.sensor == hand.sensor and sensor.tick <= hand.open + waits
        hand.age += 1 if is_backlog else READING_AGE
        hand.in_step = (hand.in_step if term.time == hand.time else 0) + (term.time != sensor.time)
        hand.sensor, hand.time = term.sensor, term.time
        sensor.time, sensor.tick, sensor.age = term.time, term.time // interval, hand.age
        if hand.in_step == len(sensors) and waits == 0 and sensor.tick >= hand.open:
            return row + 1, COMPLETE
        if hand.age < hand.poll:
            continue
        heard = ahead = behind = 0
        for other in sensors:
            if hand.age - other.age <= ROUNDS_HEARD * READING_AGE * len(sensors):
                heard += 1
                ahead += other.tick > hand.open + waits
                behind += other.age > hand.moved and other.tick < hand.open - 1
        hand.poll = hand.age + max(1, heard // POLLS_PER_ROUND) * READING_AGE
        if 2 * ahead > heard or (2 * behind > heard and behind > 1):
            return row + 1, FOLLOW
    return len(terms), STAY
