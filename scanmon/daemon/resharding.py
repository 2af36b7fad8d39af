"""Splits and gathers shards as their keys settle and move. `shards/sharding.py` has the rule."""

import time
from collections import defaultdict
from collections.abc import Sequence

from scanmon.config.monitor import MonitorSettings
from scanmon.daemon.recovery.checkpoint import Checkpoints
from scanmon.daemon.shards import splitting
from scanmon.daemon.shards.shard import Shard
from scanmon.daemon.shards.sharding import Sharding
from scanmon.daemon.shards.store_watch import StoreWatch, sensor_in_two
from scanmon.daemon.status.live import Status
from scanmon.state.store import Store

LOOK_EVERY, RETRY_IN = 0.5, 30.0
MOST_TIME_SPENT = 0.01


class Resharding:
    def __init__(
        self, store: Store, sharding: Sharding, checkpoints: Checkpoints, status: Status
    ) -> None:
        self.split_after = 0.0
        self.watch = StoreWatch(store)
        self._store, self._sharding, self._checkpoints = store, sharding, checkpoints
        self._status = status
        self._look_at = 0.0

    def advance(self, shards: Sequence[Shard], epoch: int) -> bool:
        """Returns whether other shards are now called for."""
        for shard in shards:
            is_several = splitting.is_to_be_split(shard, self._store)
            shares = shard.topic.partition_count if is_several else 1
            shard.detector.allow_sensors(shard.detector.plan.settings.max_sensors * shares)
        if (began := time.monotonic()) < self._look_at:
            return False
        by_monitor = defaultdict(list)
        for shard in shards:
            by_monitor[shard.monitor].append(shard)
        led = [shard for shard in shards if shard.key.partition == 0]
        self.watch.split_here = [shard.detector.plan.settings for shard in led]
        moved = {
            shard: self.watch.moved.pop(shard.monitor, None)
            or sensor_in_two(each.detector.names for each in by_monitor[shard.monitor])
            for shard in led
        }
        wholes = (shard for shard in shards if shard.key.partition is None)
        settled = {shard: self._settled_partitions(shard) for shard in wholes}
        now = time.monotonic()
        self._look_at = now + max(LOOK_EVERY, (now - began) / MOST_TIME_SPENT)
        for shard, sensor in moved.items():
            if sensor:
                self._gather(by_monitor[shard.monitor], sensor)
                return True
        for shard, partitions in settled.items():
            if partitions is not None:
                return self._split(shard, partitions, epoch)
        return False

    def _settled_partitions(self, shard: Shard) -> dict[str, int] | None:
        settings = shard.detector.plan.settings
        is_sending = any(sink.moving for sink in self._status.sinks())
        if not splitting.is_to_be_split(shard, self._store) or is_sending:
            return None
        if settings.sharding == "partition" and (example := shard.reader.keying.example):
            shard.reader.keying.example = None
            self._tell(settings, "the sensor {!r} is in partitions {} and {}".format(*example))
        return splitting.settled_partitions(shard, self.split_after)

    def _split(self, shard: Shard, partitions: dict[str, int], epoch: int) -> bool:
        self._checkpoints.settle(shard.name)
        self._checkpoints.commit_all(epoch)
        try:
            splitting.split(shard, partitions, self._store)
        except OSError as error:
            self._look_at = time.monotonic() + RETRY_IN
            text = f"{shard.key} cannot be split yet ({error}). Detection goes on"
            self._status.problems.report((shard.monitor, "split"), text, shown_for=2 * RETRY_IN)
        return True  # even a failure may have come after the last step

    def _gather(self, shards: Sequence[Shard], sensor: str) -> None:
        for shard in shards:  # so that what was announced of the sensor in each is resolved
            self._checkpoints.save_now(shard)
        settings = shards[0].detector.plan.settings
        self._sharding.gather(settings)
        self._tell(settings, f"the sensor {sensor!r} has come in two partitions")

    def _tell(self, settings: MonitorSettings, what: str) -> None:
        self._status.problems.event(
            (settings.name, "moved"),
            f"{settings.name}: {what}, so one instance reads the whole topic until the keys have "
            "settled. If they never do, key by sensor, or set `sharding: topic`",
        )
