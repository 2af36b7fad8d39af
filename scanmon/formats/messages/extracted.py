"""Readings with the rows of the records that they came from."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Row = tuple[int, int, int, float, float]
_TYPES = (np.int64, np.int32, np.int64, np.float64, np.float64)


class Extracted(NamedTuple):
    record: NDArray[np.int64]
    sensor: NDArray[np.int32]
    time: NDArray[np.int64]
    value: NDArray[np.float64]
    exposure: NDArray[np.float64]

    @staticmethod
    def empty(size: int) -> "Extracted":
        return Extracted._make(np.empty(size, kind) for kind in _TYPES)

    @staticmethod
    def of(rows: list[Row]) -> "Extracted":
        if not rows:
            return Extracted.empty(0)
        return Extracted._make(map(np.array, zip(*rows, strict=True), _TYPES))

    @staticmethod
    def joined(parts: list["Extracted"]) -> "Extracted":
        if len(parts) == 1:
            return parts[0]
        return Extracted._make(map(np.concatenate, zip(*parts, strict=True)))

    def taken(self, rows: slice | NDArray[np.intp]) -> "Extracted":
        return Extracted._make(column[rows] for column in self)
