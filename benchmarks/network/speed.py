"""What a lattice costs: calibration, CPU time a tick for sensors and regions together, and memory.

python -m benchmarks.network.speed
"""

import argparse
import multiprocessing
import os
import resource
import tempfile
import time

import numpy as np

from benchmarks.network import WHITE, Run, numbered, plan_of, write_lattice

TICKS = 40


def measure(rows, columns, arguments):
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SCANMON_CACHE_DIR"] = folder
        network = {"sensors": write_lattice(folder, rows, columns), "shape": arguments.shape}
        began = time.process_time()
        plan = plan_of(baseline=None if arguments.learned else WHITE, network=network)
        calibration = time.process_time() - began
    random, run = np.random.default_rng(0), Run(plan, numbered(rows * columns))
    spent = []
    for _ in range(arguments.ticks + TICKS):
        table = random.normal(size=(1, rows * columns))
        table[random.random(table.shape) < arguments.missing] = np.nan
        began = time.process_time()
        run.feed(table)
        spent.append(time.process_time() - began)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{rows * columns:7,} sensors, {len(plan.network.regions):9,} regions: calibration "
        f"{calibration:4.1f} s, {np.mean(spent[-TICKS:]):.4f} CPU-s a tick, peak {memory:,.0f} MB"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=70, help="before the timing starts")
    parser.add_argument("--shape", default="rectangle")
    parser.add_argument("--missing", type=float, default=0.0, help="share of the readings")
    parser.add_argument("--learned", action="store_true")
    parser.add_argument("--small", action="store_true", help="only 10,000 sensors")
    arguments = parser.parse_args()
    for sides in [(100, 100), (250, 400)][: 1 if arguments.small else 2]:
        process = multiprocessing.Process(target=measure, args=(*sides, arguments))
        process.start()
        process.join()


if __name__ == "__main__":
    main()
