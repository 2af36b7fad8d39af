"""Reads damaged files, and fails on a crash, a reading that moved or a file that takes long.

python -m benchmarks.fuzz_tables [--cases 10000]
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.support.tables.fuzz import outcome_of

MOST_CPU_SECONDS = 2.0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=10_000)
    outcomes, seconds = Counter(), {}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(parser.parse_args().cases):
            started = time.process_time()
            outcomes[outcome_of(seed, Path(folder))] += 1
            seconds[seed] = time.process_time() - started
    print(f"{outcomes['read']:,} read, {outcomes['refused']:,} refused; ", end="")
    print(f"the slowest took {max(seconds.values()):.2f} CPU seconds")
    if slow := [seed for seed, taken in seconds.items() if taken > MOST_CPU_SECONDS]:
        sys.exit(f"these seeds took more than {MOST_CPU_SECONDS} CPU seconds: {slow}")


if __name__ == "__main__":
    main()
