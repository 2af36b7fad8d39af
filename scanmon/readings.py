"""Readings as columns: what every format yields and the detector takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

# In place of a value: the sensor has announced that it is gone. No arithmetic gives this NaN.
_STOPPED_BITS = 0x7FF8_0000_5709_0000
STOPPED = float(np.int64(_STOPPED_BITS).view(np.float64))


@dataclass(frozen=True, slots=True)
class Readings:
    """Row i is one reading of the sensor `names[sensor[i]]`.

    A reader passes the same list of distinct names with batch after batch and only appends to it,
    so that the detector looks each name up once. To forget names, it starts a new list.
    """

    names: Sequence[str]
    sensor: NDArray[np.int32]
    time: NDArray[np.int64]  # nanoseconds since the epoch
    value: NDArray[np.float64]
    exposure: NDArray[np.float64] | None = None  # for Poisson counts; None means 1

    def __len__(self) -> int:
        return len(self.sensor)

    def stops(self) -> NDArray[np.bool_]:
        """Which rows have STOPPED for their value."""
        return np.asarray(self.value, np.float64).view(np.int64) == _STOPPED_BITS

    def __getitem__(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> "Readings":
        return replace(
            self,
            sensor=self.sensor[rows],
            time=self.time[rows],
            value=self.value[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
        )


class Names:
    """Numbers sensors' names in the order in which they come."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.listed: list[str] = []  # a new list, since earlier readings keep the old one
        self.codes: dict[str, int] = {}

    def code_of(self, name: str) -> int:
        code = self.codes.setdefault(name, len(self.listed))
        if code == len(self.listed):
            self.listed.append(name)
        return code
