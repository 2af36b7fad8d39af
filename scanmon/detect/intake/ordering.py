"""Puts each sensor's readings in order of time, and drops those that have no place in it.

A reading far ahead of its sensor's clock is held until the next one confirms it. A reading waits
in a queue until the clock is `lateness` past it. What then lies behind the clock is dropped.
"""

from typing import NamedTuple

import numpy as np

from scanmon.config.monitor import MonitorSettings
from scanmon.config.values import DAY
from scanmon.detect.budget import USUAL_PACE
from scanmon.detect.intake.gaps import (
    GAP_FIELDS,
    GAPS_TO_KNOW,
    GapRules,
    learn_gap,
    silence_limit,
    told_gap,
    usual_gap,
)
from scanmon.detect.intake.timetable import excused, touches
from scanmon.detect.intake.variants import Stated, gap_rules
from scanmon.detect.prefetch import prefetch, slot_ahead
from scanmon.detect.scanner import Admitted
from scanmon.stats.jit import Record, loop, step

FAR_GAPS = 8  # a jump is far from so many usual gaps
FIRST_YEAR = 365 * DAY  # a clock that was never set shows 1970
READINGS_TO_TRUST = 16  # until so many follow a jump, the clock may still be turned back
MAX_QUEUE = 4096
FIRST_GAPS = 16  # tell the pace even in maintenance, since nothing else does
_NO_JUMP = np.iinfo(np.int64).min

TIMING = np.dtype(
    [
        ("readings", "i8"),  # that have passed
        ("clock", "i8"),  # the latest time that is believed
        ("last_time", "i8"),  # of the last reading that passed
        ("last_value", "f8"),
        ("stream_time", "i8"),  # the latest time of any sensor when this one was last heard
        ("since_jump", "i4"),
        ("started", "?"),
        ("used", "?"),
        ("holding", "?"),
        ("heard", "?"),  # since the last tick
        ("silent", "?"),
        *GAP_FIELDS,
        ("before_jump", "i8"),
        ("held_time", "i8"),
        ("held_value", "f8"),
        ("held_exposure", "f8"),
        ("queue_start", "i4"),
        ("queue_size", "i4"),
        ("heard_at", "i8"),  # by the clock that is passed to `tick`
    ]
)
_BUSY_BYTES = 64  # the fields that every reading touches come first
QUEUED = np.dtype([("time", "i8"), ("value", "f8"), ("exposure", "f8")])
# A reading that ends a silence.
RETURN = np.dtype([("row", "i8"), ("last_time", "i8"), ("limit", "f8"), ("usual_gap", "f8")])
DROPS = ("late", "duplicate", "time_jump")
TALLY = np.dtype([(name, "i8") for name in ("passed", "returns", "stream_time", *DROPS)])


class OrderingRules(NamedTuple):
    lateness: int
    drops_duplicates: bool
    gaps: GapRules

    @classmethod
    def of(cls, settings: MonitorSettings) -> "OrderingRules":
        return cls(settings.lateness.ns, settings.family != "events", GapRules.of(settings))


class Ordering(NamedTuple):
    """A shard's state, and where the kernels write."""

    sensors: Record
    queues: Record
    passed: Admitted
    returns: Record
    tally: Record  # one TALLY
    stated: Stated
    # For each that passes: the time since its sensor's last, if maintenance fell in that.
    pauses: Record


def queue_capacity(settings: MonitorSettings) -> int:
    if settings.lateness.ns == 0:
        return 0
    if settings.family == "events":
        return MAX_QUEUE // 4
    return min(2 * (settings.lateness.ns // settings.interval.ns) + 32, MAX_QUEUE)


def proven_time(sensors: Record, stream_time: int) -> int:
    """The stream's time, without jumps that were taken back or that few readings have followed."""
    unproven = (sensors["since_jump"] <= GAPS_TO_KNOW) & (sensors["before_jump"] > _NO_JUMP)
    clocks = np.where(unproven, sensors["before_jump"], sensors["clock"])[sensors["started"]]
    return min(stream_time, int(clocks.max())) if len(clocks) else stream_time


def fit_queues(sensors: Record, queues: Record, capacity: int) -> Record:
    """Stored queues with at least this much room."""
    old = queues.shape[1]
    if old >= capacity:
        return queues
    wider = np.zeros((len(queues), capacity), QUEUED)
    if old:
        order = (sensors["queue_start"][:, None] + np.arange(old)) % old
        wider[:, :old] = np.take_along_axis(queues, order, axis=1)
        sensors["queue_start"] = 0
    return wider


@loop
def admit(ordering: Ordering, rules: OrderingRules, readings: Admitted) -> int:
    """Takes readings until the output is nearly full, and returns how many it took."""
    tally = ordering.tally[0]
    room = len(ordering.passed.slot) - ordering.queues.shape[1] - 2
    for row in range(len(readings.slot)):
        if tally.passed > room:
            return row
        prefetch(ordering.sensors, slot_ahead(readings.slot, row), 0, _BUSY_BYTES)
        slot, time = readings.slot[row], readings.time[row]
        value, exposure = readings.value[row], readings.exposure[row]
        sensor = ordering.sensors[slot]
        sensor.used = True
        if sensor.holding:
            if time == sensor.held_time and value == sensor.held_value and rules.drops_duplicates:
                tally.duplicate += 1
                continue
            _settle_held(ordering, rules, slot, _confirms(sensor, rules, time))
        if _is_far(sensor, rules, time):
            sensor.holding = True
            sensor.held_time, sensor.held_value, sensor.held_exposure = time, value, exposure
        elif not _accept(ordering, rules, slot, time, value, exposure):
            continue  # a sensor whose readings are all dropped is not watched, and must fall silent
        sensor.heard, sensor.stream_time = True, tally.stream_time
    return len(readings.slot)


@loop
def release(ordering: Ordering, rules: OrderingRules, slots: Record, believe_until: int) -> int:
    """Stops waiting for these sensors' next readings. Returns how many sensors it dealt with."""
    room = len(ordering.passed.slot) - ordering.queues.shape[1] - 2
    for row, slot in enumerate(slots):
        if ordering.tally[0].passed > room:
            return row
        sensor = ordering.sensors[slot]
        if sensor.holding:
            is_ahead = sensor.held_time > sensor.clock or not sensor.started
            _settle_held(ordering, rules, slot, is_ahead and sensor.held_time <= believe_until)
        while sensor.queue_size:
            _pass_oldest(ordering, rules, slot)
    return len(slots)


@step
def _far(sensor: Record, rules: OrderingRules) -> float:
    return FAR_GAPS * usual_gap(sensor, rules.gaps) + rules.lateness


@step
def _is_far(sensor: Record, rules: OrderingRules, time: int) -> bool:
    if not sensor.started:
        return time < FIRST_YEAR
    jump = float(time) - float(sensor.clock)
    if jump >= 0:
        return jump > _far(sensor, rules)
    # Perhaps it is the clock that is wrong, having just jumped or started.
    in_doubt = sensor.since_jump < READINGS_TO_TRUST and time > sensor.before_jump
    return in_doubt and -jump > _far(sensor, rules)


@step
def _confirms(sensor: Record, rules: OrderingRules, time: int) -> bool:
    """Whether a reading at this time shows that the held one was rightly dated."""
    after_held = float(time) - float(sensor.held_time)
    if not sensor.started:
        return abs(after_held) < FIRST_YEAR
    if -rules.lateness <= after_held <= 0 and time > sensor.clock:
        return True
    nearer_to_held = abs(after_held) < abs(float(time) - float(sensor.clock))
    return nearer_to_held and after_held >= -_far(sensor, rules)


@step
def _settle_held(ordering: Ordering, rules: OrderingRules, slot: int, believed: bool) -> None:
    sensor = ordering.sensors[slot]
    sensor.holding = False
    if not believed:
        ordering.tally[0].time_jump += 1
        return
    while sensor.queue_size:
        _pass_oldest(ordering, rules, slot)
    if sensor.held_time < sensor.clock and sensor.started:
        sensor.clock = sensor.last_time = sensor.held_time - int(rules.gaps.interval)
    else:
        sensor.before_jump = sensor.clock
    sensor.since_jump = 0
    _accept(ordering, rules, slot, sensor.held_time, sensor.held_value, sensor.held_exposure)


@step
def _accept(
    ordering: Ordering, rules: OrderingRules, slot: int, time: int, value: float, exposure: float
) -> bool:
    sensor, tally = ordering.sensors[slot], ordering.tally[0]
    if not sensor.started:
        sensor.started = True
        sensor.clock = time
        sensor.before_jump = _NO_JUMP
    if time < sensor.clock - rules.lateness or (sensor.readings and time < sensor.last_time):
        tally.late += 1
        return False
    repeats = sensor.readings and time == sensor.last_time and value == sensor.last_value
    if repeats and rules.drops_duplicates:
        tally.duplicate += 1
        return False
    sensor.clock = max(sensor.clock, time)
    if sensor.since_jump < READINGS_TO_TRUST:
        sensor.since_jump += 1
    if sensor.since_jump > 1:  # one reading alone moves no common clock
        tally.stream_time = max(tally.stream_time, time)
    if rules.lateness or sensor.queue_size:
        _enqueue(ordering, rules, slot, time, value, exposure)
    else:
        _pass(ordering, rules, slot, time, value, exposure)
    return True


@step
def _enqueue(
    ordering: Ordering, rules: OrderingRules, slot: int, time: int, value: float, exposure: float
) -> None:
    sensor, queue = ordering.sensors[slot], ordering.queues[slot]
    start, capacity = sensor.queue_start, len(queue)
    place = start + sensor.queue_size
    while place > start and queue[(place - 1) % capacity].time > time:
        place -= 1
    for earlier in range(place - 1, start - 1, -1):
        other = queue[earlier % capacity]
        if other.time != time or not rules.drops_duplicates:
            break
        if other.value == value:
            ordering.tally[0].duplicate += 1
            return
    for later in range(start + sensor.queue_size, place, -1):
        queue[later % capacity] = queue[(later - 1) % capacity]
    entry = queue[place % capacity]
    entry.time, entry.value, entry.exposure = time, value, exposure
    sensor.queue_size += 1
    ripe = sensor.clock - rules.lateness
    while sensor.queue_size == capacity or queue[sensor.queue_start].time <= ripe:
        _pass_oldest(ordering, rules, slot)
        if sensor.queue_size == 0:
            break


@step
def _pass_oldest(ordering: Ordering, rules: OrderingRules, slot: int) -> None:
    sensor = ordering.sensors[slot]
    oldest = ordering.queues[slot, sensor.queue_start]
    sensor.queue_start = (sensor.queue_start + 1) % ordering.queues.shape[1]
    sensor.queue_size -= 1
    _pass(ordering, rules, slot, oldest.time, oldest.value, oldest.exposure)


@step
def _pass(
    ordering: Ordering, rules: OrderingRules, slot: int, time: int, value: float, exposure: float
) -> None:
    sensor, tally = ordering.sensors[slot], ordering.tally[0]
    row = tally.passed
    timetable, is_interrupted = ordering.stated.timetable, False
    if len(ordering.pauses):
        since = sensor.last_time if sensor.readings else time
        is_interrupted = touches(timetable, slot, since, time)
        ordering.pauses[row] = time - since if is_interrupted else 0
    if sensor.readings:
        gap, gaps = float(time - sensor.last_time), gap_rules(rules.gaps, ordering.stated, slot)
        if sensor.silent or gap > (gaps.silence or 4 * gaps.interval):
            limit = silence_limit(sensor, gaps)
            if sensor.silent or gap > limit + excused(
                timetable, slot, sensor.last_time, limit, time
            ):
                back = ordering.returns[tally.returns]
                back.row, back.last_time, back.limit = row, sensor.last_time, limit
                back.usual_gap = told_gap(sensor, rules.gaps)
                tally.returns += 1
                sensor.silent = False
        if not is_interrupted or sensor.readings <= FIRST_GAPS:
            learn_gap(sensor, rules.gaps, time, gap)
    sensor.readings += 1
    sensor.last_time, sensor.last_value = time, value
    ordering.passed.slot[row], ordering.passed.time[row] = slot, time
    ordering.passed.value[row], ordering.passed.exposure[row] = value, exposure
    ordering.passed.pace[row] = USUAL_PACE + sensor.pace
    tally.passed += 1
