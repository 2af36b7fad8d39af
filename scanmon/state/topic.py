"""Snapshots in a compacted Kafka topic, which every instance of a group can reach.

Partition 0 holds a small manifest for each snapshot, under the key GROUP/SHARD/ID. The chunks lie
in one of the other partitions, under GROUP/SHARD/ID/NUMBER. No key serves two snapshots, so two
instances that both believe a shard theirs cannot mix their bytes.
"""

import contextlib
import io
import os
import secrets
import tempfile
import threading
import time
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from typing import IO, Any

import msgspec
from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource

from scanmon.config.kafka import KafkaSettings
from scanmon.errors import InputError
from scanmon.kafka.client import (
    FAILURES,
    TIMEOUT_MS,
    abandon,
    close_quietly,
    connect,
    durable_producer,
    explain,
    plain_consumer,
)
from scanmon.state.store import KEPT

CHUNK = 512 * 2**10
PARTITIONS = 9
TOPIC_SETTINGS = {
    "cleanup.policy": "compact",
    "segment.bytes": str(128 * 2**20),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.2",
    "delete.retention.ms": "3600000",
}
_IN_FLIGHT = 16  # chunks


class Manifest(msgspec.Struct, frozen=True):
    """Written before the chunks too, with no offsets, so that a killed upload can be cleared."""

    partition: int
    chunks: int
    offsets: tuple[int, int] | None = None  # of the first chunk and the last


class TopicStore:
    shared = True

    def __init__(self, settings: KafkaSettings, topic: str) -> None:
        self._settings, self._topic = settings, topic
        self._prefix = f"{settings.group_id}/"
        self._lock = threading.Lock()  # over the index and its reader
        self._manifests: dict[str, Manifest] = {}  # in the order of their last writing
        self._index_reader: Any = None
        self._partition_count = 0
        self._producer: Any = None

    def shards(self) -> list[str]:
        newest_first = [self._shard(k) for k, m in reversed(self._index().items()) if m.offsets]
        return list(dict.fromkeys(newest_first))[::-1]

    def snapshots(self, shard: str) -> Iterator[tuple[str, IO[bytes]]]:
        for key, manifest in reversed(self._index(shard).items()):
            if manifest.offsets:
                chunks = self._chunks(key, manifest.partition, *manifest.offsets)
                yield f"{key} in the topic {self._topic}", io.BufferedReader(_Stream(chunks))

    def draft(self) -> IO[bytes]:
        return tempfile.TemporaryFile(prefix="scanmon-")

    def discard(self, draft: IO[bytes]) -> None:
        with contextlib.suppress(OSError):
            draft.close()

    def publish(self, shard: str, draft: IO[bytes]) -> None:
        self._index()  # which makes sure of the topic
        key = f"{self._prefix}{shard}/{secrets.token_hex(8)}"
        others = self._partition_count - 1
        partition = 1 + zlib.crc32(shard.encode()) % others if others else 0
        manifest = Manifest(partition, -(-draft.seek(0, os.SEEK_END) // CHUNK))
        draft.seek(0)
        self._write(0, [(key, msgspec.json.encode(manifest))])
        chunks = ((f"{key}/{number}", draft.read(CHUNK)) for number in range(manifest.chunks))
        offsets = self._write(partition, chunks)
        complete = Manifest(partition, manifest.chunks, (offsets[0], offsets[-1]))
        self._write(0, [(key, msgspec.json.encode(complete))])

    def prune(self, shard: str) -> None:
        """An upload that began after the older of the kept snapshots may still be going on."""
        manifests = self._index(shard)
        complete = [key for key, manifest in manifests.items() if manifest.offsets]
        if len(complete) >= KEPT:
            keys = list(manifests)
            self._delete({key: manifests[key] for key in keys[: keys.index(complete[-KEPT])]})

    def remove(self, shard: str) -> None:
        self._delete(self._index(shard))

    def close(self) -> None:
        abandon(self._producer)
        self._close_index_reader()

    def _delete(self, manifests: dict[str, Manifest]) -> None:
        for key, manifest in manifests.items():
            self._write(manifest.partition, ((f"{key}/{n}", None) for n in range(manifest.chunks)))
            self._write(0, [(key, None)])

    def _write(self, partition: int, records: Iterable[tuple[str, bytes | None]]) -> list[int]:
        """Returns their offsets."""
        sending: deque[Any] = deque()
        offsets = []
        try:
            self._producer = self._producer or durable_producer(
                self._settings, compression_type="lz4", allow_auto_create_topics=False
            )
            for key, value in records:
                sending.append(
                    self._producer.send(self._topic, value, key.encode(), None, partition)
                )
                if value and len(sending) > _IN_FLIGHT:
                    offsets.append(sending.popleft().get(3 * TIMEOUT_MS / 1000).offset)
            return offsets + [sent.get(3 * TIMEOUT_MS / 1000).offset for sent in sending]
        except errors.KafkaError as error:
            abandon(self._producer)
            self._producer = None
            raise self._failure(error) from None

    def _index(self, shard: str | None = None) -> dict[str, Manifest]:
        with self._lock:
            try:
                self._catch_up()
            except FAILURES as error:
                self._close_index_reader()
                raise self._failure(error) from None
            return {k: m for k, m in self._manifests.items() if shard in (None, self._shard(k))}

    def _catch_up(self) -> None:
        first = TopicPartition(self._topic, 0)
        if self._index_reader is None:
            self._partition_count = self._ensure_topic()
            self._index_reader = reader = plain_consumer(self._settings, fetch_max_wait_ms=10)
            reader.assign([first])
            reader.seek(first, reader.beginning_offsets([first])[first])
            self._manifests = {}
        end = self._index_reader.end_offsets([first])[first]
        for record in _records(self._index_reader, first, end):
            key = (record.key or b"").decode(errors="replace")
            if key.startswith(self._prefix) and key.count("/") == self._prefix.count("/") + 1:
                self._manifests.pop(key, None)
                with contextlib.suppress(msgspec.DecodeError):
                    self._manifests[key] = msgspec.json.decode(record.value or b"", type=Manifest)

    def _chunks(self, key: str, number: int, first: int, last: int) -> Iterator[bytes]:
        """A chunk that is missing shows as damage, by the snapshot's own checksums."""
        partition, prefix = TopicPartition(self._topic, number), f"{key}/".encode()
        try:
            with plain_consumer(self._settings, max_partition_fetch_bytes=8 * 2**20) as reader:
                reader.assign([partition])
                reader.seek(partition, first)
                for record in _records(reader, partition, last + 1):
                    if record.value and record.key.startswith(prefix):
                        yield record.value
        except (errors.OffsetOutOfRangeError, errors.CorruptRecordError):
            return
        except FAILURES as error:
            raise self._failure(error) from None

    def _ensure_topic(self) -> int:
        """Returns its number of partitions."""
        with connect(KafkaAdminClient, self._settings) as admin:
            if not admin.describe_topics([self._topic])[0]["partitions"]:
                options = {"num_partitions": PARTITIONS, "configs": TOPIC_SETTINGS}
                with contextlib.suppress(errors.TopicAlreadyExistsError):
                    admin.create_topics({self._topic: options})
                admin.wait_for_topics([self._topic])
            if _cleanup_policy(admin, self._topic) not in ("compact", None):
                raise InputError(
                    f"state.topic: {self._topic} must have cleanup.policy=compact, or retention "
                    "would delete what was learned. Set that, or name a topic that does not exist"
                )
            return len(admin.describe_topics([self._topic])[0]["partitions"])

    def _close_index_reader(self) -> None:
        reader, self._index_reader = self._index_reader, None
        close_quietly(reader, autocommit=False, timeout_ms=1000)

    def _shard(self, key: str) -> str:
        return key.split("/")[-2]

    def _failure(self, error: Exception) -> OSError:
        return OSError(f"the state topic {self._topic}: {explain(error, self._settings)}")


def _cleanup_policy(admin: Any, topic: str) -> str | None:
    """None where this user may not see it."""
    with contextlib.suppress(errors.AuthorizationError, KeyError):
        resource = ConfigResource("topic", topic, ["cleanup.policy"])
        described = admin.describe_configs([resource], config_filter="all")
        return str(described["topic"][topic]["cleanup.policy"]["value"])
    return None


def _records(reader: Any, partition: TopicPartition, end: int) -> Iterator[Any]:
    deadline = time.monotonic() + TIMEOUT_MS / 1000
    while reader.position(partition, TIMEOUT_MS) < end:
        if records := reader.poll(100, 16).get(partition):
            yield from records
            deadline = time.monotonic() + TIMEOUT_MS / 1000
        elif time.monotonic() > deadline:
            raise errors.KafkaTimeoutError(f"no records came from partition {partition.partition}")


class _Stream(io.RawIOBase):
    """Chunks as a file."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count

    def close(self) -> None:
        self._chunks = iter(())  # which ends the generator, and closes its consumer
        super().close()
