"""Readings with planted faults, the way into Kafka, and what `replay` says of them."""

import csv
import json
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from confluent_kafka import Producer

from scanmon.offline.replay import replay

START = 1_700_000_040
INTERVAL = 60
MONITOR = {"name": "plant", "interval": "1m", "baseline": {"mean": 0, "sd": 1}, "max_window": 64}
LEARNED = {"name": "plant", "interval": "1m", "max_window": 64}
GROUPED = LEARNED | {"name": "hall", "groups": {"pattern": "{group}?"}}  # s0 and s1


class Row(NamedTuple):
    sensor: str
    time: int
    value: float

    def to_json(self):
        return json.dumps(self._asdict()).encode()


def fleet(sensors=20, ticks=400, faults=30, seed=1, quiet=20, together=1, shared=0):
    """In order of time. A fault moves `together` neighbours; the first `quiet` ticks have none.

    `shared` is the size of a noise that all sensors have in common, beside their own of size 1.
    """
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((ticks, sensors))
    for _ in range(faults):
        start, length = rng.integers(quiet, ticks), rng.choice([1, 8, 30])
        first = rng.integers(sensors - together + 1)
        size = rng.choice([-1, 1]) * 12 / np.sqrt(length * together)
        values[start : start + length, first : first + together] += size
    values += shared * rng.standard_normal((ticks, 1))
    return [
        Row(f"s{sensor:02}", START + INTERVAL * tick, round(value, 3))
        for tick, at_once in enumerate(values.tolist())
        for sensor, value in enumerate(at_once)
    ]


def step(sensor, ticks, value, first_tick=0):
    return [Row(sensor, START + INTERVAL * (first_tick + n), value) for n in range(ticks)]


def write_lattice(path, rows, columns):
    """Places the fleet's sensors, and returns a monitor's `network`."""
    lines = [f"s{n:02},{n // columns},{n % columns}\n" for n in range(rows * columns)]
    path.write_text("sensor,row,col\n" + "".join(lines))
    return {"sensors": str(path), "shape": "rectangle"}


def by_sensor(number, row):
    return {"key": row.sensor}


class Sender:
    """Produces with another client than the daemon's. `place` gives a row's key or partition."""

    def __init__(self, broker, topic, place=by_sensor, **options):
        defaults = {"enable.idempotence": True, "log_level": 0, "reconnect.backoff.max.ms": 500}
        self.producer = Producer(
            {"bootstrap.servers": ",".join(broker.servers)} | defaults | options
        )
        self._topic, self._place, self._failures = topic, place, []
        self.count = 0

    def send(self, rows):
        for row in rows:
            place = self._place(self.count, row)
            self.producer.produce(self._topic, row.to_json(), on_delivery=self._note, **place)
            self.count += 1
        self.producer.poll(0)
        return self

    def flush(self):
        assert self.producer.flush(120) == 0
        assert not self._failures

    def _note(self, error, _):
        if error:
            self._failures.append(error)


def send(broker, topic, rows, place=by_sensor):
    Sender(broker, topic, place).send(rows).flush()


def replayed(rows, monitor=MONITOR):
    """The alerts of `scanmon replay`, as sorted JSON."""
    keys = {key: value for key, value in monitor.items() if key not in ("topic", "sharding")}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "readings.csv")
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([Row._fields, *rows])
        return as_json(replay(path, **keys))


def as_json(alerts):
    return sorted(alert.to_json() for alert in alerts)
