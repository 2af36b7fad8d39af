"""The fast fetch against the plain one, on Apache Kafka."""

import time
from contextlib import closing
from functools import partial

import confluent_kafka
import pytest
from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.net.transport import KafkaTCPTransport
from kafka.record import MemoryRecords
from kafka.record.memory_records import MemoryRecordsBuilder

from scanmon.config.kafka import KafkaSettings
from scanmon.sources.kafka.fetch import FastFetch, PlainFetch, choose_fetch

MESSAGES = [
    {
        "key": None if number % 7 == 0 else b"sensor-%d" % (number % 5),
        "value": None if number % 14 == 1 else b'{"value": %d}' % number,
        "headers": [("site", b"north"), ("empty", b"")] if number % 3 == 0 else [],
    }
    for number in range(600)
]


def consumer_of(broker, **options):
    options = {"isolation_level": "read_committed", "fetch_max_wait_ms": 20, **options}
    return closing(KafkaConsumer(bootstrap_servers=broker.servers, **options))


def fetched(broker, topic, kind, start=0, **options):
    messages, too_large, deadline = [], 0, time.monotonic() + 60
    with consumer_of(broker, **options) as consumer:
        fetch, partition = kind(consumer), TopicPartition(topic, 0)
        consumer.assign([partition])
        consumer.seek(partition, start)
        end = consumer.end_offsets([partition])[partition]
        while consumer.position(partition) < end:
            assert time.monotonic() < deadline
            for batch in fetch(0.1):
                messages += map(batch.content.message, range(len(batch.content)))
                too_large += batch.too_large
                assert not messages or messages[-1].offset < batch.next_offset
    return messages, too_large


def both_ways(broker, topic, start=0, **options):
    fast = fetched(broker, topic, FastFetch, start, **options)
    assert fast == fetched(broker, topic, PlainFetch, start, **options)
    return fast[0]


@pytest.mark.parametrize("codec", [None, "gzip", "snappy", "lz4", "zstd"])
def test_each_codec_from_two_clients_from_mid_batch_with_cut_off_fetches(broker, codec):
    topic = broker.create_topic()
    broker.produce(topic, MESSAGES, compression_type=codec, batch_size=2000)
    options = {"compression.type": codec or "none", "batch.size": 2000}
    producer = confluent_kafka.Producer({"bootstrap.servers": broker.address, **options})
    for message in MESSAGES:
        producer.produce(topic, **message)
    assert producer.flush(60) == 0
    messages = both_ways(broker, topic, start=5, max_partition_fetch_bytes=3001)
    assert [{"key": m.key, "value": m.value, "headers": list(m.headers)} for m in messages] == (
        MESSAGES * 2
    )[5:]


def test_log_append_time(broker):
    topic = broker.create_topic(configs={"message.timestamp.type": "LogAppendTime"})
    broker.produce(topic, [{"value": b"1", "timestamp_ms": 1000 * n} for n in range(5)])
    assert min(message.timestamp for message in both_ways(broker, topic)) > 10**12


def test_aborted_transactions_among_committed_ones(broker):
    topic = broker.create_topic()
    producers = [
        confluent_kafka.Producer({"bootstrap.servers": broker.address, "transactional.id": name})
        for name in (f"{topic}-a", f"{topic}-b")
    ]
    for producer in producers:
        producer.init_transactions(60)
    for commits in [(True, False), (False, True), (False, False), (True, False)]:
        for producer in producers:
            producer.begin_transaction()
        for producer, commit in list(zip(producers, commits, strict=True)) * 2:
            producer.produce(topic, b"kept" if commit else b"aborted")
            producer.flush(60)
        for producer, commit in zip(producers, commits, strict=True):
            (producer.commit_transaction if commit else producer.abort_transaction)(60)
    deadline = time.monotonic() + 60
    while len(broker.consume(topic)) < 6:  # the markers are written after the commit returns
        assert time.monotonic() < deadline
    for start, count, size in [(0, 6, 10**6), (0, 6, 150), (3, 4, 10**6)]:
        messages = both_ways(broker, topic, start, max_partition_fetch_bytes=size)
        assert [message.value for message in messages] == [b"kept"] * count


def test_a_compacted_topic(broker):
    configs = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    topic = broker.create_topic(configs=configs)
    keyed = [message for message in MESSAGES if message["key"]]
    broker.produce(topic, [{"key": b"once", "value": b"1"}, *keyed], compression_type="lz4")
    deadline = time.monotonic() + 120
    while len(broker.consume(topic)) > 400:
        assert time.monotonic() < deadline
        time.sleep(0.3)
        broker.produce(topic, [{"key": b"next segment", "value": b"1"}])
    messages = [m for m in fetched(broker, topic, FastFetch)[0] if m.key != b"next segment"]
    assert messages == fetched(broker, topic, PlainFetch)[0][: len(messages)]
    assert messages[0].key == b"once" and messages[1].offset > 400


def test_a_bomb_is_skipped_and_counted(broker):
    topic = broker.create_topic()
    room = {"max_request_size": 2**27, "compression_type": "zstd"}
    for value in (b"before", bytes(65 * 2**20), b"after"):
        broker.produce(topic, [value], **room)
    messages, too_large = fetched(broker, topic, FastFetch)
    assert ([message.value for message in messages], too_large) == ([b"before", b"after"], 1)


def test_the_format_before_kafka_0_11_is_left_to_the_client(broker):
    builder = MemoryRecordsBuilder(magic=1, compression_type=0, batch_size=1000)
    builder.append(1000, b"key", b"old")
    builder.close()
    with consumer_of(broker) as consumer:
        FastFetch(consumer)
        records = MemoryRecords(builder.buffer())
        (piece,) = consumer._fetcher.PartitionRecords(0, TopicPartition("t", 0), records).take()
    assert (piece.records.message(0).value, piece.next_offset) == (b"old", 1)


def test_only_our_own_consumer_is_changed(broker):
    def readers(consumer):
        consumer.end_offsets([TopicPartition(topic, 0)])
        return {
            (type(each.transport._sock_recv), type(each.parser._process_response))
            for each in consumer._manager._conns.values()
        }

    topic = broker.create_topic()
    with consumer_of(broker) as ours, consumer_of(broker) as other:
        FastFetch(ours)
        assert (partial, partial) in readers(ours)
        assert not any(partial in kinds for kinds in readers(other))
        assert other._fetcher.PartitionRecords is Fetcher.PartitionRecords
    assert KafkaTCPTransport._sock_recv.__module__ == KafkaTCPTransport.__module__


def test_falls_back_when_told_to_or_when_the_client_has_changed(broker, monkeypatch, caplog):
    def chosen(**settings):
        with consumer_of(broker) as consumer:
            settings = KafkaSettings(bootstrap_servers=broker.servers, **settings)
            return type(choose_fetch(consumer, settings))

    assert (chosen(), chosen(fast_fetch=False)) == (FastFetch, PlainFetch)
    assert "record by record" not in caplog.text
    monkeypatch.setattr(Fetcher, "_append", lambda *_: 0)
    assert chosen() is PlainFetch
    assert "record by record" in caplog.text
