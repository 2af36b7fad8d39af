"""From readings as they arrive to readings that are fit to scan."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.detect.intake import counters, events, families, ordering
from scanmon.detect.intake.timetable import Timetable, touching
from scanmon.detect.intake.variants import Stated, VariantsByName
from scanmon.detect.scanner import Admitted
from scanmon.detect.slots import NO_SLOT, Slots
from scanmon.readings import Readings
from scanmon.stats.jit import Record

CHUNK = 16_384  # readings; a chunk's columns stay in the processor's cache from pass to pass
# 1897 to 2188: the difference between any two such times fits in 64 bits.
EARLIEST, LATEST = -(2**61), 2**63 - 2**61
REASONS = (
    *ordering.DROPS,
    "not_finite",
    "out_of_range",
    "impossible_value",
    "too_many_sensors",
    "missed_tick",
)
_VARIANT = "variant"
_NO_MARKS, _NO_PAUSES = np.zeros(0, np.bool_), np.zeros(0, np.int64)


class Chunk(NamedTuple):
    readings: Admitted
    returns: Record  # ordering.RETURN, with rows that count in `readings`
    returners: Admitted  # the reading of each return
    # By row, and empty where no maintenance is planned:
    muted: NDArray[np.bool_]  # it falls in a window, or what it counts does in part
    interrupted: NDArray[np.bool_]  # that, or a window has passed since the sensor's last reading
    pauses: NDArray[np.int64]  # the time since that reading if so, and else 0


def intake_layout(settings: MonitorSettings) -> dict[str, np.dtype[Any]]:
    layout = {
        "gate": ordering.TIMING,
        "queues": np.dtype((ordering.QUEUED, (ordering.queue_capacity(settings),))),
    }
    if any(each.counter for each in settings.with_variants):
        layout["counters"] = counters.COUNTER
    if settings.family == "events":
        layout["bins"] = events.BIN
    return layout


class Intake:
    def __init__(
        self, settings: MonitorSettings, slots: Slots, timetable: Callable[[], Timetable]
    ) -> None:
        self.passed = 0
        self.dropped: Counter[str] = Counter()
        self.stream_time = 0  # the latest time of any sensor that is believed
        self.rules = ordering.OrderingRules.of(settings)
        self._settings = settings
        self._slots, self._timetable = slots, timetable
        self._variants = VariantsByName(settings)
        self._counts = any(each.counter for each in settings.with_variants)
        self._wraps = any(each.wraps_at for each in settings.with_variants)
        self._has_ranges = any(each.valid_range != (None, None) for each in settings.with_variants)
        if settings.per_sensor:
            slots.derive(_VARIANT, settings.variant_number)

    def stated(self) -> Stated:
        """For the sensors that have a slot now."""
        return Stated(self._variants.table, self._slots.derived(_VARIANT), self._timetable())

    def take(self, readings: Readings) -> Iterator[Chunk]:
        readings = self._valid(readings)
        slot = self._slots.find(readings.names, readings.sensor)
        if slot.min(initial=0) == NO_SLOT:
            readings = self._without(readings, slot == NO_SLOT, "too_many_sensors")
            slot = slot[slot != NO_SLOT]
        exposure = readings.exposure if self._settings.family == "poisson" else None
        arrived = Admitted(
            slot,
            _plain(readings.time, np.int64),
            _plain(readings.value, np.float64),
            np.ones(len(slot)) if exposure is None else _plain(exposure, np.float64),
            np.empty(len(slot), np.uint16),
        )
        yield from self._in_order(
            len(slot),
            lambda to, start: ordering.admit(to, self.rules, _rows(arrived, slice(start, None))),
        )

    def release(self, slots: NDArray[np.intp], believe_until: int) -> Iterator[Chunk]:
        """Passes on what these sensors' readings are waiting behind."""
        slots = np.ascontiguousarray(slots)
        yield from self._in_order(
            len(slots),
            lambda to, start: ordering.release(to, self.rules, slots[start:], believe_until),
        )

    def close_intervals(self, slots: NDArray[np.intp], until: Record) -> Iterator[Chunk]:
        """Tells streams of events that nothing has happened until these times."""
        marks = _empty(len(slots))
        marks.slot[:], marks.time[:], marks.value[:] = slots, until, 0
        return self._counted(marks)

    def _valid(self, readings: Readings) -> Readings:
        settings = self._settings
        if len(readings) == 0:
            return readings
        if not EARLIEST < readings.time.min() <= readings.time.max() < LATEST:
            wild = (readings.time <= EARLIEST) | (readings.time >= LATEST)
            readings = self._without(readings, wild, "time_jump")
        readings = self._without(readings, ~np.isfinite(readings.value), "not_finite")
        if self._has_ranges:
            least, greatest = (self._variants.column(k, readings) for k in ("least", "greatest"))
            wrong = (readings.value < least) | (readings.value > greatest)
            readings = self._without(readings, wrong, "out_of_range")
        if settings.family in families.POSSIBLE:
            wrong = families.impossible(settings.family, readings.value)
            wrong &= ~self._variants.column("counter", readings)
            readings = self._without(readings, wrong, "impossible_value")
        if settings.family == "poisson" and readings.exposure is not None:
            wrong = ~((readings.exposure > 0) & (readings.exposure < math.inf))
            readings = self._without(readings, wrong, "impossible_value")
        if settings.baseline and self._wraps:  # a learned one unwraps about its own mean
            turn = self._variants.column("wraps_at", readings)
            least = (settings.baseline.mean or 0) - turn / 2
            turned = least + (readings.value - least) % np.where(turn > 0, turn, 1)
            readings = replace(readings, value=np.where(turn > 0, turned, readings.value))
        return readings

    def _without(self, readings: Readings, wrong: NDArray[np.bool_], reason: str) -> Readings:
        if not wrong.any():
            return readings
        self.dropped[reason] += int(wrong.sum())
        return readings[~wrong]

    def _in_order(
        self, size: int, push: Callable[[ordering.Ordering, int], int]
    ) -> Iterator[Chunk]:
        done = 0
        while done < size:
            arrays, stated = self._slots.arrays, self.stated()
            room = min(size - done + 64, CHUNK) + arrays["queues"].shape[1] + 2
            tally = np.zeros(1, ordering.TALLY)
            tally["stream_time"] = self.stream_time
            to = ordering.Ordering(
                arrays["gate"],
                arrays["queues"],
                _empty(room),
                np.empty(room, ordering.RETURN),
                tally,
                stated,
                np.empty(room, np.int64) if len(stated.timetable.choice) else _NO_PAUSES,
            )
            done += push(to, done)
            passed, returns, self.stream_time, *drops = tally[0].item()
            self.passed += passed
            self.dropped += Counter(dict(zip(ordering.DROPS, drops, strict=True)))
            yield from self._derived(to, passed, to.returns[:returns])

    def _derived(self, to: ordering.Ordering, passed: int, returns: Record) -> Iterator[Chunk]:
        readings, pauses = _rows(to.passed, slice(passed)), to.pauses[:passed]
        if self._settings.family == "events":
            readings.value[:] = 1
            yield from self._counted(readings)
            return
        returners, since = _rows(readings, returns["row"]), readings.time
        if self._counts:
            kept, since = np.empty(passed, np.bool_), np.empty(passed, np.int64)
            interval, as_count = self.rules.gaps.interval, self._settings.family == "poisson"
            counters.to_increases(
                self._slots.arrays["counters"], readings, interval, as_count, to.stated, kept, since
            )
            returns["row"] = np.flatnonzero(kept).searchsorted(returns["row"])
            readings, since = _rows(readings, kept), since[kept]
            pauses = pauses[kept] if len(pauses) else pauses
        muted = interrupted = _NO_MARKS
        if len(pauses):
            muted = touching(to.stated.timetable, readings.slot, since, readings.time)
            interrupted = muted | (pauses > 0)
        yield Chunk(readings, returns, returners, muted, interrupted, pauses)

    def _counted(self, arrived: Admitted) -> Iterator[Chunk]:
        while len(arrived.slot):
            counts, bins = _empty(CHUNK), self._slots.arrays["bins"]
            taken, written, late = events.count_events(
                bins, arrived, self._settings.interval.ns, counts
            )
            self.passed -= late
            self.dropped += Counter(late=late)
            arrived = _rows(arrived, slice(taken, None))
            counts = _rows(counts, slice(written))
            since = counts.time - self._settings.interval.ns
            muted = touching(self._timetable(), counts.slot, since, counts.time - 1)
            pauses = muted * self._settings.interval.ns
            yield Chunk(counts, np.empty(0, ordering.RETURN), _empty(0), muted, muted, pauses)


def _empty(size: int) -> Admitted:
    dtypes = (np.int32, np.int64, np.float64, np.float64, np.uint16)
    return Admitted._make(np.empty(size, dtype) for dtype in dtypes)


def _rows(readings: Admitted, rows: slice | NDArray[Any]) -> Admitted:
    return Admitted._make(column[rows] for column in readings)


def _plain(column: NDArray[Any], dtype: type) -> NDArray[Any]:
    """A strided or read-only array would have each kernel compiled once more."""
    return np.require(column, dtype, ["C_CONTIGUOUS", "WRITEABLE"])
