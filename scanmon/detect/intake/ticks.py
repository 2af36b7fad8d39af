"""Sorts the readings of groups or of a network into ticks, and decides when a tick is closed.

Each clock follows the median of its sensors that were heard lately. A minority that is early, late,
dead or wrongly dated can neither move it nor hold it back.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from scanmon.config.monitor import MonitorSettings
from scanmon.config.values import SECOND
from scanmon.stats.jit import Record, copy_record, loop, step, subroutine

NONE = -1  # ends a list
# Age counts readings. Those of a sensor that is uploading its backlog count little.
READING_AGE = 16
ROUNDS_HEARD = 4  # a sensor counts as heard until so many readings for each sensor have passed
POLLS_PER_ROUND = 4
TICKS_AHEAD = 2  # what is dated further beyond the open ticks does not wait for its own
QUEUED_A_TICK, QUEUED_BESIDES = 16, 4096  # readings of one sensor that may wait
LEAST_PATIENCE = 5 * SECOND

# Of a sensor's latest reading. One that is not yet counted joins with its first, which is not kept.
SENSOR = np.dtype([("time", "i8"), ("tick", "i8"), ("age", "i8"), ("is_counted", "?")], align=True)
HAND = np.dtype(
    [
        ("open", "i8"),  # the oldest tick that is not closed, once `moved` is not 0
        ("age", "i8"),
        ("moved", "i8"),  # the age at which `open` last changed
        ("poll", "i8"),  # the age at which to look again
        ("sensor", "i8"),  # this and the next: of the last reading
        ("time", "i8"),
        ("in_step", "i8"),  # how many sensors in a row have reported that same time
        ("sensors", "i8"),  # that are counted
    ]
)
# One closed tick, which may have no terms. Single sensors' alerts before `until` are now due.
CLOSING = np.dtype([(name, "i8") for name in ("clock", "row", "start", "end", "until", "horizon")])

# The rest follows from the above, or depends on the wall clock, and so is not stored.
LINK = np.dtype([(name, "i4") for name in ("clock", "next", "head", "tail", "queued")])
ROLL = np.dtype([(name, "i8") for name in ("first", "queued", "stalled_on", "stalled_at")])
TALLY = np.dtype([(name, "i8") for name in ("free", "terms", "closings", "left_out")])


class Closed(NamedTuple):
    closings: Record
    terms: Record  # each closing's are in the order of their sensors


class _Parts(NamedTuple):
    hands: Record
    sensors: Record
    rolls: Record
    links: Record
    pool: Record  # each sensor's waiting terms are a linked list
    successors: Record
    closings: Record
    terms: Record
    tally: Record
    interval: int
    waits: int


class Clocks:
    """A *term* is a record with a `sensor` and a `time`. The caller keeps `hands` and `sensors`."""

    def __init__(self, settings: MonitorSettings, term: np.dtype[Any]) -> None:
        self._interval = settings.interval.ns
        self._waits = -(-settings.lateness.ns // self._interval)  # ticks
        self.rolls, self.links = np.zeros(0, ROLL), np.zeros(0, LINK)
        self._pool, self._successors = np.empty(0, term), np.empty(0, np.int32)
        self._tally = np.array([(NONE, 0, 0, 0)], TALLY)

    @property
    def left_out(self) -> int:
        """Readings that were too late or too early for a tick."""
        return int(self._tally[0]["left_out"])

    def enrol(self, clock: int, sensors: Sequence[int]) -> None:
        """Says which sensors a clock has, in order. Those that it had before keep their terms."""
        self.rolls = _grown(self.rolls, clock + 1, (NONE, 0, 0, 0))
        self.links = _grown(self.links, max(sensors, default=0) + 1, (0, NONE, NONE, NONE, 0))
        self.links["clock"][sensors], self.links["next"][sensors] = clock, [*sensors[1:], NONE]
        self.rolls["first"][clock] = sensors[0] if sensors else NONE

    def take(self, hands: Record, sensors: Record, terms: Record) -> Closed:
        parts = self._parts(hands, sensors, len(terms))
        _listen(parts, terms)
        return _closed(parts)

    def tick(self, hands: Record, sensors: Record, wall: int) -> Closed:
        """Closes what no later reading has closed for a while."""
        parts = self._parts(hands, sensors, 0)
        _hurry(parts, wall, max((2 + self._waits) * self._interval, LEAST_PATIENCE))
        return _closed(parts)

    def finish(self, hands: Record, sensors: Record) -> Closed:
        parts = self._parts(hands, sensors, 0)
        _hurry(parts, 0, 0)
        return _closed(parts)

    def waiting(self) -> Record:
        terms = np.empty(self.rolls["queued"].sum(), self._pool.dtype)
        _list_waiting(self.links, self._pool, self._successors, terms)
        return terms

    def wait(self, hands: Record, sensors: Record, terms: Record) -> None:
        """In place of the terms that are waiting."""
        self.rolls["queued"] = self.links["queued"] = 0
        self._pool, self._successors = self._pool[:0], self._successors[:0]
        self._tally["free"] = NONE
        _queue_all(self._parts(hands, sensors, len(terms)), terms)

    def _parts(self, hands: Record, sensors: Record, coming: int) -> _Parts:
        room, size = int(self.rolls["queued"].sum()) + coming, len(self._pool)
        if room > size:
            self._pool = _grown(self._pool, room, 0)
            chain = np.arange(size + 1, len(self._pool) + 1, dtype=np.int32)
            chain[-1], self._tally["free"] = self._tally[0]["free"], size
            self._successors = np.concatenate([self._successors, chain])
        self._tally["terms"] = self._tally["closings"] = 0
        closings = np.empty(room + coming + len(hands), CLOSING)
        output = closings, np.empty(room, self._pool.dtype), self._tally
        lists = self.rolls, self.links, self._pool, self._successors
        return _Parts(hands, sensors, *lists, *output, self._interval, self._waits)


def _closed(parts: _Parts) -> Closed:
    tally = parts.tally[0]
    return Closed(parts.closings[: tally["closings"]], parts.terms[: tally["terms"]])


def _grown(array: Record, size: int, blank: Any) -> Record:
    if len(array) >= size:
        return array
    grown = np.empty(max(size, 2 * len(array)), array.dtype)
    grown[: len(array)], grown[len(array) :] = array, blank
    return grown


@loop
def _listen(parts: _Parts, terms: Record) -> None:
    for row, term in enumerate(terms):
        clock, sensor = parts.links[term.sensor].clock, parts.sensors[term.sensor]
        hand, tick = parts.hands[clock], term.time // parts.interval
        is_backlog = term.sensor == hand.sensor and sensor.tick <= hand.open + parts.waits
        hand.age += 1 if is_backlog and hand.moved else READING_AGE
        is_news = term.time != sensor.time or sensor.age == 0
        hand.in_step = (hand.in_step if term.time == hand.time else 0) + is_news
        hand.sensor, hand.time = term.sensor, term.time
        sensor.time, sensor.tick, sensor.age = term.time, tick, hand.age
        if not sensor.is_counted:
            sensor.is_counted = True
            hand.sensors += 1
        elif hand.moved and tick < hand.open - 1:  # one that has only just missed joins the next
            parts.tally[0].left_out += 1
        else:
            _queue(parts, term)
        is_ahead = tick > hand.open + parts.waits or not hand.moved
        if hand.in_step == hand.sensors and not parts.waits and (is_ahead or tick == hand.open):
            _move(parts, clock, tick + 1, row)
        elif hand.age >= hand.poll and (is_ahead or tick < hand.open - 1):
            _poll(parts, clock, row)


@step
def _queue(parts: _Parts, term: Record) -> None:
    link, tally = parts.links[term.sensor], parts.tally[0]
    if link.queued >= QUEUED_A_TICK * parts.waits + QUEUED_BESIDES:
        tally.left_out += 1
        return
    place, tally.free = tally.free, parts.successors[tally.free]
    copy_record(parts.pool[place], term)
    if link.queued:
        parts.successors[link.tail] = place
    else:
        link.head = place
    link.tail = place
    link.queued += 1
    parts.rolls[link.clock].queued += 1


@step
def _dequeue(parts: _Parts, link: Record) -> Record:
    place, tally = link.head, parts.tally[0]
    link.head, parts.successors[place], tally.free = parts.successors[place], tally.free, place
    link.queued -= 1
    parts.rolls[link.clock].queued -= 1
    return parts.pool[place]


@step
def _heard_since(hand: Record) -> int:
    return int(max(hand.age - ROUNDS_HEARD * READING_AGE * hand.sensors, 1))


@subroutine
def _poll(parts: _Parts, clock: int, row: int) -> None:
    hand, number = parts.hands[clock], parts.rolls[clock].first
    heard = ahead = behind = 0
    while number != NONE:
        sensor, number = parts.sensors[number], parts.links[number].next
        if sensor.age >= _heard_since(hand):
            heard += 1
            ahead += sensor.tick > hand.open + parts.waits or not hand.moved
            behind += sensor.age > hand.moved and sensor.tick < hand.open - 1
    hand.poll = hand.age + max(1, heard // POLLS_PER_ROUND) * READING_AGE
    if 2 * ahead > heard or (2 * behind > heard and behind > 1):
        _move(parts, clock, _median(parts, clock, _heard_since(hand))[0] - parts.waits, row)


@subroutine
def _median(parts: _Parts, clock: int, since: int) -> tuple[int, int]:
    """Of the ticks of the sensors heard since this age, found by bisection; and their number."""
    low, high = -(2**62), 2**62
    while True:
        middle, number = low + (high - low) // 2, parts.rolls[clock].first
        heard = reached = 0
        least, below, above, most = high, low, high, low
        while number != NONE:
            sensor, number = parts.sensors[number], parts.links[number].next
            if sensor.age >= since:
                heard += 1
                reached += sensor.tick <= middle
                least, most = min(least, sensor.tick), max(most, sensor.tick)
                below = max(below, sensor.tick) if sensor.tick <= middle else below
                above = min(above, sensor.tick) if sensor.tick > middle else above
        low, high = (max(low, least), below) if 2 * reached >= heard else (above, min(high, most))
        if low >= high:
            return high, heard


@subroutine
def _move(parts: _Parts, clock: int, target: int, row: int) -> None:
    hand, tally, interval = parts.hands[clock], parts.tally[0], parts.interval
    tick = min(hand.open, target - 1) if hand.moved else -(2**62)
    is_closing = not hand.moved or hand.open < target  # a clock that is turned back closes nothing
    hand.open, hand.moved, start = target, hand.age, tally.terms
    horizon = target + 2 * parts.waits + TICKS_AHEAD + 1  # as far ahead as others may be behind
    while True:
        coming, number = target, parts.rolls[clock].first
        while number != NONE:
            link = parts.links[number]
            while link.queued:
                own = parts.pool[link.head].time // interval
                if own >= horizon:
                    _dequeue(parts, link)
                    tally.left_out += 1
                elif own <= tick and is_closing:
                    copy_record(parts.terms[tally.terms], _dequeue(parts, link))
                    tally.terms += 1
                else:
                    coming = min(coming, own) if is_closing else target
                    break
            number = link.next
        if tally.terms > start or coming == target:
            closing = parts.closings[tally.closings]
            closing.clock, closing.row, closing.start, closing.end = clock, row, start, tally.terms
            closing.until = (target if coming == target else tick + 1) * interval
            closing.horizon, start = horizon * interval, tally.terms
            tally.closings += 1
        if coming == target:
            return
        tick = coming


@loop
def _hurry(parts: _Parts, wall: int, patience: int) -> None:
    """With no patience, the stream has ended."""
    for clock in range(len(parts.hands)):
        hand, roll = parts.hands[clock], parts.rolls[clock]
        if roll.queued == 0 or roll.stalled_on != hand.moved + 1:
            roll.stalled_on, roll.stalled_at = (hand.moved + 1) * (roll.queued > 0), wall
        if roll.queued == 0 or wall - roll.stalled_at < patience:
            continue
        median, heard = _median(parts, clock, hand.moved + 1)
        if heard == 0 or patience == 0:
            median = _median(parts, clock, _heard_since(hand))[0]
        target = max(median, hand.open if hand.moved else median) + 1
        if patience == 0:
            target += parts.waits + TICKS_AHEAD
        elif heard and median - parts.waits > hand.open:  # the others have stopped
            target, number = median - parts.waits, roll.first
            while number != NONE:
                sensor, number = parts.sensors[number], parts.links[number].next
                sensor.age *= sensor.age > hand.moved
        roll.stalled_on = 0
        _move(parts, clock, target, 0)


@loop
def _queue_all(parts: _Parts, terms: Record) -> None:
    for term in terms:
        _queue(parts, term)


@loop
def _list_waiting(links: Record, pool: Record, successors: Record, terms: Record) -> None:
    count = 0
    for link in links:
        place = link.head
        for _ in range(link.queued):
            copy_record(terms[count], pool[place])
            place, count = successors[place], count + 1
