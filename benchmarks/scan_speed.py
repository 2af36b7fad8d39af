"""How long `scanmon.scan` takes on Gaussian values with one planted shift, cold and cached.

python -m benchmarks.scan_speed [SIZE ...]
"""

import os
import sys
import tempfile
import time

import numpy as np

import scanmon

REPEATS = 7


def timed(y):
    """CPU and wall seconds."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = scanmon.scan(y, mean=0, sd=1)
    return time.process_time() - cpu, time.perf_counter() - wall, result


def main():
    sizes = [int(float(size)) for size in sys.argv[1:]] or [10**4, 10**5, 10**6, 10**7]
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SCANMON_CACHE_DIR"] = folder
        timed(np.arange(20.0))  # compiles
        cold, cached = "cold, wall s | cold, CPU s", "cached, ms | cached with a finding, ms"
        print(f"| values | null runs | {cold} | {cached} |")
        print("|" + " --- |" * 6)
        for size in sizes:
            y = rng.normal(size=size)
            cpu, wall, result = timed(y)
            quiet = np.median([timed(y)[0] for _ in range(REPEATS)])
            y[size // 3 : size // 3 + 300] += 1
            found = np.median([timed(y)[0] for _ in range(REPEATS)])
            cells = f"{wall:.1f} | {cpu:.1f} | {quiet * 1e3:.1f} | {found * 1e3:.1f}"
            print(f"| {size:,} | {result.runs:,} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
