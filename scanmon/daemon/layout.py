"""How a monitor's topic is cut into shards, and what the shards are called."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scanmon.config.monitor import MonitorSettings
from scanmon.formats.messages import Parsed
from scanmon.formats.records import Records
from scanmon.sources.base import Partition, Topic

_KEYS_COMPARED = 4  # in each batch


class ShardKey(NamedTuple):
    monitor: str
    topic: str
    partition: int | None  # None for the whole topic

    @property
    def name(self) -> str:
        """In a store. It suits a file, whatever the monitor is called."""
        part = "all" if self.partition is None else self.partition
        return f"{family_name(self.monitor, self.topic)}.{part}"

    def partitions(self, topic: Topic) -> list[Partition]:
        return topic.partitions if self.partition is None else [topic.partitions[self.partition]]

    def __str__(self) -> str:
        part = "" if self.partition is None else f"[{self.partition}]"
        return f"{self.monitor} on {self.topic}{part}"


def family_name(monitor: str, topic: str) -> str:
    """What the names of a monitor's shards begin with."""
    readable = re.sub(r"[^a-zA-Z0-9_-]", "_", monitor)[:40]
    digest = hashlib.sha256(f"{topic} {monitor}".encode(errors="backslashreplace")).hexdigest()
    return f"{readable}-{digest[:8]}"


def is_whole(settings: MonitorSettings, stored: Sequence[str]) -> bool | None:
    """Whether the whole topic is one shard, as far as the settings or the snapshots say."""
    if settings.network or settings.sharding != "auto":
        return bool(settings.network) or settings.sharding == "topic"
    family = family_name(settings.name, settings.topic or "")
    own = [name for name in stored if name.rpartition(".")[0] == family]
    return own[-1].endswith(".all") if own else None


def is_orphan(
    name: str,
    monitors: Sequence[MonitorSettings],
    stored: Sequence[str],
    topics: Mapping[str, Topic | None],
) -> bool:
    """Whether no monitor will ever open the stored shard of this name."""
    family, _, part = name.rpartition(".")
    for monitor in monitors:
        if family_name(monitor.name, monitor.topic or "") == family:
            topic = topics.get(monitor.topic or "")
            is_gone = topic is not None and part.isdecimal() and int(part) >= topic.partition_count
            return is_gone or is_whole(monitor, stored) != (part == "all")
    return True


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


class Homes:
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
