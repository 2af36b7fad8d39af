"""How fast the daemon's pages and writes answer in a storm, and how large a report grows.

python -m benchmarks.pages
"""

import itertools
import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from scanmon.config.convert import convert
from scanmon.config.root import Config
from scanmon.config.values import Secret
from scanmon.daemon.status.past_incidents import MOST_INCIDENTS, packed
from scanmon.detect.detector import Detector
from scanmon.offline.prepare import prepare
from scanmon.readings import Readings
from scanmon.state.directory import DirectoryStore
from scanmon.web.report import Report
from tests.support.pages import BEARER, TOKEN, running
from tests.support.servers.monitoring import get, http

SENSORS, FIRING = 100_000, 10_000
SHIFT_AT = 10
REQUESTS = 20
PATHS = (
    "/metrics",
    "/",
    "/sensors",
    "/sensors?match=or-777&sort=name",
    "/sensors?match=*-9*9&sort=last_reading",
    "/sensors/fleet/sensor-15000",
    "/verdict?incident={incident}",
    "/maintenance",
    "/maintenance?started={window}",
    "/api/v1/maintenance",
    "/api/v1/sensors",
    "/api/v1/incidents",
    "/api/v1/incidents?sensor=sensor-15000",
)
START, INTERVAL = 1_700_000_000 * 10**9, 10 * 10**9
MONITOR = {
    "name": "fleet",
    "topic": "fleet",
    "interval": "10s",
    "fleet_size": SENSORS,
    "baseline": {"mean": 0, "sd": 1},
}
CONFIG = convert({"monitors": [MONITOR], "state": {"snapshot_every": "1h"}}, Config)


def rows_of(names, start, stop, values):
    """Sensors take turns, and each reports once an interval."""
    tick, sensor = np.divmod(np.arange(start, stop), len(names))
    return Readings(names, sensor.astype(np.int32), START + tick * INTERVAL, values)


def measure(daemon, name, request):
    """`request` takes a number, and returns the answer."""
    before, began = daemon.scanned(), time.monotonic()
    seconds = [request(n).raise_for_status().elapsed.total_seconds() for n in range(REQUESTS)]
    pace = (daemon.scanned() - before) / (time.monotonic() - began)
    print(
        f"{name:38} median {statistics.median(seconds):.3f} s, slowest {max(seconds):.3f} s; "
        f"{len(daemon.status.firing()):,} firing, {pace:,.0f} readings/s meanwhile"
    )


def measure_routes(daemon):
    """The writes come first, so that the pages have verdicts and maintenance to show."""
    api, ids = f"{daemon.url}/api/v1", [alert.id for alert in daemon.status.firing()]

    def judge(number):
        url = f"{api}/incidents/{ids[number]}/verdict"
        return http.post(url, json={"verdict": "false"}, headers=BEARER)

    def mute(number):
        window = {"sensors": f"sensor-9{number:02}*", "for": "2h"}
        return http.post(f"{api}/maintenance", json=window, headers=BEARER)

    measure(daemon, "a verdict, until it is saved", judge)
    measure(daemon, "a mute, until it is saved", mute)
    print(f"each saved a snapshot of {daemon.status.snapshots.last_bytes / 1e6:,.0f} MB")
    window = get(f"{api}/maintenance").json()["maintenance"][0]["id"]
    for path in PATHS:
        url = daemon.url + path.format(incident=ids[-1], window=window)
        measure(daemon, path, lambda _, url=url: get(url))


def storm(store):
    """A tenth of the fleet shifts and a tenth spikes, while the daemon scans as fast as it can."""
    names = [f"sensor-{number}" for number in range(SENSORS)]
    random, done = np.random.default_rng(0), threading.Event()

    def produce(feed):
        for tick in itertools.count():
            if done.is_set():
                return
            values = random.standard_normal(SENSORS)
            values[:FIRING] += 10 * (tick >= SHIFT_AT)
            values[FIRING : FIRING + MOST_INCIDENTS] += 20 * (tick == SHIFT_AT)
            feed.put("fleet", rows_of(names, tick * SENSORS, (tick + 1) * SENSORS, values))

    with (
        running(CONFIG, store=store, admin_token=Secret(TOKEN)) as daemon,
        ThreadPoolExecutor(1) as pool,
    ):
        pool.submit(produce, daemon.feed)
        try:
            while len(daemon.status.past.newest_first()) < MOST_INCIDENTS:
                time.sleep(0.5)
            measure_routes(daemon)
        finally:
            done.set()
    began = time.thread_time()
    stored = packed(daemon.status.past.newest_first())
    seconds = time.thread_time() - began
    print(f"past incidents in a snapshot: {len(stored) / 1e6:.1f} MB, packed in {seconds:.3f} s")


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
    with tempfile.TemporaryDirectory() as state:
        storm(DirectoryStore(Path(state), "benchmark"))
    for count in (1, 60, 300, 100_000):
        report_size(count)
