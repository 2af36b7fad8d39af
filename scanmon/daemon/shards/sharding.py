"""How a monitor's topic is cut into shards, and what the shards are called.

A monitor starts as one shard for the whole topic, which is right whatever the keys do. Once each
sensor is seen to keep to one partition, that shard may be split into one for each partition. When
keys move, as after partitions are added, those are gathered into one again.

The names in the store say which holds, so instances need no other way to agree, and a kill at any
step leaves one or the other: a topic is split only if each of its partitions has a snapshot, and
the whole topic has none.

A monitor whose sensors are judged together, in groups or as a network, is never split.
"""

import hashlib
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from scanmon.config.monitor import MonitorSettings
from scanmon.sources.base import Partition, Topic
from scanmon.state.store import RETIRED


class ShardKey(NamedTuple):
    monitor: str
    topic: str
    partition: int | None  # None for the whole topic

    @property
    def name(self) -> str:
        """In a store. It suits a file, whatever the monitor is called."""
        return f"{self.prefix}{'all' if self.partition is None else self.partition}"

    @property
    def prefix(self) -> str:
        """What the names of all of its monitor's shards begin with."""
        readable = re.sub(r"[^a-zA-Z0-9_-]", "_", self.monitor)[:40]
        identity = f"{self.topic} {self.monitor}".encode(errors="backslashreplace")
        return f"{readable}-{hashlib.sha256(identity).hexdigest()[:8]}."

    def partitions(self, topic: Topic) -> list[Partition]:
        return topic.partitions if self.partition is None else [topic.partitions[self.partition]]

    def __str__(self) -> str:
        part = "" if self.partition is None else f"[{self.partition}]"
        return f"{self.monitor} on {self.topic}{part}"


def whole_of(monitor: MonitorSettings) -> ShardKey:
    return ShardKey(monitor.name, monitor.topic or "", None)


def stored_of(monitor: MonitorSettings, stored: Collection[str]) -> list[str]:
    own = re.compile(re.escape(whole_of(monitor).prefix) + r"(all|\d+)")
    return [name for name in stored if own.fullmatch(name)]


def may_be_split(monitor: MonitorSettings) -> bool:
    return monitor.sharding != "topic" and not monitor.has_ticks


class Sharding:
    """Whether each monitor takes its topic whole or by partition, once that is known."""

    def __init__(self) -> None:
        self._parts: dict[ShardKey, int] = {}  # by the whole's key; 0 where it is not split
        self._gathering: set[ShardKey] = set()  # whole, though the store does not yet say so

    def settle(
        self, topic: Topic, monitors: Sequence[MonitorSettings], stored: Collection[str]
    ) -> None:
        for monitor in monitors:
            whole = whole_of(monitor)
            if whole.name in stored:
                self._gathering.discard(whole)
            parts = {whole._replace(partition=number).name for _, number in topic.partitions}
            is_split = set(stored_of(monitor, stored)) == parts and whole not in self._gathering
            self._parts[whole] = topic.partition_count * is_split

    def lost(
        self, topic: Topic, monitors: Sequence[MonitorSettings], stored: Collection[str]
    ) -> set[str]:
        """The names of the parts that have left the store, and were not gathered or retired."""
        return {
            whole._replace(partition=number).name
            for whole in map(whole_of, monitors)
            if self._parts.get(whole) == topic.partition_count and whole.name not in stored
            if not any(name.startswith(RETIRED + whole.prefix) for name in stored)
            for _, number in topic.partitions
        }.difference(stored)

    def gather(self, monitor: MonitorSettings) -> None:
        self._gathering.add(whole_of(monitor))
        self._parts[whole_of(monitor)] = 0

    def shards(
        self, topic: Topic, monitors: Sequence[MonitorSettings], held: Collection[int]
    ) -> set[ShardKey]:
        """Those that go with these partitions. A partition has one reader, for one commit: where
        any monitor takes the topic whole, the holder of partition 0 has every monitor's shards.
        """
        is_split = {
            whole: self._parts[whole] == topic.partition_count and may_be_split(monitor)
            for monitor in monitors
            if (whole := whole_of(monitor)) in self._parts
        }
        if not all(is_split.values()):
            held = range(topic.partition_count if 0 in held else 0)
        return {
            whole._replace(partition=number) if split else whole
            for whole, split in is_split.items()
            for number in held
        }
