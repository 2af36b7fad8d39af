"""How long a snapshot holds up detection, and how long it takes to restore.

python -m benchmarks.snapshots [--sensors 100000]
"""

import argparse
import contextlib
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from scanmon.config.convert import convert
from scanmon.config.kafka import KafkaSettings
from scanmon.config.monitor import MonitorSettings
from scanmon.daemon.delivery.dispatch import Delivery
from scanmon.daemon.recovery.checkpoint import Checkpoints
from scanmon.daemon.recovery.restore import Restorer
from scanmon.daemon.shards.sharding import ShardKey
from scanmon.daemon.status.live import Status
from scanmon.offline.prepare import prepare
from scanmon.readings import Readings
from scanmon.sources.base import Partition, Topic
from scanmon.sources.memory import MemorySource
from scanmon.state.directory import DirectoryStore
from scanmon.state.topic import TopicStore
from tests.support.servers.kafka import Broker

KEY, TOPIC = ShardKey("fleet", "sensors", None), Topic("sensors", "", 1)
REPEATS = 3


def open_shard(plan, store):
    status = Status()
    restorer = Restorer(store, Delivery(status, lambda: True), status)
    return restorer.open(KEY, plan, TOPIC, {}, {Partition("sensors", 0): range(0)})


def learned_shard(plan, sensors, ticks):
    shard, rng = open_shard(plan, None), np.random.default_rng(1)
    names = [f"plant-7/line-{n % 40}/sensor-{n}" for n in range(sensors)]
    times = (1_700_000_000 + 60 * np.arange(ticks)) * 10**9
    for some in np.array_split(np.arange(sensors, dtype=np.int32), sensors // 1000 + 1):
        values = rng.standard_normal(len(some) * ticks)
        shard.detector.update(
            Readings(names, some.repeat(ticks), np.tile(times, len(some)), values)
        )
    return shard


def measure(name, store, shard):
    status, pauses, saves, restores = Status(), [], [], []
    checkpoints = Checkpoints(MemorySource(), store, Delivery(status, lambda: True), status)
    peak = peak_megabytes()
    for _ in range(REPEATS):
        began = time.monotonic()
        shard.breaks, saved = shard.breaks + 1, status.snapshots.saved  # so a snapshot is due
        while status.snapshots.saved == saved:
            checkpoints.advance([shard], epoch=1, may_snapshot=True)
            assert not status.snapshots.failures
            time.sleep(0.02)
        saves.append(time.monotonic() - began)
        pauses.append(status.snapshots.last_pause_seconds)
    checkpoints.close()
    growth = peak_megabytes() - peak
    for _ in range(REPEATS):
        began = time.monotonic()
        sensors = len(open_shard(shard.detector.plan, store).detector.names)
        restores.append(time.monotonic() - began)
        assert sensors == len(shard.detector.names)
    print(f"{name}: {sensors:,} sensors, {status.snapshots.last_bytes / 1e6:,.0f} MB")
    for what, seconds in (("holds up", pauses), ("saved in", saves), ("restored in", restores)):
        print(f"  {what} {', '.join(f'{each:.2f}' for each in seconds)} s")
    return growth


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sensors", type=int, default=100_000)
    parser.add_argument("--readings", type=int, default=300, help="of each sensor beforehand")
    options = parser.parse_args()
    plan = prepare(convert({"name": "fleet", "interval": "1m"}, MonitorSettings))
    shard = learned_shard(plan, options.sensors, options.readings)
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(DirectoryStore(Path(folder), "scanmon")) as store,
    ):
        print(f"  saving raised peak memory by {measure('directory', store, shard):.0f} MB")
    with Broker() as broker:
        kafka = KafkaSettings(bootstrap_servers=broker.servers)
        with contextlib.closing(TopicStore(kafka, "state")) as store:
            measure("topic", store, shard)


if __name__ == "__main__":
    main()
