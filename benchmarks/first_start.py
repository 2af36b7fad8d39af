"""The very first start, with no kernels or thresholds cached, and the second.

python -m benchmarks.first_start [replay] [demo] [--beside PYTHON]
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.replay import write_long_csv
from tests.support.servers import free_port
from tests.support.servers.monitoring import text_of
from tests.support.waiting import eventually


def first_incident(environment):
    listen, started = f"127.0.0.1:{free_port()}", time.monotonic()
    command = [sys.executable, "-m", "scanmon", "demo", "--listen", listen]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=environment, **pipes) as demo:
        try:
            assert demo.stdout.readline(), "the demo ended without an incident"
            metrics = f"http://{listen}/metrics"
            eventually(lambda: "scanmon_incident_firing{" in text_of(metrics), "the metrics")
            return time.monotonic() - started
        finally:
            demo.terminate()


def replay(python, environment):
    with tempfile.TemporaryDirectory() as folder:
        write_long_csv(Path(folder, "readings.csv"), 5000, sensors=1)
        command, started = [python, "-m", "scanmon", "replay", "readings.csv"], time.monotonic()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.monotonic() - started


def cpu_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def twice(label, run):
    with tempfile.TemporaryDirectory() as caches:
        empty = os.environ | {"NUMBA_CACHE_DIR": caches, "SCANMON_CACHE_DIR": caches}
        for start in ("first", "second"):
            before, seconds = cpu_seconds(), run(empty)
            spent = cpu_seconds() - before
            print(f"{label}, {start} start: {seconds:.1f} s ({spent:.1f} s of CPU)", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help="replay, demo; default: both")
    parser.add_argument("--beside", help="a Python that has another release, to replay with too")
    options = parser.parse_args()
    if unknown := set(options.parts) - {"replay", "demo"}:
        parser.error(f"unknown part {unknown.pop()}")
    if options.parts != ["demo"]:
        twice("a replay of 5,000 rows", partial(replay, sys.executable))
        if options.beside:
            twice("the other release", partial(replay, Path(options.beside).absolute()))
    if options.parts != ["replay"]:
        twice("the demo's first incident", first_incident)


if __name__ == "__main__":
    main()
