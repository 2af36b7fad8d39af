"""Runs a few readings through what scanmon compiles, so that its first start is quick.

`make install` runs this for the usual settings, and the build of the image with --all.
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

from kafka.record import MemoryRecordsBuilder

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.daemon.recovery.precompile import precompile
from scanmon.demo.messages import MessageWriter
from scanmon.demo.run import demo_config, demo_fleet
from scanmon.detect.detector import Detector
from scanmon.formats.messages.reader import MessageReader
from scanmon.kafka.batches import FetchedBatches
from scanmon.kafka.codecs import Unpacker
from scanmon.offline.prepare import prepare
from scanmon.sources.simulator import ROUND

COMMON = {"name": "m", "interval": "10s", "calibration": "bonferroni"}  # the quickest to calibrate
NETWORK = {"network": {"sensors": "roof.csv"}}
KNOWN = {"baseline": {"mean": 1, "sd": 1}}
USUAL = [{"limits": [0, 100]}]
OTHERS = [
    {"groups": "all"},
    KNOWN | {"counter": True, "input": {"format": "line_protocol"}},
    {"family": "events", "baseline": {"mean": 5}},
    NETWORK,
    NETWORK | KNOWN,
    {"network": {"sensors": "roof.csv", "shape": "ball"}} | KNOWN,
]


def read_messages(settings: MonitorSettings) -> None:
    message = MessageWriter(settings).write("a", time.time_ns(), 1.0)
    builder = MemoryRecordsBuilder(magic=2, compression_type=0, batch_size=2**20)
    for _ in range(1000):
        builder.append(None, message.key, message.value)
    builder.close()
    for piece in FetchedBatches(bytes(builder.buffer()), 0, ()).pieces(Unpacker()):
        MessageReader(settings).read(piece.records)


def detect(settings: MonitorSettings) -> None:
    detector = Detector(prepare(settings))
    precompile(detector.plan)
    detector.update(demo_fleet(detector.plan, time.time_ns()).advance(2 * ROUND))
    detector.tick(time.time_ns())


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s", level=logging.INFO)
    with tempfile.TemporaryDirectory() as folder:
        demo_config(Path(folder))  # writes roof.csv
        for keys in USUAL + (OTHERS if "--all" in sys.argv else []):
            monitor = convert(COMMON | keys, MonitorSettings, Path(folder))
            read_messages(monitor)
            detect(monitor)
