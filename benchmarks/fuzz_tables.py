"""Reads damaged files, and fails on a crash, a reading that moved or a file that takes long.

python -m benchmarks.fuzz_tables [--cases 10000 | --seconds 600]

It runs under a cap of 1 GB on memory.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections import Counter
from itertools import count, takewhile
from pathlib import Path

from tests.support.tables.fuzz import outcome_of

MOST_CPU_SECONDS = 2.0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--seconds", type=int, help="of CPU time, in place of a number of cases")
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
    seeds = range(options.cases)
    if options.seconds:
        deadline = time.process_time() + options.seconds
        seeds = takewhile(lambda _: time.process_time() < deadline, count())
    outcomes, seconds = Counter(), {}
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            started = time.process_time()
            outcomes[outcome_of(seed, Path(folder))] += 1
            seconds[seed] = time.process_time() - started
    print(f"{outcomes['read']:,} read, {outcomes['refused']:,} refused; ", end="")
    print(f"the slowest took {max(seconds.values()):.2f} CPU seconds")
    if slow := [seed for seed, taken in seconds.items() if taken > MOST_CPU_SECONDS]:
        sys.exit(f"these seeds took more than {MOST_CPU_SECONDS} CPU seconds: {slow}")


if __name__ == "__main__":
    main()
