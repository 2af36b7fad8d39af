"""What a detector shows of itself to metrics, pages and snapshots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert

_PARTS = ("network", "groups")  # each has facts under this key, and arrays under this prefix
SensorState = Literal["warming_up", "watching", "firing", "silent", "maintenance"]
SENSOR_STATES: tuple[SensorState, ...] = (
    "warming_up",
    "watching",
    "firing",
    "silent",
    "maintenance",
)


@dataclass(frozen=True, slots=True)
class SensorStatus:
    name: str
    state: SensorState
    progress: float  # through the warm-up, from 0 to 1
    note: str  # why it is slow to warm up, or that it does not report at `interval`; else empty
    last_time: int  # nanoseconds since the epoch
    value: float  # of the latest reading; NaN where unknown, as are the next three
    expected: float
    low: float
    high: float
    ratio: float  # the score over its threshold: 1 fires

    @property
    def has_reading(self) -> bool:
        return not math.isnan(self.value)


class SensorColumns(NamedTuple):
    """What all of a detector's sensors can be searched and sorted by, until its next call."""

    names: Sequence[str]
    state: NDArray[np.int64]  # an index into SENSOR_STATES, or past them where a row is unused
    progress: NDArray[np.float64]
    last_time: NDArray[np.int64]
    ratio: NDArray[np.float32]


class Trace(NamedTuple):
    """One sensor's readings with the band of each. The band is NaN during the warm-up."""

    time: NDArray[np.int64]
    value: NDArray[np.float64]
    expected: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]


class Membership(NamedTuple):
    """A sensor's place in its group."""

    group: str
    members: list[str]  # all of the group's, in order
    peers: list[str]  # those from which its reading is implied, the weightiest first
    is_context: bool


class DetectorState(NamedTuple):
    """All that a detector knows. The arrays are its own, and change with its next call."""

    facts: dict[str, Any]  # plain data that JSON can hold
    arrays: dict[str, NDArray[Any]]  # C-contiguous; most have structured dtypes

    @property
    def slot_of(self) -> dict[str, int]:
        free = set(self.facts["free"])
        return {name: slot for slot, name in enumerate(self.facts["names"]) if slot not in free}

    @property
    def sensor_arrays(self) -> dict[str, NDArray[Any]]:
        """Those that have a row for each slot."""
        return {name: a for name, a in self.arrays.items() if name.split(".")[0] not in _PARTS}

    @property
    def firing(self) -> list[Alert]:
        """The open incidents of single sensors."""
        return msgspec.convert(self.facts["firing"], list[Alert])

    @property
    def network(self) -> "DetectorState | None":
        return self._part("network")

    @property
    def groups(self) -> "DetectorState | None":
        return self._part("groups")

    @property
    def members(self) -> dict[str, list[str]]:
        """By group. The rule that put them there is not stored, and may since have changed."""
        return (self.facts.get("groups") or {}).get("names_in", {})

    def with_parts(
        self, network: "DetectorState | None" = None, groups: "DetectorState | None" = None
    ) -> "DetectorState":
        facts, arrays = dict(self.facts), self.sensor_arrays
        for key, part in zip(_PARTS, (network, groups), strict=True):
            facts[key], own = part or (None, {})
            arrays |= {f"{key}.{name}": array for name, array in own.items()}
        return DetectorState(facts, arrays)

    def _part(self, key: str) -> "DetectorState | None":
        if self.facts.get(key) is None:
            return None
        names = (name for name in self.arrays if name.startswith(f"{key}."))
        arrays = {name.removeprefix(f"{key}."): self.arrays[name] for name in names}
        return DetectorState(self.facts[key], arrays)
