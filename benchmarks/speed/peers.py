"""One run of a peer, in a process of its own: peers.py NAME ARGUMENTS_AS_JSON.

It prints the CPU seconds a reading. Nothing of scanmon's is imported, as their pins clash.
"""

import json
import sys
import tempfile
import time
import uuid


class Meter:
    """The CPU time of all threads from now on. Start it before the first fetch, or a client's
    own threads will have read ahead for free."""

    def __init__(self, readings):
        self.left, self._count, self._started = readings, 0, time.process_time()

    def add(self, count):
        """True once there have been enough."""
        self.left -= count
        self._count += count
        return self.left <= 0

    def cost(self):
        return (time.process_time() - self._started) / self._count


def kafka_python(address, topic, offsets, readings):
    from kafka import KafkaConsumer, TopicPartition

    consumer = KafkaConsumer(
        bootstrap_servers=address, max_poll_records=10_000, metrics_enabled=False
    )
    partitions = [TopicPartition(topic, number) for number in range(len(offsets))]
    consumer.topics()  # connects
    meter = Meter(readings)
    consumer.assign(partitions)
    for partition, offset in zip(partitions, offsets, strict=True):
        consumer.seek(partition, offset)
    while not meter.add(sum(map(len, consumer.poll(1000).values()))):
        pass
    return meter.cost()


def confluent_kafka(address, topic, offsets, readings):
    from confluent_kafka import Consumer, TopicPartition

    options = {"group.id": "bare", "enable.auto.commit": False, "fetch.queue.backoff.ms": 10}
    consumer = Consumer({"bootstrap.servers": address, **options})
    consumer.list_topics(topic)  # connects
    meter = Meter(readings)
    consumer.assign([TopicPartition(topic, *place) for place in enumerate(offsets)])
    while not meter.add(len(consumer.consume(min(meter.left, 10_000), 1.0))):
        pass
    return meter.cost()


def quix_streams(address, topic, offsets, readings):
    """An exponentially weighted z-score, the cheapest that rolls, with no changelog topic.

    It is timed from its first reading, as its start is slow. It has read as far ahead at its last.
    """
    from confluent_kafka import Consumer, TopicPartition
    from quixstreams import Application

    group, meter, costs = uuid.uuid4().hex, None, []
    starter = Consumer({"bootstrap.servers": address, "group.id": group})
    places = [TopicPartition(topic, *place) for place in enumerate(offsets)]
    starter.commit(offsets=places, asynchronous=False)
    starter.close()

    def is_unusual(reading, state):
        nonlocal meter
        meter = meter or Meter(readings)
        mean, variance = state.get("moments") or (reading["value"], 1.0)
        deviation = reading["value"] - mean
        state.set("moments", (mean + deviation / 100, 0.99 * (variance + deviation**2 / 100)))
        if meter.add(1) and not costs:
            costs.append(meter.cost())
            app.stop()
        return deviation**2 > 25 * variance

    with tempfile.TemporaryDirectory() as folder:
        app = Application(
            address,
            consumer_group=group,
            state_dir=folder,
            use_changelog_topics=False,
            consumer_extra_config={"fetch.queue.backoff.ms": 10},
            loglevel="ERROR",
        )
        app.dataframe(app.topic(topic)).filter(is_unusual, stateful=True)
        app.run()
    return costs[0]


def river(detector, sensors, rounds):
    from river import drift

    def scan(detectors, values):
        for each, value in zip(detectors, values, strict=True):
            each.update(value)
            yield each.drift_detected

    return _in_process(getattr(drift, detector), scan, sensors, rounds)


def focus(sensors, rounds):
    from changepoint_online import Focus, Gaussian

    def scan(detectors, values):
        for each, value in zip(detectors, values, strict=True):
            each.update(value)
            yield each.statistic() > 15

    return _in_process(lambda: Focus(Gaussian()), scan, sensors, rounds)


def _in_process(make, scan, sensors, rounds):
    """Each sensor's detector is at hand, so that no name is looked up."""
    import numpy as np

    random, detectors, spent = np.random.default_rng(0), [make() for _ in range(sensors)], []
    for _ in range(rounds):
        values = random.normal(0, 1, sensors).tolist()
        started = time.process_time()
        sum(scan(detectors, values))
        spent.append(time.process_time() - started)
    return np.mean(spent[rounds // 6 :]) / sensors


if __name__ == "__main__":
    print(globals()[sys.argv[1]](**json.loads(sys.argv[2])))
