"""The CPU time that reading costs in this release and in another, which take turns.

python -m benchmarks.releases PYTHON, where PYTHON has the other release installed
"""

import argparse
import os
import pickle
import random
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.messages import CASES, batches
from benchmarks.replay import write_long_csv

SHARED_CASES = (
    *("small JSON", "JSON, 17-digit floats", "JSON, RFC 3339 and 17 digits", "line protocol"),
    *("Telegraf JSON, 10 fields", "`each`, 10 readings", "Connect's envelope", "local times"),
)
MONITOR = {"name": "m", "interval": "1s"}
FEWEST_ROUNDS, SECONDS = 5, 10  # for each case


def messages(name):
    write, keys, sensors, _ = CASES[name]
    given, chance = dict(keys), random.Random(1)
    zone = given.pop("timezone", "UTC")  # release 1 has only the monitor's
    work = batches(write, sensors, chance)
    sent = [[tuple(one) for one in records.messages(range(len(records)))] for records in work]
    return MONITOR | {"input": given, "timezone": zone}, sent


def started(python, job, cache):
    """`-B` and a cache of its own leave the other release's folder as it is."""
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if python != sys.executable else {})
    command = [python, "-B", "-P", Path(__file__).with_name("timed_reader.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    reader = subprocess.Popen(command, env=environment, **pipes)
    pickle.dump(job, reader.stdin)
    return reader


def one_pass(reader):
    reader.stdin.write(b"\n")
    reader.stdin.flush()
    taken, *found = reader.stdout.readline().split()
    return int(taken) / int(found[0]), found


def compare(name, job, other, cache):
    with ExitStack() as stack:
        readers = [stack.enter_context(started(p, job, cache)) for p in (other, sys.executable)]
        theirs, ours = (one_pass(reader)[1] for reader in readers)  # compiles, and learns names
        if theirs != ours:
            sys.exit(f"{name}: the releases read differently: {theirs} and {ours}")
        rounds, deadline = [], time.monotonic() + SECONDS
        while len(rounds) < FEWEST_ROUNDS or time.monotonic() < deadline:
            rounds.append([one_pass(reader)[0] for reader in readers])
    before, now = map(statistics.median, zip(*rounds, strict=True))
    print(f"{name:32}{before:10,.0f}{now:10,.0f}{before / now:15.2f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", type=Path)
    other = str(parser.parse_args().python.absolute())
    print(f"{'ns a reading':32}{'other':>10}{'this':>10}{'times as fast':>15}")
    with tempfile.TemporaryDirectory() as folder:
        for name in SHARED_CASES:
            compare(name, messages(name), other, folder)
        path = write_long_csv(Path(folder, "readings.csv"), 2_000_000)
        compare("clean CSV, 2 million rows", (MONITOR, str(path)), other, folder)


if __name__ == "__main__":
    main()
