"""scanmon beside its peers: python -m benchmarks.speed [PART ...]"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.processes import measure, peak_bytes
from benchmarks.speed import daemons, in_process
from benchmarks.speed.backlog import PRODUCERS, SENSORS, Backlog
from tests.support.servers.kafka import Broker

HERE = Path(__file__).parent
PARTS = (*PRODUCERS, "delay", "instances", "process")
SECTION = 2_000_000  # records of one round
SLOW_PEERS_READ = 250_000


class Results:
    """Costs in rounds, each of which runs every contender in turn. The first is scanmon."""

    def __init__(self, title):
        self._title, self._costs, self._peaks = title, {}, {}

    def add(self, name, cost, peak):
        self._costs.setdefault(name, []).append(cost)
        self._peaks[name] = max(peak, self._peaks.get(name, 0))

    def add_run(self, name, command):
        run = measure(command)
        self.add(name, float(run.output), run.peak_bytes)

    def show(self):
        """Medians. A ratio is that of one round's costs, which the machine's mood moves alike."""
        own = next(iter(self._costs.values()))
        print(f"\n{self._title:<48}{'readings/CPU-s':>15}{'ns each':>9}{'spread':>8}", end="")
        print(f"{'scanmon is':>12}{'peak MB':>9}")
        for name, costs in self._costs.items():
            cost, ratio = statistics.median(costs), np.median(np.divide(costs, own))
            spread = (max(costs) - min(costs)) / cost
            figures = f"{1 / cost:>15,.0f}{cost * 1e9:>9,.0f}{spread:>8.0%}{ratio:>11.2f}×"
            print(f"  {name:<46}{figures}{self._peaks[name] / 1e6:>9.0f}", flush=True)


def peer(python, name, **arguments):
    return [python, HERE / "peers.py", name, json.dumps(arguments)]


@cache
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


def from_kafka(backlog, folder, producer, options):
    """confluent-kafka reads each section whole, and can fetch nothing beyond it."""
    contenders = [
        ("confluent-kafka, consume() alone", sys.executable, "confluent_kafka", SECTION),
        ("kafka-python, poll() alone", sys.executable, "kafka_python", SLOW_PEERS_READ),
    ]
    if producer == "batched":
        python = options.peers or install_peers()
        contenders += [
            ("Quix Streams, a z-score for each sensor", python, "quix_streams", SLOW_PEERS_READ)
        ]
    results = Results(f"From Kafka, {SENSORS:,} sensors, {producer}")
    warm_up = backlog.write(daemons.WARM_UP, PRODUCERS[producer])
    sections = [backlog.write(SECTION, PRODUCERS[producer]) for _ in range(options.rounds)]
    if producer == "single":
        backlog.split_batches()
    with daemons.running(backlog, folder, producer) as group:
        daemons.work_through(warm_up, [group])
        for section in sections:
            [cost] = daemons.work_through(section, [group])
            results.add("scanmon run", cost, peak_bytes(group[0].process.pid))
            source = {"address": backlog.address, "topic": backlog.topic}
            for label, python, name, count in contenders:
                command = peer(python, name, **source, offsets=section.offsets, readings=count)
                results.add_run(label, command)
    results.show()


def delay(backlog, folder):
    with daemons.running(backlog, folder, "delay") as group:
        daemons.work_through(backlog.write(daemons.WARM_UP), [group])
        rate, delays = daemons.alert_delays(backlog, group[0], rate=100_000, seconds=10)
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
        daemons.work_through(backlog.write(daemons.WARM_UP), [one, two])
        alone, together = daemons.work_through(backlog.write(SECTION), [one, two])
        shares = " and ".join(
            f"{daemons.readings([each]) / daemons.readings(two):.0%}" for each in two
        )
    print(
        f"\nOne instance takes {alone * 1e9:.0f} ns a reading; two, with {shares} of the same "
        f"backlog, take {together * 1e9:.0f} ns: {together / alone:.2f} times the CPU"
    )


def without_kafka(options):
    """ADWIN gets as long a history as scanmon. The slower peers get less, which flatters FOCuS."""
    sensors, rounds = in_process.SENSORS, in_process.ROUNDS
    peers = options.peers or install_peers()
    commands = {
        "scanmon.Monitor": [sys.executable, "-m", in_process.__name__],
        "River, ADWIN": peer(peers, "river", detector="ADWIN", sensors=sensors, rounds=rounds),
        "River, Page-Hinkley": peer(
            peers, "river", detector="PageHinkley", sensors=sensors, rounds=120
        ),
        "changepoint-online, FOCuS": peer(peers, "focus", sensors=sensors, rounds=30),
    }
    results = Results(f"In process, {sensors:,} sensors")
    for _ in range(options.rounds):
        for label, command in commands.items():
            results.add_run(label, command)
    results.show()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; default: all")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--peers", help="a Python that has benchmarks/requirements.txt installed")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    for part in options.parts or PARTS:
        if part == "process":
            without_kafka(options)
            continue
        with Broker() as broker, tempfile.TemporaryDirectory() as folder:
            if part in PRODUCERS:
                from_kafka(Backlog(broker), Path(folder), part, options)
            else:
                (delay if part == "delay" else two_instances)(Backlog(broker), Path(folder))


if __name__ == "__main__":
    main()
