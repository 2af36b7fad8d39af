"""How fast the daemon's pages answer in a storm, and how large a report grows.

python -m benchmarks.pages
"""

import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from scanmon.config.convert import convert
from scanmon.config.root import Config
from scanmon.detect.detector import Detector
from scanmon.offline.prepare import prepare
from scanmon.readings import Readings
from scanmon.web.report import Report
from tests.support.pages import running
from tests.support.servers.monitoring import get

SENSORS, FIRING = 100_000, 10_000
REQUESTS = 20
START, INTERVAL = 1_700_000_000 * 10**9, 10 * 10**9
MONITOR = {
    "name": "fleet",
    "topic": "fleet",
    "interval": "10s",
    "fleet_size": SENSORS,
    "baseline": {"mean": 0, "sd": 1},
}
CONFIG = convert({"monitors": [MONITOR]}, Config)


def rows_of(names, start, stop, values):
    """Sensors take turns, and each reports once an interval."""
    tick, sensor = np.divmod(np.arange(start, stop), len(names))
    return Readings(names, sensor.astype(np.int32), START + tick * INTERVAL, values)


def storm():
    """A tenth of the fleet shifts at once, and the daemon scans as fast as it can throughout."""
    names = [f"sensor-{number}" for number in range(SENSORS)]
    random, done = np.random.default_rng(0), threading.Event()

    def produce(feed):
        row = 0
        while not done.is_set():
            values = random.standard_normal(SENSORS)
            values[:FIRING] += 10 * (row >= 10 * SENSORS)
            feed.put("fleet", rows_of(names, row, row + SENSORS, values))
            row += SENSORS

    with running(CONFIG) as daemon, ThreadPoolExecutor(1) as pool:
        pool.submit(produce, daemon.feed)
        try:
            while len(daemon.status.firing()) < FIRING:
                time.sleep(0.1)
            for path in ("/metrics", "/", "/api/v1/incidents"):
                before = daemon.scanned()
                seconds = [
                    get(daemon.url + path).raise_for_status().elapsed.total_seconds()
                    for _ in range(REQUESTS)
                ]
                print(
                    f"{path:18} median {statistics.median(seconds):.3f} s, "
                    f"slowest {max(seconds):.3f} s; "
                    f"{len(daemon.status.firing()):,} firing, "
                    f"{(daemon.scanned() - before) / sum(seconds):,.0f} readings/s meanwhile"
                )
        finally:
            done.set()


def report_size(sensors, readings=1_000_000):
    """One reading in 151 is a spike, so that there are thousands of incidents to show."""
    names = [f"sensor-{number}" for number in range(sensors)]
    values = np.random.default_rng(0).standard_normal(readings)
    values[::151] += 12
    detector = Detector(prepare(CONFIG.monitors[0]))
    report = Report(detector.plan, "benchmark")
    for start in range(0, readings, 100_000):
        batch = rows_of(names, start, start + 100_000, values[start : start + 100_000])
        report.add(detector.update(batch, report.observe))
    with tempfile.TemporaryDirectory() as folder:
        report.write(path := Path(folder, "report.html"), detector.readings, detector.dropped)
        print(f"report of {sensors:7,} sensors: {path.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    storm()
    for count in (1, 60, 300, 100_000):
        report_size(count)
