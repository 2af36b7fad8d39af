"""Snapshots in a compacted Kafka topic, which every instance of a group can reach.

Partition 0 holds a small manifest for each snapshot, under the key GROUP/SHARD/ID. The chunks lie
in one of the other partitions, under GROUP/SHARD/ID/NUMBER. No key serves two snapshots, so two
instances that both believe a shard theirs cannot mix their bytes. A shard's snapshots are ordered
by when they were begun, so one that a frozen instance finishes late does not replace a newer one.
"""

import contextlib
import io
import logging
import os
import secrets
import tempfile
import threading
import time
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from typing import IO, Any
from weakref import WeakKeyDictionary

import msgspec
from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource

from scanmon.config.kafka import KafkaSettings
from scanmon.errors import InputError
from scanmon.kafka.client import (
    FAILURES,
    abandon,
    close_quietly,
    connect,
    durable_producer,
    explain,
    plain_consumer,
)
from scanmon.state.store import KEPT, RETIRED

log = logging.getLogger(__name__)

CHUNK = 512 * 2**10
PARTITIONS = 9
REQUIRED_SETTINGS = {"cleanup.policy": "compact"}
TOPIC_SETTINGS = {  # which only free space sooner
    "segment.bytes": str(128 * 2**20),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.2",
    "delete.retention.ms": "3600000",
}
_REFUSED_SETTING = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)
_IN_FLIGHT = 16  # chunks
_LEFT_ALONE_FOR = 3  # request timeouts, after a write to a partition has timed out


class Manifest(msgspec.Struct, frozen=True):
    """Written before the chunks too, with no offsets, so that a killed upload can be cleared."""

    partition: int
    chunks: int
    offsets: tuple[int, int] | None = None  # of the first chunk and the last
    begun: int = 0  # nanoseconds on its writer's clock, and past all that the writer had seen


class TopicStore:
    shared = True

    def __init__(self, settings: KafkaSettings, topic: str, read_only: bool = False) -> None:
        """With `read_only`, a topic that is missing is not created."""
        self._settings, self._topic, self._read_only = settings, topic, read_only
        self._timeout = settings.request_timeout.seconds
        self._prefix = f"{settings.group_id}/"
        self._lock = threading.Lock()  # over the index and its reader
        self._manifests: dict[str, Manifest] = {}  # in the order of their last writing
        self._index_reader: Any = None
        self._partition_count = 0
        self._writing = threading.Lock()  # over the producer
        self._producer: Any = None
        self._timed_out: dict[int, tuple[float, OSError]] = {}  # by partition, and until when
        self._writer = secrets.token_hex(4)  # begins the ID of each snapshot from here
        self._latest_begun = 0
        self._begun: WeakKeyDictionary[IO[bytes], int] = WeakKeyDictionary()

    def shards(self) -> list[str]:
        newest_first = [self._shard(k) for k, m in reversed(self._index().items()) if m.offsets]
        return list(dict.fromkeys(newest_first))[::-1]

    def snapshots(self, shard: str) -> Iterator[tuple[str, IO[bytes]]]:
        for key, manifest in reversed(self._index(shard).items()):
            if manifest.offsets:
                chunks = self._chunks(key, manifest.partition, *manifest.offsets)
                yield f"{key} in the topic {self._topic}", io.BufferedReader(_Stream(chunks))

    def saved_elsewhere(self, shard: str) -> int:
        own, manifests = f"{self._prefix}{shard}/{self._writer}", self._index(shard).items()
        return max(
            (m.begun for k, m in manifests if m.offsets and not k.startswith(own)), default=0
        )

    def draft(self) -> IO[bytes]:
        draft = tempfile.TemporaryFile(prefix="scanmon-")  # noqa: SIM115
        self._begun[draft] = max(time.time_ns(), self._latest_begun + 1)
        return draft

    def discard(self, draft: IO[bytes]) -> None:
        with contextlib.suppress(OSError):
            draft.close()

    def publish(self, shard: str, draft: IO[bytes]) -> None:
        self._index()  # which makes sure of the topic
        key = f"{self._prefix}{shard}/{self._writer}{secrets.token_hex(8)}"
        others = self._partition_count - 1
        partition = 1 + zlib.crc32(shard.encode()) % others if others else 0
        size = draft.seek(0, os.SEEK_END)
        manifest = Manifest(partition, -(-size // CHUNK), begun=self._begun[draft])
        draft.seek(0)
        self._write(0, [(key, msgspec.json.encode(manifest))])
        chunks = ((f"{key}/{number}", draft.read(CHUNK)) for number in range(manifest.chunks))
        offsets = self._write(partition, chunks)
        complete = msgspec.structs.replace(manifest, offsets=(offsets[0], offsets[-1]))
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
        """Returns their offsets. Of many shards, only one waits for a partition with no leader."""
        with self._writing:
            until, failure = self._timed_out.get(partition, (0.0, None))
            if time.monotonic() < until:
                raise OSError(f"{failure}, a moment ago")
            return self._produce(partition, records)

    def _produce(self, partition: int, records: Iterable[tuple[str, bytes | None]]) -> list[int]:
        sending: deque[Any] = deque()
        offsets, codec, began = [], self._settings.compression, time.monotonic()
        try:
            self._producer = self._producer or durable_producer(
                self._settings,
                compression_type=None if codec == "none" else codec,
                allow_auto_create_topics=False,
            )
            for key, value in records:
                sending.append(
                    self._producer.send(self._topic, value, key.encode(), None, partition)
                )
                if value and len(sending) > _IN_FLIGHT:
                    offsets.append(sending.popleft().get(3 * self._timeout).offset)
            return offsets + [sent.get(3 * self._timeout).offset for sent in sending]
        except errors.KafkaError as error:
            abandon(self._producer)
            self._producer, failure, now = None, self._failure(error), time.monotonic()
            if now - began > self._timeout:
                self._timed_out[partition] = now + _LEFT_ALONE_FOR * self._timeout, failure
            raise failure from None

    def _index(self, shard: str | None = None) -> dict[str, Manifest]:
        with self._lock:
            try:
                self._catch_up()
            except FAILURES as error:
                self._close_index_reader()
                raise self._failure(error) from None
            own = [(k, m) for k, m in self._manifests.items() if shard in (None, self._shard(k))]
            self._latest_begun = max([self._latest_begun, *(m.begun for _, m in own)])
        return dict(sorted(own, key=lambda pair: pair[1].begun))

    def _catch_up(self) -> None:
        first = TopicPartition(self._topic, 0)
        if self._index_reader is None:
            self._partition_count = self._ensure_topic()
            if not self._partition_count:
                return
            self._index_reader = reader = plain_consumer(self._settings, fetch_max_wait_ms=10)
            reader.assign([first])
            reader.seek(first, reader.beginning_offsets([first])[first])
            self._manifests = {}
        end = self._index_reader.end_offsets([first])[first]
        if end < self._index_reader.position(first, self._timeout * 1000):  # it was made again
            self._close_index_reader()
            self._catch_up()
            return
        for record in _records(self._index_reader, first, end, self._timeout):
            key = (record.key or b"").decode(errors="replace")
            shard = self._shard(key).removeprefix(RETIRED)
            if key.startswith(self._prefix) and shard and "/" not in shard:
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
                for record in _records(reader, partition, last + 1, self._timeout):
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
                if self._read_only:
                    return 0
                with contextlib.suppress(errors.TopicAlreadyExistsError):
                    _create(admin, self._topic)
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
        return key.removeprefix(self._prefix).rpartition("/")[0]

    def _failure(self, error: Exception) -> OSError:
        return OSError(f"the state topic {self._topic}: {explain(error, self._settings)}")


def _create(admin: Any, topic: str) -> None:
    """Managed brokers allow only some settings, and each service others."""

    def create(optional: dict[str, str], trial: bool = False) -> None:
        options = {"num_partitions": PARTITIONS, "configs": REQUIRED_SETTINGS | optional}
        admin.create_topics({topic: options}, validate_only=trial)

    with contextlib.suppress(*_REFUSED_SETTING):
        return create(TOPIC_SETTINGS)
    allowed = {}
    for name, value in TOPIC_SETTINGS.items():
        try:
            create({name: value}, trial=True)
            allowed[name] = value
        except _REFUSED_SETTING:
            log.info("The broker does not allow %s=%s, so %s has its default", name, value, topic)
    return create(allowed)


def _cleanup_policy(admin: Any, topic: str) -> str | None:
    """None where this user may not see it, or the broker does not tell."""
    untold = (errors.AuthorizationError, errors.IncompatibleBrokerVersion, KeyError)
    with contextlib.suppress(*untold):
        resource = ConfigResource("topic", topic, ["cleanup.policy"])
        described = admin.describe_configs([resource], config_filter="all")
        return str(described["topic"][topic]["cleanup.policy"]["value"])
    return None


def _records(reader: Any, partition: TopicPartition, end: int, timeout: float) -> Iterator[Any]:
    deadline = time.monotonic() + timeout
    while reader.position(partition, timeout * 1000) < end:
        if records := reader.poll(100, 16).get(partition):
            yield from records
            deadline = time.monotonic() + timeout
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
