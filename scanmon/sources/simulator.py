"""A fleet of sensors with planted faults, as a monitor's settings describe it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.detect.network.layout import Layout
from scanmon.readings import Readings
from scanmon.stats.arrays import Floats

Shape = Literal["spike", "step", "drift", "spreading fault", "hidden step"]

HISTORY = 3000  # ticks before tick 0, for a baseline to be learned from
ROUND = 600  # ticks, after which the same faults strike other sensors
# The first tick, the number of ticks, and the greatest size in standard deviations.
FAULTS: dict[Shape, tuple[int, int, float]] = {
    "spike": (5, 2, 10.0),
    "step": (15, 150, 2.5),
    "drift": (-130, 330, 1.7),
    "spreading fault": (20, 200, 0.9),
    "hidden step": (25, 120, 6.0),
}
EARLIEST = min(start for start, _, _ in FAULTS.values())
MOST_SPREAD = 30  # sensors
LOAD, LOAD_MEMORY = 12.0, 0.9  # that a group shares: its standard deviation, and its correlation


@dataclass(frozen=True)
class Fault:
    shape: Shape
    sensors: list[int]  # in the order in which they are struck
    start: int
    ticks: int
    size: float

    def shifts(self, ticks: NDArray[np.int64]) -> Floats:
        """In standard deviations, by tick and struck sensor."""
        age = (ticks[:, None] - self.start) / self.ticks
        struck = np.arange(len(self.sensors)) / len(self.sensors) / 3
        return self.size * ((age >= struck) & (age < 1)) * (age if self.shape == "drift" else 1)


class Fleet:
    """Every sensor reports at each tick; tick 0 is at `origin`, in nanoseconds since the epoch.

    With a `layout` the sensors are a network, through which a weak fault spreads. With
    `groups: all` they share a load, whose swings hide a step from all but the sensor's peers.
    """

    def __init__(
        self,
        settings: MonitorSettings,
        names: Sequence[str],
        origin: int,
        *,
        first_tick: int = -HISTORY,
        layout: Layout | None = None,
    ) -> None:
        self.settings, self.names, self.origin = settings, names, origin
        self.tick = first_tick  # the next one
        self._layout = layout
        self._random = np.random.default_rng(1)
        self._level, self._sd = _ordinary(settings, len(names))
        self._totals = np.zeros(len(names))
        is_gaussian = settings.is_learned and settings.family == "gaussian"
        is_free = settings.valid_range == (None, None) and not settings.counter
        self._shares_a_load = settings.groups == "all" and is_gaussian and is_free
        self._load = 0.0
        self._level += self._shares_a_load * 5 * LOAD * self._sd  # which keeps it above zero

    def time_of(self, tick: int) -> int:
        return self.origin + tick * self.settings.interval.ns

    def faults(self, start: int, stop: int) -> Iterator[Fault]:
        """Those that are at work at some tick from `start` up to `stop`."""
        for turn in range(max((start - EARLIEST) // ROUND, 0), (stop - EARLIEST) // ROUND + 1):
            for fault in self._round(turn):
                if fault.start < stop and start < fault.start + fault.ticks:
                    yield fault

    def begun_since(self, tick: int) -> list[Fault]:
        faults = (fault for fault in self.faults(tick, self.tick) if fault.start >= tick)
        return sorted(faults, key=lambda fault: fault.start)

    def describe(self, fault: Fault) -> str:
        name, size = self.names[fault.sensors[0]], f"{fault.size:+g}σ"
        if len(fault.sensors) > 1:
            name = f"{len(fault.sensors)} sensors around {name}"
        reach = "up to" if fault.shape == "drift" else "of"
        return f"a {fault.shape} {reach} {size} on {name}, for {fault.ticks} readings"

    def advance(self, count: int) -> Readings:
        """The readings of the next `count` ticks."""
        ticks = np.arange(self.tick, self.tick + count)
        shifts = np.zeros((count, len(self.names)))
        for fault in self.faults(self.tick, self.tick + count):
            shifts[:, fault.sensors] += fault.shifts(ticks)
        if self._shares_a_load:
            shifts += self._loads(count)[:, None]
        self.tick += count
        values = self._values(shifts)
        if self.settings.counter and count:
            values = self._totals + np.cumsum(np.maximum(values, 0), axis=0)
            self._totals = values[-1]
        sensor = np.tile(np.arange(len(self.names), dtype=np.int32), count)
        time = np.repeat(self.origin + ticks * self.settings.interval.ns, len(self.names))
        readings = Readings(self.names, sensor, time, values.ravel())
        return self._as_events(readings) if self.settings.family == "events" else readings

    def _round(self, turn: int) -> Iterator[Fault]:
        sensors = len(self.names)
        shapes: list[Shape] = ["spike", "step", "drift"]
        if self._layout is not None or self._shares_a_load:
            shapes = ["hidden step" if self._shares_a_load else "spreading fault"]
        for index, shape in enumerate(shapes):
            start, ticks, size = FAULTS[shape]
            struck = [(2 + 3 * turn + index) % sensors]
            if self._layout is not None:
                centre = int((0.37 + 0.618 * turn) % 1 * sensors)
                struck = _outwards(self._layout, centre)[: min(MOST_SPREAD, math.ceil(sensors / 4))]
            falls = {"up": False, "down": True, "both": (turn + index) % 2 == 1}
            sign = -1 if falls[self.settings.direction] else 1
            yield Fault(shape, struck, start + turn * ROUND, ticks, sign * size)

    def _loads(self, count: int) -> Floats:
        loads = self._random.normal(0, LOAD * math.sqrt(1 - LOAD_MEMORY**2), count)
        for tick in range(count):
            loads[tick] = self._load = LOAD_MEMORY * self._load + loads[tick]
        return loads

    def _values(self, shifts: Floats) -> Floats:
        """Each family is shifted on the scale on which its spread is constant."""
        random, level = self._random, self._level
        match self.settings.family:
            case "poisson" | "events":
                return random.poisson(np.maximum(np.sqrt(level) + shifts / 2, 0) ** 2).astype(float)
            case "bernoulli":
                angle = np.clip(np.arcsin(np.sqrt(level)) + shifts / 2, 0, np.pi / 2)
                return (random.random(shifts.shape) < np.sin(angle) ** 2).astype(float)
            case "exponential":
                return random.exponential(level * np.exp(shifts))
            case "variance":
                noise = random.standard_normal(shifts.shape) * np.exp(shifts / math.sqrt(2))
            case _:
                noise = random.standard_normal(shifts.shape) + shifts
        return np.round(level + self._sd * noise, 3 - math.floor(math.log10(self._sd)))

    def _as_events(self, counts: Readings) -> Readings:
        events = counts[np.repeat(np.arange(len(counts)), counts.value.astype(np.intp))]
        time = events.time - self._random.integers(self.settings.interval.ns, size=len(events))
        order = np.argsort(time, kind="stable")
        return Readings(self.names, events.sensor[order], time[order], np.ones(len(events)))


def _outwards(layout: Layout, centre: int) -> list[int]:
    if layout.shape == "graph":
        from scipy.sparse.csgraph import breadth_first_order

        return breadth_first_order(layout.links, centre, return_predecessors=False).tolist()
    distances = np.linalg.norm(layout.flat_positions - layout.flat_positions[centre], axis=1)
    return np.argsort(distances, kind="stable").tolist()


def _ordinary(settings: MonitorSettings, sensors: int) -> tuple[Floats, float]:
    """Each sensor's mean, and their standard deviation."""
    if settings.baseline:
        return np.full(sensors, settings.baseline.mean or 0.0), settings.baseline.sd or 1.0
    variety = np.linspace(-1, 1, sensors)
    if settings.family == "bernoulli":
        return 0.3 + 0.1 * variety, 1.0
    sd = max(0.5, 2 * settings.min_deviation)
    middle = 40 * sd
    match settings.valid_range:
        case (float(low), float(high)) if math.isfinite(high - low):
            middle, sd = low / 2 + high / 2, min(sd, (high - low) / 40)
        case (float(low), _) if math.isfinite(low):
            middle = low + 40 * sd
        case (_, float(high)) if math.isfinite(high):
            middle = min(middle, high - 40 * sd)
    return middle + 4 * sd * variety, sd
