"""A file's readings, kept in a temporary file until all are known and can be put in order."""

import tempfile
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from scanmon.formats.tables.files.content import temporary_space
from scanmon.readings import Names, Readings

BATCH = 2**17
_IN_MEMORY_BYTES = 8 * 2**20
_COLUMNS = [("time", "i8"), ("value", "f8"), ("sensor", "i4")]


class Spool:
    """Memory does not grow with readings that come in time order; sorting takes 40 bytes each."""

    def __init__(self, with_exposure: bool) -> None:
        self._names = Names()
        self.names = self._names.listed
        self.in_order = True
        self._with_exposure = with_exposure
        self._row = np.dtype(_COLUMNS + [("exposure", "f8")] * with_exposure)
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._count = 0
        self._latest = np.iinfo(np.int64).min
        self._source_names: Sequence[str] = ()
        self._recode = np.zeros(0, np.int32)

    def __len__(self) -> int:
        return self._count

    def close(self) -> None:
        self._file.close()

    def append(self, readings: Readings) -> None:
        if not len(readings):
            return
        rows = np.empty(len(readings), self._row)
        rows["time"], rows["value"] = readings.time, readings.value
        rows["sensor"] = self._codes_for(readings.names)[readings.sensor]
        if self._with_exposure:
            rows["exposure"] = 1.0 if readings.exposure is None else readings.exposure
        time = readings.time
        self.in_order &= bool(time[0] >= self._latest and (time[1:] >= time[:-1]).all())
        self._latest = time[-1]
        self._count += len(rows)
        with temporary_space():
            self._file.write(rows.data)

    def sort(self) -> None:
        """By time. Readings of the same time keep their order."""
        if self.in_order:
            return
        self._file.seek(0)
        rows = np.empty(self._count, self._row)
        self._file.readinto(rows.view(np.uint8).data)
        order = np.argsort(rows["time"], kind="stable")
        self._file.seek(0)
        with temporary_space():
            for start in range(0, len(rows), BATCH):
                self._file.write(rows.take(order[start : start + BATCH]).data)
        self.in_order = True

    def batches(self) -> Iterator[Readings]:
        for start in range(0, self._count, BATCH):
            self._file.seek(start * self._row.itemsize)
            rows = np.frombuffer(self._file.read(BATCH * self._row.itemsize), self._row)
            columns = {name: rows[name].copy() for name in self._row.names or ()}
            yield Readings(self.names, **columns)

    def _codes_for(self, names: Sequence[str]) -> NDArray[np.int32]:
        if names is not self._source_names:
            self._source_names, self._recode = names, self._recode[:0]
        if new := names[len(self._recode) :]:
            codes = [self._names.code_of(name) for name in new]
            self._recode = np.concatenate([self._recode, np.array(codes, np.int32)])
        return self._recode
