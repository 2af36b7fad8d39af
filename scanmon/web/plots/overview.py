"""Every sensor's whole series in bounded memory: runs of readings double as a series grows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.status import Trace
from scanmon.readings import Names
from scanmon.web.plots.series import COLUMNS, Series, as_points, combine, merge_runs

ALL_POINTS = 2**19  # shared by the sensors
MOST_EACH, FEWEST_EACH = 2048, 16


class Overview:
    def __init__(self) -> None:
        self._names = Names()
        self.names, self._rows = self._names.listed, self._names.codes
        self._points = np.empty((0, MOST_EACH, COLUMNS))
        self._readings = np.zeros(0, np.int64)
        self._doublings = np.zeros(0, np.int64)  # a point stands for 2**this readings

    def observe(self, names: Sequence[str], slots: NDArray[np.int32], trace: Trace) -> None:
        if not len(slots):
            return
        order = np.argsort(slots, kind="stable")
        present, firsts, counts = np.unique(slots[order], return_index=True, return_counts=True)
        rows = np.array([self._names.code_of(names[slot]) for slot in present.tolist()])
        self._make_room()
        ordinals = np.arange(len(slots)) + np.repeat(self._readings[rows] - firsts, counts)
        self._readings[rows] += counts
        width = self._points.shape[1]
        while (full := (self._readings[rows] - 1) >> self._doublings[rows] >= width).any():
            self._halve(rows[full])
        row = np.repeat(rows, counts)
        cells = row * width + (ordinals >> self._doublings[row])
        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        cell = np.divmod(cells[starts], width)
        self._points[cell] = combine(
            self._points[cell], merge_runs(as_points(trace)[order], starts)
        )

    def readings(self, name: str) -> int:
        return int(self._readings[self._rows[name]]) if name in self._rows else 0

    def series(self, name: str) -> Series:
        if name not in self._rows:
            return Series.of(None)
        row = self._rows[name]
        return Series(self._points[row, : ((self._readings[row] - 1) >> self._doublings[row]) + 1])

    def _make_room(self) -> None:
        had = len(self._points)
        if len(self.names) <= had:
            return
        rows = max(len(self.names), had * 3 // 2)
        while (width := self._points.shape[1]) > FEWEST_EACH and rows * width > ALL_POINTS:
            self._halve(np.flatnonzero((self._readings - 1) >> self._doublings >= width // 2))
            self._points = self._points[:, : width // 2]
        more = (0, rows - had)
        self._points = np.pad(self._points, (more, (0, 0), (0, 0)), constant_values=np.nan)
        self._readings, self._doublings = (
            np.pad(self._readings, more),
            np.pad(self._doublings, more),
        )

    def _halve(self, rows: NDArray[np.intp]) -> None:
        points = self._points[rows]
        half = points.shape[1] // 2
        self._points[rows, :half] = combine(points[:, 0::2], points[:, 1::2])
        self._points[rows, half:] = np.nan
        self._doublings[rows] += 1
