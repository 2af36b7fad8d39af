"""The detector's cost a reading, and its memory: `python -m benchmarks.detector`.

Sensors report in turn, in a fixed shuffled order. Making the readings is not timed.
"""

import argparse
import os
import resource
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.detector import Detector
from scanmon.offline.prepare import prepare
from scanmon.readings import Readings

KNOWN = {"baseline": {"mean": 0, "sd": 1}}
BATCH = 100_000


def settings(**keys: Any) -> MonitorSettings:
    return convert(
        {"name": "cost", "interval": "10s", "max_sensors": 10**6} | keys, MonitorSettings
    )


def batches(sensors: int) -> Iterator[Readings]:
    random = np.random.default_rng(0)
    names = [f"sensor-{number}" for number in range(sensors)]
    turns = random.permutation(sensors).astype(np.int32)
    for start in range(0, 2**62, BATCH):
        rounds, turn = np.divmod(np.arange(start, start + BATCH), sensors)
        times = (1_000_000_000 + 10 * rounds) * 10**9
        yield Readings(names, turns[turn], times, random.standard_normal(BATCH))


def cost(detector: Detector, stream: Iterator[Readings], readings: int) -> float:
    """CPU nanoseconds a reading."""
    spent = 0.0
    for _ in range(readings // BATCH):
        batch = next(stream)
        start = time.process_time()
        detector.update(batch)
        spent += time.process_time() - start
    return spent / readings * 1e9


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def measure(label: str, sensors: int, warm_up: int, **keys: Any) -> None:
    """After `warm_up` readings of each sensor."""
    detector, stream = Detector(prepare(settings(**keys))), batches(sensors)
    cost(detector, stream, max(warm_up * sensors, BATCH))
    costs = sorted(cost(detector, stream, max(4 * sensors, 2_000_000)) for _ in range(5))
    print(
        f"| {label} | {sensors:,} | {costs[2]:.0f} ns ({costs[0]:.0f} to {costs[-1]:.0f}) "
        f"| {detector.plan.bytes_per_sensor:,} B | peak {peak_gigabytes():.2f} GB |",
        flush=True,
    )


def table() -> None:
    for sensors in (1, 1000):
        measure("known", sensors, 5000, **KNOWN)
        measure("learned", sensors, 20_000)
    measure("known, windows 100 times longer", 1000, 210_000, max_window=204_800, **KNOWN)
    measure("known", 100_000, 300, **KNOWN)
    measure("learned", 100_000, 300)


def million() -> None:
    measure("learned", 100_000, 300)
    measure("learned", 1_000_000, 300)


def endurance() -> None:
    detector, stream = Detector(prepare(settings())), batches(10_000)
    for tenth in range(1, 11):
        spent = cost(detector, stream, 10**8)
        print(f"{tenth * 10**8:,} readings: {spent:.0f} ns, peak {peak_gigabytes():.3f} GB")


def calibration() -> None:
    cases = {
        "known, 1/1h": KNOWN | {"false_alarms": "1/1h"},
        "known, 1/10y for a million sensors": KNOWN
        | {"false_alarms": "1/10y", "fleet_size": 10**6},
        "known, windows to a million": KNOWN | {"max_window": 10**6, "false_alarms": "1/10y"},
        "poisson": {"family": "poisson", "baseline": {"mean": 5}},
        "learned": {},
    }
    for label, keys in cases.items():
        with tempfile.TemporaryDirectory() as os.environ["SCANMON_CACHE_DIR"]:
            start = time.perf_counter()
            prepare(settings(**keys))
            print(f"{label}: {time.perf_counter() - start:.1f} s from cold")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (table, million, endurance, calibration)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, default="table")
    parts[parser.parse_args().part]()
