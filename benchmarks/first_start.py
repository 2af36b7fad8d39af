"""Seconds from the very first start of `scanmon demo` to its first incident on /metrics.

python -m benchmarks.first_start
"""

import os
import resource
import subprocess
import sys
import tempfile
import time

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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as caches:
        empty = os.environ | {"NUMBA_CACHE_DIR": caches, "SCANMON_CACHE_DIR": caches}
        spent = 0.0
        for start in ("first", "second"):
            seconds = first_incident(empty)
            before, spent = spent, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            print(f"{start} start: {seconds:.1f} s ({spent - before:.1f} s of CPU)")
