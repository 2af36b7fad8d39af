"""scanmon beside its peers: python -m benchmarks.speed [kafka] [instances] [process]"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.processes import measure, peak_bytes
from benchmarks.speed import daemons, in_process
from benchmarks.speed.backlog import PRODUCERS, SENSORS, Backlog
from tests.support.servers.kafka import Broker

HERE = Path(__file__).parent
PARTS = ("kafka", "instances", "process")
SECTION = 2_000_000  # records
SINGLE_RECORDS = 200_000  # the broker takes these slowly


class Results:
    """Prints each row as it comes. The first is scanmon's, with which the others are compared."""

    def __init__(self, title):
        self._own = None
        print(f"\n{title:<48}{'readings/CPU-s':>15}{'ns each':>9}{'spread':>8}", end="")
        print(f"{'scanmon is':>12}{'peak MB':>9}")

    def add(self, name, costs, peak):
        cost = statistics.median(costs)
        self._own = self._own or cost
        spread = f"{(max(costs) - min(costs)) / cost:.0%}" if len(costs) > 1 else ""
        figures = f"{1 / cost:>15,.0f}{cost * 1e9:>9,.0f}{spread:>8}{cost / self._own:>11.1f}×"
        print(f"  {name:<46}{figures}{peak / 1e6:>9.0f}", flush=True)

    def add_runs(self, name, commands):
        runs = [measure(command) for command in commands]
        self.add(name, [float(run.output) for run in runs], max(run.peak_bytes for run in runs))


def peer(python, name, **arguments):
    return [python, HERE / "peers.py", name, json.dumps(arguments)]


def install_peers():
    folder = HERE.parents[1] / ".cache" / "peers"
    python, done = folder / "bin" / "python", folder / "installed"
    if not done.exists():
        print(f"Installing the peers in {folder}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        requirements = HERE.parent / "requirements.txt"
        subprocess.run([python, "-m", "pip", "install", "-q", "-r", requirements], check=True)
        done.touch()
    return python


def from_kafka(backlog, folder, peers, repeats):
    measured = {}
    with daemons.running(backlog, folder, "defaults") as group:
        daemons.work_through(backlog, [group], daemons.WARM_UP)
        for producer in PRODUCERS:
            records = SINGLE_RECORDS if producer == "one record a batch" else SECTION
            runs = [
                daemons.work_through(backlog, [group], records, producer)
                for _ in range(repeats if producer == "batched" else 1)
            ]
            measured[producer] = runs, peak_bytes(group[0].process.pid)
        rate, delays = daemons.alert_delays(backlog, group[0], rate=100_000, seconds=10)
    for producer, (runs, peak) in measured.items():
        results = Results(f"From Kafka, {SENSORS:,} sensors, {producer}")
        results.add("scanmon run", [cost for _, (cost,) in runs], peak)
        contenders = [("kafka-python, poll() alone", sys.executable, "kafka_python", 250_000)]
        contenders += [
            ("confluent-kafka, consume() alone", sys.executable, "confluent_kafka", 10**6)
        ]
        if producer == "batched":
            contenders += [
                ("Quix Streams, a z-score for each sensor", peers, "quix_streams", 250_000)
            ]
        for label, python, name, most in contenders:
            source = {"address": backlog.address, "topic": backlog.topic}
            commands = [
                peer(python, name, **source, offsets=offsets, readings=min(most, records // 2))
                for (offsets, records), _ in runs
            ]
            results.add_runs(label, commands)
    median, most, longest = np.quantile(delays, [0.5, 0.99, 1], method="higher") * 1000
    print(
        f"\nFrom the broker's log to the alert at {rate:,.0f} readings a second, {len(delays)} "
        f"spikes: median {median:.0f} ms, 99% within {most:.0f} ms, longest {longest:.0f} ms"
    )


def two_instances(backlog, folder):
    with (
        daemons.running(backlog, folder, "one", shared_state=True) as one,
        daemons.running(backlog, folder, "two", instances=2, shared_state=True) as two,
    ):
        daemons.work_through(backlog, [one, two], daemons.WARM_UP)
        _, (alone, together) = daemons.work_through(backlog, [one, two], SECTION)
        shares = " and ".join(
            f"{daemons.readings([each]) / daemons.readings(two):.0%}" for each in two
        )
    print(
        f"\nOne instance takes {alone * 1e9:.0f} ns a reading; two, with {shares} of the same "
        f"backlog, take {together * 1e9:.0f} ns: {together / alone:.2f} times the CPU"
    )


def without_kafka(peers, repeats):
    """ADWIN gets as long a history as scanmon. The slower peers get less, which flatters FOCuS."""
    sensors, rounds = in_process.SENSORS, in_process.ROUNDS
    results = Results(f"In process, {sensors:,} sensors")
    results.add_runs("scanmon.Monitor", [[sys.executable, "-m", in_process.__name__]] * repeats)
    for label, command in {
        "River, ADWIN": peer(peers, "river", detector="ADWIN", sensors=sensors, rounds=rounds),
        "River, Page-Hinkley": peer(
            peers, "river", detector="PageHinkley", sensors=sensors, rounds=300
        ),
        "changepoint-online, FOCuS": peer(peers, "focus", sensors=sensors, rounds=60),
    }.items():
        results.add_runs(label, [command] * repeats)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; default: all")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--peers", help="a Python that has benchmarks/requirements.txt installed")
    options = parser.parse_args()
    parts = set(options.parts or PARTS)
    if unknown := parts - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    peers = options.peers or install_peers()
    if parts - {"process"}:
        with Broker() as broker, tempfile.TemporaryDirectory() as folder:
            if "kafka" in parts:
                from_kafka(Backlog(broker), Path(folder), peers, options.repeats)
            if "instances" in parts:
                two_instances(Backlog(broker), Path(folder))
    if "process" in parts:
        without_kafka(peers, options.repeats)


if __name__ == "__main__":
    main()
