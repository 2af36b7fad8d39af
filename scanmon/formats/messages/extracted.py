"""Readings with the rows of the records that they came from."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Row = tuple[int, int, int, float, float]
_TYPES = (np.int64, np.int32, np.int64, np.float64, np.float64)


class Columns(NamedTuple):
    record: NDArray[np.int64]
    sensor: NDArray[np.int32]
    time: NDArray[np.int64]
    value: NDArray[np.float64]
    exposure: NDArray[np.float64]

    @staticmethod
    def empty(size: int) -> "Columns":
        return Columns._make(np.empty(size, kind) for kind in _TYPES)

    @staticmethod
    def of(rows: list[Row]) -> "Columns":
        if not rows:
            return Columns.empty(0)
        return Columns._make(map(np.array, zip(*rows, strict=True), _TYPES))

    @staticmethod
    def joined(parts: list["Columns"]) -> "Columns":
        if len(parts) == 1:
            return parts[0]
        return Columns._make(map(np.concatenate, zip(*parts, strict=True)))

    def taken(self, rows: slice | NDArray[np.intp]) -> "Columns":
        return Columns._make(column[rows] for column in self)
