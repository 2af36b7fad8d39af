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


class Chunk(NamedTuple):
    readings: Admitted
    returns: Record  # ordering.RETURN, with rows that count in `readings`
    returners: Admitted  # the reading of each return


def intake_layout(settings: MonitorSettings) -> dict[str, np.dtype[Any]]:
    layout = {
        "gate": ordering.TIMING,
        "queues": np.dtype((ordering.QUEUED, (ordering.queue_capacity(settings),))),
    }
    if settings.counter:
        layout["counters"] = counters.COUNTER
    if settings.family == "events":
        layout["bins"] = events.BIN
    return layout


class Intake:
    def __init__(self, settings: MonitorSettings, slots: Slots, stream_time: int = 0) -> None:
        self.passed = 0
        self.dropped: Counter[str] = Counter()
        self.stream_time = stream_time  # the latest time of any sensor that is believed
        self.rules = ordering.OrderingRules.of(settings)
        self._settings = settings
        self._slots = slots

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
            np.empty(len(slot), np.uint8),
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
        low, high = settings.valid_range
        if low is not None:
            readings = self._without(readings, readings.value < low, "out_of_range")
        if high is not None:
            readings = self._without(readings, readings.value > high, "out_of_range")
        if settings.family in families.POSSIBLE and not settings.counter:
            wrong = families.impossible(settings.family, readings.value)
            readings = self._without(readings, wrong, "impossible_value")
        if settings.family == "poisson" and readings.exposure is not None:
            wrong = ~((readings.exposure > 0) & (readings.exposure < math.inf))
            readings = self._without(readings, wrong, "impossible_value")
        if settings.wraps_at and settings.baseline:  # a learned one unwraps about its own mean
            least = (settings.baseline.mean or 0) - settings.wraps_at / 2
            readings = replace(readings, value=least + (readings.value - least) % settings.wraps_at)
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
            arrays = self._slots.arrays
            room = min(size - done + 64, CHUNK) + arrays["queues"].shape[1] + 2
            tally = np.zeros(1, ordering.TALLY)
            tally["stream_time"] = self.stream_time
            to = ordering.Ordering(
                arrays["gate"],
                arrays["queues"],
                _empty(room),
                np.empty(room, ordering.RETURN),
                tally,
            )
            done += push(to, done)
            passed, returns, self.stream_time, *drops = tally[0].item()
            self.passed += passed
            self.dropped += Counter(dict(zip(ordering.DROPS, drops, strict=True)))
            yield from self._derived(_rows(to.passed, slice(passed)), to.returns[:returns])

    def _derived(self, readings: Admitted, returns: Record) -> Iterator[Chunk]:
        if self._settings.family == "events":
            readings.value[:] = 1
            yield from self._counted(readings)
            return
        returners = _rows(readings, returns["row"])
        if self._settings.counter:
            kept = np.empty(len(readings.slot), np.bool_)
            interval, as_count = self.rules.gaps.interval, self._settings.family == "poisson"
            counters.to_increases(
                self._slots.arrays["counters"], readings, interval, as_count, kept
            )
            returns["row"] = np.flatnonzero(kept).searchsorted(returns["row"])
            readings = _rows(readings, kept)
        yield Chunk(readings, returns, returners)

    def _counted(self, arrived: Admitted) -> Iterator[Chunk]:
        while len(arrived.slot):
            counts, bins = _empty(CHUNK), self._slots.arrays["bins"]
            taken, written, late = events.count_events(
                bins, arrived, self._settings.interval.ns, counts
            )
            self.passed -= late
            self.dropped += Counter(late=late)
            arrived = _rows(arrived, slice(taken, None))
            yield Chunk(_rows(counts, slice(written)), np.empty(0, ordering.RETURN), _empty(0))


def _empty(size: int) -> Admitted:
    dtypes = (np.int32, np.int64, np.float64, np.float64, np.uint8)
    return Admitted._make(np.empty(size, dtype) for dtype in dtypes)


def _rows(readings: Admitted, rows: slice | NDArray[Any]) -> Admitted:
    return Admitted._make(column[rows] for column in readings)


def _plain(column: NDArray[Any], dtype: type) -> NDArray[Any]:
    """A strided or read-only array would have each kernel compiled once more."""
    return np.require(column, dtype, ["C_CONTIGUOUS", "WRITEABLE"])
