"""How fast `scanmon replay` is, how it grows with the file, and how quickly it refuses.

python -m benchmarks.replay [--rows 2000000]
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.processes import measure
from tests.support.tables.exports import save
from tests.support.tables.limits import PAST_A_LIMIT

SENSORS = 1000
REPEATS = 3
REPLAY = [sys.executable, "-m", "scanmon", "replay", "--json"]

# Refuses each file in a process that may not map more than 1 GB, and prints the seconds it took.
_REFUSE = """
import resource, sys, time
from scanmon.errors import InputError
from scanmon.offline.replay import replay
resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
started = time.process_time()
try:
    replay(sys.argv[1], interval="1h")
except InputError:
    print(time.process_time() - started)
"""


def write_long_csv(path, rows, sensors=SENSORS, newest_first=False):
    random = np.random.default_rng(0)
    names = pa.array([f"sensor-{number:04}" for number in range(sensors)])
    options = csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        file.write(b"time,sensor,value\n")
        for start in range(0, rows, 500_000):
            row = np.arange(start, min(start + 500_000, rows))
            seconds = (rows - 1 - row if newest_first else row) // sensors * 10
            time = pa.array(np.datetime64("2024-01-01T00:00:00") + seconds)
            value = random.normal(20, 0.5, len(row)).round(2)
            csv.write_csv(
                pa.table([time, names.take(row % sensors), value], list("tsv")), file, options
            )
    return path


def report(label, path, rows, repeats=REPEATS):
    runs = [measure([*REPLAY, path]) for _ in range(repeats)]
    seconds = statistics.median(run.cpu_seconds for run in runs)
    print(
        f"{label:<28}{rows:>12,}{seconds:>8.2f}{statistics.median(r.seconds for r in runs):>8.2f}"
        f"{rows / seconds:>14,.0f}{max(run.peak_bytes for run in runs) / 1e6:>9.0f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=2_000_000, help="of the shorter long file")
    rows = parser.parse_args().rows

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "readings.csv"
        measure([*REPLAY, write_long_csv(path, 5000, sensors=1)])  # compiles and calibrates
        print(f"{'rows':>40}{'CPU s':>8}{'wall s':>8}{'rows/CPU-s':>14}{'peak MB':>9}")
        report("small", path, 5000)
        report("in order", write_long_csv(path, rows), rows)
        report("newest first", write_long_csv(path, rows, newest_first=True), rows)
        report("in order, ten times as long", write_long_csv(path, 10 * rows), 10 * rows, repeats=1)
        print("\nCPU seconds to refuse, under a cap of 1 GB")
        for limit, content in PAST_A_LIMIT.items():
            run = measure([sys.executable, "-c", _REFUSE, save(Path(folder), content())])
            print(f"{float(run.output):>6.2f}  {limit}", flush=True)


if __name__ == "__main__":
    main()
