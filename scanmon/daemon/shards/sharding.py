"""How a monitor's topic is cut into shards, and what the shards are called."""

import hashlib
import logging
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from scanmon.config.monitor import MonitorSettings
from scanmon.daemon.shards.keying import shows_sensor_keys
from scanmon.formats.records import Records
from scanmon.sources.base import Partition, Source, Topic
from scanmon.state.store import Store

log = logging.getLogger(__name__)


class ShardKey(NamedTuple):
    monitor: str
    topic: str
    partition: int | None  # None for the whole topic

    @property
    def name(self) -> str:
        """In a store. It suits a file, whatever the monitor is called."""
        part = "all" if self.partition is None else self.partition
        return f"{name_prefix(self.monitor, self.topic)}.{part}"

    def partitions(self, topic: Topic) -> list[Partition]:
        return topic.partitions if self.partition is None else [topic.partitions[self.partition]]

    def __str__(self) -> str:
        part = "" if self.partition is None else f"[{self.partition}]"
        return f"{self.monitor} on {self.topic}{part}"


def name_prefix(monitor: str, topic: str) -> str:
    """What the names of a monitor's shards begin with."""
    readable = re.sub(r"[^a-zA-Z0-9_-]", "_", monitor)[:40]
    digest = hashlib.sha256(f"{topic} {monitor}".encode(errors="backslashreplace")).hexdigest()
    return f"{readable}-{digest[:8]}"


def is_whole(settings: MonitorSettings, stored: Sequence[str]) -> bool | None:
    """Whether the whole topic is one shard, as far as the settings or the snapshots say."""
    if settings.network or settings.sharding != "auto":
        return bool(settings.network) or settings.sharding == "topic"
    prefix = name_prefix(settings.name, settings.topic or "")
    own = [name for name in stored if name.rpartition(".")[0] == prefix]
    return own[-1].endswith(".all") if own else None


def is_orphan(
    name: str,
    monitors: Sequence[MonitorSettings],
    stored: Sequence[str],
    topics: Mapping[str, Topic | None],
) -> bool:
    """Whether no monitor will ever open the stored shard of this name."""
    prefix, _, part = name.rpartition(".")
    for monitor in monitors:
        if name_prefix(monitor.name, monitor.topic or "") == prefix:
            topic = topics.get(monitor.topic or "")
            is_gone = topic is not None and part.isdecimal() and int(part) >= topic.partition_count
            return is_gone or is_whole(monitor, stored) != (part == "all")
    return True


class Sharding:
    """Whether each monitor takes its topic whole or by partition, once that is known."""

    def __init__(self, source: Source, store: Store | None) -> None:
        self._source, self._store = source, store
        self._whole: dict[str, bool] = {}

    def carry_over(self, old: MonitorSettings, new: MonitorSettings | None) -> bool:
        """Whether a monitor keeps its shards through a reload. If not, its choice is forgotten."""
        whole = self._whole.get(old.name)
        if new and new.topic == old.topic and is_whole(new, []) in (None, whole):
            return True
        self._whole.pop(old.name, None)
        return False

    def settle(self, topic: Topic, monitors: Sequence[MonitorSettings], leads: bool) -> bool:
        """Returns whether all are known. Where one instance `leads` and looks at the topic's keys,
        the others learn its choice from its first snapshot.
        """
        unknown = [monitor for monitor in monitors if monitor.name not in self._whole]
        stored = self._store.shards() if self._store and unknown else []
        choices = {monitor.name: is_whole(monitor, stored) for monitor in unknown}
        undecided = [monitor for monitor in unknown if choices[monitor.name] is None]
        if not (self._store and self._store.shared):
            # One shard is right whatever the keys are, and a lone instance gains nothing by more.
            choices |= {monitor.name: True for monitor in undecided}
        elif undecided and leads and (latest := self._source.latest_records(topic)):
            choices |= {monitor.name: _choose_whole(monitor, latest) for monitor in undecided}
        self._whole |= {name: whole for name, whole in choices.items() if whole is not None}
        return None not in choices.values()

    def shards(
        self, topic: Topic, monitors: Sequence[MonitorSettings], held: Collection[int]
    ) -> set[ShardKey]:
        """Those that go with these partitions. A partition has one reader, for one commit: where
        any monitor takes the topic whole, the holder of partition 0 has every monitor's shards.
        """
        choices = {m.name: self._whole[m.name] for m in monitors if m.name in self._whole}
        if any(choices.values()):
            held = range(topic.partition_count if 0 in held else 0)
        return {
            ShardKey(monitor, topic.name, None if whole else number)
            for monitor, whole in choices.items()
            for number in held
        }


def _choose_whole(monitor: MonitorSettings, latest: Mapping[Partition, Records]) -> bool:
    if shows_sensor_keys(monitor, latest):
        log.info("%s: the keys name the sensors, so each partition is a shard", monitor.name)
        return False
    log.info(
        "%s: the keys do not name the sensors, so one instance reads the whole topic. If each "
        "sensor keeps to one partition all the same, set `sharding: partition`",
        monitor.name,
    )
    return True
