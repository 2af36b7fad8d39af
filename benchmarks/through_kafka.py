"""Sends one series of NAB through Apache Kafka and `scanmon run`, and compares with `replay`.

python -m benchmarks.through_kafka NAB/realKnownCause/ambient_temperature_system_failure.csv 1h
"""

import argparse
import csv
import json
import sys
import tempfile
from pathlib import Path

from tests.support.daemons import Process, committed, settings
from tests.support.fleet import Row, replayed, send
from tests.support.servers.kafka import Broker


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path, help="a CSV with the columns timestamp and value")
    parser.add_argument("interval")
    options = parser.parse_args()
    with options.file.open(newline="") as file:
        rows = [Row("series", r["timestamp"], float(r["value"])) for r in csv.DictReader(file)]
    monitor = {"name": options.file.stem, "interval": options.interval}
    with Broker() as broker, tempfile.TemporaryDirectory() as folder:
        topic = broker.create_topic(4)
        send(broker, topic, rows)
        document = settings(broker, topic, Path(folder), monitor)
        with Process(document, Path(folder)) as daemon:
            daemon.until(lambda: committed(broker, document) == len(rows))
            daemon.stop()
        alerts = daemon.alerts
    for alert in map(json.loads, alerts):
        if alert["status"] == "firing":
            print(alert["detected_at"], alert["kind"], alert["summary"])
    if sorted(alerts) != replayed(rows, monitor):
        sys.exit("These differ from the alerts of replay.")
    print(f"{len(rows):,} readings, {len(alerts)} alerts: the same as those of replay.")


if __name__ == "__main__":
    main()
