"""Evidence of whether producers keep each sensor to one partition, and to which."""

import time
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from scanmon.formats.messages.reader import Parsed
from scanmon.formats.records import Records
from scanmon.sources.base import Partition

_KEYS_COMPARED = 4  # in each batch
_UNSEEN = -1
_DOUBT_LASTS = 3600.0


def is_keyed_by_sensor(records: Records, parsed: Parsed) -> bool:
    """Whether every reading has a key, and a few of those are (part of) the sensor's name."""
    if (records.rows["key_size"][parsed.record] <= 0).any():
        return False
    readings = parsed.readings
    for row in np.linspace(0, len(readings) - 1, min(len(readings), _KEYS_COMPARED), dtype=int):
        start, size = records.rows[["key_start", "key_size"]][parsed.record[row]].item()
        key = records.buffer[start : start + size].tobytes().decode(errors="replace")
        name = readings.names[readings.sensor[row]]
        if key not in name and f'"{name}"' not in key:
            return False
    return True


class Keying:
    """What one reader has seen. Times are on the wall clock, so that they outlast the process."""

    def __init__(self) -> None:
        self.moved_at: float | None = None  # when a sensor may last have changed its partition
        self.example: tuple[str, int, int] | None = None  # the first to do so unexpectedly
        self.keyed_at: float | None = None  # the last batch whose keys named its sensors
        self.unkeyed_at: float | None = None
        self.watched_since = time.time()
        self._names: Sequence[str] = ()
        self._partitions = np.empty(0, np.int32)  # by the sensor's number in `_names`
        self._earlier: dict[str, int] = {}
        self._heard_in: dict[str, set[int]] | None = None  # while it looks for movers

    @property
    def keeps_sensors_apart(self) -> bool:
        """Whether no reading need wait for one of another partition."""
        return time.time() - max(self.moved_at or 0, self.unkeyed_at or 0) > _DOUBT_LASTS

    def note(self, partition: Partition, records: Records, parsed: Parsed) -> None:
        if is_keyed_by_sensor(records, parsed):
            self.keyed_at = time.time()
        else:
            self.unkeyed_at = time.time()
        before, sensors = self._before(parsed), parsed.readings.sensor
        if (before == partition.number).all():
            return
        if self._heard_in is not None:
            for sensor in np.unique(sensors).tolist():
                self._heard_in.setdefault(self._names[sensor], set()).add(partition.number)
        self._partitions[sensors] = partition.number
        if len(moved := np.flatnonzero((before != _UNSEEN) & (before != partition.number))):
            if self.moved_at is None:
                name = self._names[sensors[moved[0]]]
                self.example = name, int(before[moved[0]]), partition.number
            self.moved_at = time.time()

    def look_for_movers(self, sensors_by_partition: Mapping[int, Iterable[str]]) -> None:
        self._heard_in = {}
        for number, names in sensors_by_partition.items():
            for name in names:
                self._heard_in.setdefault(name, set()).add(number)

    def take_movers(self) -> set[str]:
        """The sensors that have been in several partitions. It then stops looking."""
        heard_in, self._heard_in = self._heard_in or {}, None
        return {name for name, numbers in heard_in.items() if len(numbers) > 1}

    def has_strangers(self, parsed: Parsed) -> bool:
        return bool((self._before(parsed) == _UNSEEN).any())

    def partitions(self) -> dict[str, int]:
        """Of the sensors that were heard since `watched_since`."""
        numbers = zip(self._names, self._partitions.tolist(), strict=False)
        return {name: number for name, number in numbers if number != _UNSEEN}

    def last_known(self) -> dict[str, int]:
        return self._earlier | self.partitions()

    def watch_anew(self) -> None:
        self._earlier, self.watched_since = self.partitions(), time.time()
        self._partitions[:] = _UNSEEN

    def _before(self, parsed: Parsed) -> NDArray[np.int32]:
        names = parsed.readings.names
        if names is not self._names:
            self.watch_anew()
            self._names, self._partitions = names, np.empty(0, np.int32)
        if len(names) > len(self._partitions):
            self._partitions = np.pad(self._partitions, (0, len(names)), constant_values=_UNSEEN)
        return self._partitions[parsed.readings.sensor]
