"""Kills, freezes, dead brokers and routine work on Apache Kafka, against an unbroken `replay`.

python -m benchmarks.crashes [kills] [instances] [brokers] [mixed-directory] [mixed-topic]
"""

import argparse
import json
import shutil
import statistics
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.support import chaos, mixed
from tests.support.servers.kafka import Broker

RUNS = ("kills", "instances", "brokers", "mixed-directory", "mixed-topic")


def run(name, folder, options):
    if name.startswith("mixed"):
        instances, monitors = 1 + (name == "mixed-topic"), mixed.watched(folder)
        with Broker(nodes=3, heap="256m") as cluster:
            return mixed.mixed_run(
                cluster, folder, monitors, options.events, instances, options.seed
            )
    if name == "brokers":
        with Broker(nodes=3) as cluster:
            return chaos.kill_leaders(cluster, folder, options.leaders, options.seed)
    with Broker() as broker:
        if name == "instances":
            return chaos.disturb_three_instances(broker, folder, options.rounds, options.seed)
        return chaos.kill_one_instance(broker, folder, options.kills, options.seed, options.session)


def report(name, outcome):
    print(f"{name}: {', '.join(f'{count:,} {what}' for what, count in outcome.events.items())}")
    print(
        f"  replay has {len(outcome.expected):,} alerts; lost {len(outcome.lost)}, "
        f"invented {len(outcome.invented)}, repeated {outcome.repeats}, "
        f"unresolved {len(outcome.unresolved)}"
    )
    if name.startswith("mixed"):
        monitors = Counter(json.loads(alert)["monitor"] for alert in outcome.expected)
        print(f"  by monitor: {', '.join(f'{name} {count:,}' for name, count in monitors.items())}")
        print(f"  sensors that warmed up again: {outcome.warming_again}")
        print(f"  readings that were dropped: {outcome.dropped:,}")
    for note in outcome.notes:
        print(f"  {note}")
    if seconds := outcome.recoveries:
        median, longest = statistics.median(seconds), max(seconds)
        print(f"  from a kill to scanning again: median {median:.1f} s, longest {longest:.1f} s")
    for kind in ("lost", "invented", "unresolved"):
        for alert in getattr(outcome, kind)[:5]:
            print(f"  {kind}: {alert}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="*", help=f"of {', '.join(RUNS)}; all unless named")
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=30, help="freezes, kills and leaves")
    parser.add_argument("--leaders", type=int, default=10, help="how many brokers are killed")
    parser.add_argument("--events", type=int, default=100, help="of each mixed run")
    parser.add_argument("--session", type=int, default=6, help="session_timeout of `kills`, in s")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.runs) - set(RUNS):
        parser.error(f"unknown run: {unknown.pop()}")
    for name in options.runs or RUNS:
        folder = Path(tempfile.mkdtemp(prefix="scanmon-crashes-"))
        outcome = run(name, folder, options)
        report(name, outcome)
        if outcome.lost or outcome.invented or outcome.unresolved or outcome.warming_again:
            (folder / "said.jsonl").write_text("\n".join(outcome.said))
            sys.exit(f"The logs are in {folder}")
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
