"""The maintenance that was started at run time, over all of this instance's shards."""

from typing import NamedTuple

from scanmon.config.patterns import matcher
from scanmon.daemon.status.live import Status
from scanmon.detect.stated.mutes import Mute


class MutedWindow(NamedTuple):
    monitor: str
    mute: Mute
    partitions: list[int]  # those of this instance in which it holds
    partition_count: int  # of the topic


def windows(status: Status, ended: bool = False) -> list[MutedWindow]:
    """The first to end comes first."""
    found: dict[tuple[str, str], MutedWindow] = {}
    for shard in status.shards:
        for mute in shard.mutes:
            if ended or mute.end > status.present(shard.monitor):
                window = MutedWindow(shard.monitor, mute, [], shard.topic.partition_count)
                found.setdefault((shard.monitor, mute.id), window).partitions.extend(
                    shard.partitions
                )
    for window in found.values():
        window.partitions.sort()
    return sorted(found.values(), key=lambda window: (window.mute.end, window.monitor))


def matches(status: Status, window: MutedWindow) -> int:
    """How many of the sensors that are known here it covers."""
    own = (shard for shard in status.shards if shard.monitor == window.monitor)
    names = [name for shard in own for name in list(shard.detector.names)]
    return sum(map(bool, map(matcher([window.mute.sensors]), names)))
