"""A fleet's readings in Apache Kafka, written by librdkafka one section after another."""

import contextlib
import struct
import time
from typing import NamedTuple

import numpy as np
from confluent_kafka import Consumer, Producer, TopicPartition

from scanmon.kafka.batches import FetchedBatches
from scanmon.kafka.codecs import Unpacker
from tests.support.messages import wire

SENSORS = 10_000
PARTITIONS = 4
INTERVAL_SECONDS = 60
NAMES = [b"sensor-%05d" % number for number in range(SENSORS)]

BATCHING = {"linger.ms": 20, "batch.size": 2**16}
PRODUCERS = {
    "batched": BATCHING,
    "lz4": {**BATCHING, "compression.type": "lz4"},
    "zstd": {**BATCHING, "compression.type": "zstd"},
    "single": BATCHING,  # and then `split_batches`
}


class Section(NamedTuple):
    offsets: list[int]  # where it begins in each partition
    records: int
    gate: Producer  # its open transaction hides the section, and all that follows

    def release(self):
        self.gate.abort_transaction(60)


class Backlog:
    def __init__(self, broker):
        self._broker, self.address = broker, broker.address
        configs = {"message.timestamp.type": "LogAppendTime"}
        self.topic = broker.create_topic(PARTITIONS, configs=configs)
        self._random = np.random.default_rng(0)
        self._time = int(time.time()) - 30 * 86400

    def producer(self, options):
        room = {"queue.buffering.max.messages": 0, "log_level": 0}
        return Producer({"bootstrap.servers": self.address, **room, **options})

    def next_round(self, spikes=()):
        """A reading of each sensor, as keys and values."""
        self._time += INTERVAL_SECONDS
        values = self._random.normal(20, 0.5, SENSORS).round(2)
        values[list(spikes)] = 100
        form = b'{"sensor":"%%s","time":%d,"value":%%r}' % self._time
        return [(pair[0], form % pair) for pair in zip(NAMES, values.tolist(), strict=True)]

    def write(self, records, options=BATCHING):
        """The section is hidden until it is released, and then appears all at once."""
        gate = self._gate()  # which waits until a new topic's partitions have their leader
        section = Section(self._ends(), records // SENSORS * SENSORS, gate)
        producer = self.producer(options)
        for _ in range(records // SENSORS):
            for key, value in self.next_round():
                producer.produce(self.topic, value, key)
            producer.poll(0)
        if producer.flush(600):
            raise RuntimeError("Kafka did not take the backlog")
        return section

    def split_batches(self):
        """Rewrites the log with one record a batch, as a producer that never waits leaves it.

        Such a producer needs a request for each record, and minutes for each million.
        """
        self._broker.kill()
        for segment in self._broker.folder.glob(f"*/data/{self.topic}-*/*.log"):
            batches = segment.read_bytes()
            with segment.open("wb") as log:
                log.writelines(_one_record_each(batches))
        self._broker.start()  # which checks each batch and indexes the log anew, as after any crash

    def _gate(self):
        name = f"{self.topic}-{self._time}"
        gate = self.producer({"transactional.id": name, "transaction.timeout.ms": 900_000})
        gate.init_transactions(60)
        gate.begin_transaction()
        for partition in range(PARTITIONS):
            gate.produce(self.topic, b"{}", partition=partition)
        gate.flush(60)
        return gate

    def _ends(self):
        options = {"group.id": "ends", "isolation.level": "read_uncommitted", "log_level": 3}
        with contextlib.closing(Consumer({"bootstrap.servers": self.address, **options})) as reader:
            partitions = [TopicPartition(self.topic, number) for number in range(PARTITIONS)]
            return [reader.get_watermark_offsets(each, 60)[1] for each in partitions]


def _one_record_each(log):
    start, unpacker = 0, Unpacker()
    while start < len(log):
        length, attributes = struct.unpack_from(">8xi9xh", log, start)
        batch, start = log[start : start + 12 + length], start + 12 + length
        if attributes & wire.TRANSACTIONAL:
            yield batch
            continue
        [(records, *_)] = FetchedBatches(batch, 0, ()).pieces(unpacker)
        for value, key, _, stamp, offset in records.messages(range(len(records))):
            header = struct.pack(">hiqqqhii", attributes, 0, stamp, stamp, -1, -1, -1, 1)
            record = b"\0\0\0%b%b\0" % (wire.sized(key), wire.sized(value))  # no deltas or headers
            yield wire.sealed(offset, header + wire.sized(record))
