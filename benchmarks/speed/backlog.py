"""A fleet's readings in Apache Kafka, written by librdkafka one section after another."""

import contextlib
import time
from typing import NamedTuple

import numpy as np
from confluent_kafka import Consumer, Producer, TopicPartition

SENSORS = 10_000
PARTITIONS = 4
INTERVAL_SECONDS = 60
NAMES = [b"sensor-%05d" % number for number in range(SENSORS)]

BATCHING = {"linger.ms": 20, "batch.size": 2**16}
PRODUCERS = {
    "batched": BATCHING,
    "lz4": {**BATCHING, "compression.type": "lz4"},
    "zstd": {**BATCHING, "compression.type": "zstd"},
    "one record a batch": {"batch.num.messages": 1, "linger.ms": 0},
}


class Section(NamedTuple):
    offsets: list[int]  # where it begins in each partition
    records: int


class Backlog:
    def __init__(self, broker):
        self.address = broker.address
        configs = {"message.timestamp.type": "LogAppendTime"}
        self.topic = broker.create_topic(PARTITIONS, configs=configs)
        self._random = np.random.default_rng(0)
        self._time = int(time.time()) - 30 * 86400
        self._gatekeeper = self.producer(
            {"transactional.id": self.topic, "transaction.timeout.ms": 900_000}
        )
        self._gatekeeper.init_transactions(60)

    def producer(self, options):
        room = {"queue.buffering.max.messages": 0, "log_level": 2}
        return Producer({"bootstrap.servers": self.address, **room, **options})

    def next_round(self, spikes=()):
        """A reading of each sensor, as keys and values."""
        self._time += INTERVAL_SECONDS
        values = self._random.normal(20, 0.5, SENSORS).round(2)
        values[list(spikes)] = 100
        form = b'{"sensor":"%%s","time":%d,"value":%%r}' % self._time
        return [(pair[0], form % pair) for pair in zip(NAMES, values.tolist(), strict=True)]

    def write(self, records, options=BATCHING):
        section = Section(self._ends(), records // SENSORS * SENSORS)
        producer = self.producer(options)
        for _ in range(records // SENSORS):
            for key, value in self.next_round():
                producer.produce(self.topic, value, key)
            producer.poll(0)
        if producer.flush(600):
            raise RuntimeError("Kafka did not take the backlog")
        return section

    @contextlib.contextmanager
    def held_back(self):
        """An open transaction hides what is written meanwhile, which then appears all at once."""
        self._gatekeeper.begin_transaction()
        for partition in range(PARTITIONS):
            self._gatekeeper.produce(self.topic, b"{}", partition=partition)
        self._gatekeeper.flush(60)
        yield
        self._gatekeeper.abort_transaction(60)

    def _ends(self):
        options = {"group.id": "ends", "isolation.level": "read_uncommitted", "log_level": 3}
        with contextlib.closing(Consumer({"bootstrap.servers": self.address, **options})) as reader:
            partitions = [TopicPartition(self.topic, number) for number in range(PARTITIONS)]
            return [reader.get_watermark_offsets(each, 60)[1] for each in partitions]
