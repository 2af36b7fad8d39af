"""The figures of docs/groups.md: `python -m benchmarks.groups budget|cost`."""

import argparse
import time

import numpy as np
from scipy.signal import lfilter

import scanmon
from benchmarks.detector import settings
from scanmon.detect.detector import Detector
from scanmon.offline.prepare import prepare
from scanmon.readings import Readings

DAY = 288  # ticks of five minutes


def weathered(random: np.random.Generator, ticks: int, size: int) -> np.ndarray:
    """Sensors that each feel one weather in their own measure, with noise of Student's t4."""
    weather = lfilter([0.3], [1, -0.995], random.standard_normal(ticks))
    weather += 4 * np.sin(2 * np.pi * np.arange(ticks) / DAY)
    return np.outer(weather, random.uniform(0.5, 1.5, size)) + random.standard_t(4, (ticks, size))


def budget() -> None:
    """At 1/7d, with a tenth of the readings missing."""
    print("| members | groups | weeks 1 and 2 | weeks 3 to 8 |")
    for size, groups in ((3, 30), (30, 10), (1000, 2)):
        days = []
        for seed in range(groups):
            random = np.random.default_rng([size, seed])
            table, names = weathered(random, 56 * DAY, size), np.arange(size).astype(str)
            monitor = scanmon.Monitor(
                name="site", interval="5m", groups="all", false_alarms="1/7d", silence="off"
            )
            for day, part in enumerate(np.split(table, 56)):
                ticks, sensors = np.nonzero(random.random(part.shape) > 0.1)
                times = 1_767_225_600 + 300 * (day * DAY + ticks)
                alerts = monitor.update(names[sensors], times, part[ticks, sensors])
                days += [day for alert in alerts if alert.status == "firing"]
        early = sum(day < 14 for day in days)
        spent = early / (2 * groups), (len(days) - early) / (6 * groups)
        print(f"| {size:,} | {groups} | {spent[0]:.2f} | {spent[1]:.2f} |", flush=True)


def cost() -> None:
    """CPU time a reading, as the median of five alternating rounds after 3,000 ticks."""
    for size, groups in ((12, 80), (1000, 1)):
        random, ticks = np.random.default_rng(0), 200
        table = np.hstack([weathered(random, 20 * ticks, size) for _ in range(groups)])
        names = [f"g{group}/s{member}" for group in range(groups) for member in range(size)]
        kinds = ({}, {"groups": {"pattern": "{group}/*"}})
        detectors = [Detector(prepare(settings(interval="5m", **keys))) for keys in kinds]
        costs: list[list[float]] = [[], []]
        for number, part in enumerate(np.split(table, 20)):
            tick, sensor = np.indices(part.shape).reshape(2, -1)
            times = (1_767_225_600 + 300 * (number * ticks + tick)) * 10**9
            readings = Readings(names, sensor.astype(np.int32), times, part.ravel())
            for detector, spent in zip(detectors, costs, strict=True):
                start = time.process_time()
                detector.update(readings)
                spent.append((time.process_time() - start) / part.size * 1e9)
        alone, together = (np.median(spent[-5:]) for spent in costs)
        print(f"groups of {size:,}: {together:.0f} ns, {together / alone:.1f} times {alone:.0f} ns")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (budget, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
