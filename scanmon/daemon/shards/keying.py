"""Evidence of whether producers keep each sensor to one partition."""

from collections.abc import Mapping, Sequence

import numpy as np

from scanmon.config.monitor import MonitorSettings
from scanmon.formats.messages.reader import MessageReader, Parsed
from scanmon.formats.records import Records
from scanmon.sources.base import Partition

_KEYS_COMPARED = 4  # in each batch


def shows_sensor_keys(settings: MonitorSettings, latest: Mapping[Partition, Records]) -> bool:
    reader, partitions = MessageReader(settings, compiled=False), SensorPartitions()
    parsed = {partition: reader.read(records) for partition, records in latest.items()}
    return any(len(each.readings) for each in parsed.values()) and all(
        is_keyed_by_sensor(latest[partition], each) and not partitions.any_moved(partition, each)
        for partition, each in parsed.items()
    )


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


class SensorPartitions:
    """The partition that each sensor was last seen in, by the sensor's number in one reader."""

    def __init__(self) -> None:
        self._names: Sequence[str] = ()
        self._partitions = np.empty(0, np.int32)

    def any_moved(self, partition: Partition, parsed: Parsed) -> bool:
        names, sensors = parsed.readings.names, parsed.readings.sensor
        if names is not self._names:
            self._names, self._partitions = names, np.empty(0, np.int32)
        if len(names) > len(self._partitions):
            self._partitions = np.pad(self._partitions, (0, len(names)), constant_values=-1)
        before = self._partitions[sensors]
        if (before == partition.number).all():
            return False
        self._partitions[sensors] = partition.number
        return bool(((before >= 0) & (before != partition.number)).any())
