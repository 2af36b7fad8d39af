"""Reads given partitions from given offsets, and gets past what a log can do to its reader."""

import logging
import re
import time
from collections.abc import Collection, Mapping
from typing import Any

from kafka import TopicPartition, errors

from scanmon.config.kafka import KafkaSettings
from scanmon.formats.records import Records
from scanmon.kafka.client import FAILURES, close_quietly, plain_consumer
from scanmon.sources.base import Batch, Partition, Topic
from scanmon.sources.kafka.fetch import choose_fetch
from scanmon.sources.kafka.metadata import Metadata

log = logging.getLogger(__name__)

RECONNECT_AFTER = 20.0  # of lag with no progress, which bugs of the client have caused
# The more readings of each sensor a batch holds, the better the detector uses the cache.
_LARGE_FETCHES = {"max_partition_fetch_bytes": 4 * 2**20, "fetch_max_bytes": 32 * 2**20}
RETRY_FAULTY_IN, SOUND_AFTER = 10.0, 5.0
# The client names a damaged partition only in its error's text.
_NAMED_PARTITION = re.compile(r"topic='([^']+)', partition=(\d+)\)(?:: )?(.*)")
_NOTHING = Records.of([])


class LogReader:
    def __init__(self, settings: KafkaSettings, metadata: Metadata) -> None:
        self._settings = settings
        self._metadata = metadata
        self._consumer: Any = None
        self._positions: dict[Partition, int] = {}
        self._progressed_at: dict[Partition, float] = {}
        self._topics: Mapping[str, Topic | None] = {}
        self._paused: set[Partition] = set()
        self._checked_at = 0.0
        self._faults: dict[Partition, tuple[str, float]] = {}  # the cause, and when to try again

    @property
    def partitions(self) -> Collection[Partition]:
        return self._positions.keys()

    @property
    def faults(self) -> dict[Partition, str]:
        """Each stands until its partition gives records, or is tried again without an error."""
        now = time.monotonic()
        faults = ((p, *fault) for p, fault in self._faults.items() if p in self._positions)
        return {p: cause for p, cause, retry_at in faults if now < retry_at + SOUND_AFTER}

    def read_from(self, offsets: Mapping[Partition, int]) -> None:
        self.close()  # and with the consumer goes whatever it had fetched
        self._positions, self._topics = dict(offsets), self._metadata.topics

    def fetch(self, timeout: float, paused: Collection[Partition]) -> list[Batch]:
        if not self._positions:
            time.sleep(timeout)
            return []
        try:
            if self._consumer is None:
                self._open()
            now = time.monotonic()
            self._pause({p for p, (_, at) in self._faults.items() if now < at}.union(paused))
            batches = self._note(self._fetch(timeout))
            return batches + self._check_progress()
        except errors.LogTruncationError as error:
            kept = {Partition(*p): at and at.offset for p, at in error.divergent_offsets.items()}
            return self._relocate(kept)
        except errors.OffsetOutOfRangeError as error:
            return self._relocate({Partition(*partition): None for partition in error.args[0]})
        except FAILURES as error:
            self.close()  # the client does not go on after a batch that it could not read
            if not (blamed := self._blamed(error)):
                raise
            retry_at = time.monotonic() + RETRY_FAULTY_IN
            self._faults |= {partition: (cause, retry_at) for partition, cause in blamed.items()}
            return []

    def close(self) -> None:
        consumer, self._consumer = self._consumer, None
        close_quietly(consumer, autocommit=False, timeout_ms=1000)

    def _blamed(self, error: Exception) -> dict[Partition, str]:
        if isinstance(error, errors.TopicAuthorizationFailedError):
            denied = (p for p in self._positions if p.topic in error.args[0])
            return dict.fromkeys(denied, "Kafka's ACLs do not let this user read the topic")
        named = _NAMED_PARTITION.search(str(error))
        if named and isinstance(error, errors.CorruptRecordError):
            return {Partition(named[1], int(named[2])): f"its log is damaged: {named[3].strip()}"}
        return {}

    def _open(self) -> None:
        self._consumer = plain_consumer(self._settings, **_LARGE_FETCHES)
        self._fetch = choose_fetch(self._consumer, self._settings)
        self._consumer.assign([TopicPartition(*partition) for partition in self._positions])
        for partition, offset in self._positions.items():
            self._consumer.seek(TopicPartition(*partition), offset)
        self._paused = set()
        self._progressed_at = dict.fromkeys(self._positions, time.monotonic())

    def _pause(self, paused: set[Partition]) -> None:
        paused &= self._positions.keys()
        self._consumer.pause(*(TopicPartition(*each) for each in paused - self._paused))
        self._consumer.resume(*(TopicPartition(*each) for each in self._paused - paused))
        self._paused = paused

    def _note(self, batches: list[Batch]) -> list[Batch]:
        for batch in batches:
            self._positions[batch.partition] = batch.next_offset
            self._faults.pop(batch.partition, None)
            self._progressed_at[batch.partition] = time.monotonic()
        return batches

    def _check_progress(self) -> list[Batch]:
        """Empty batches for the offsets of transactions' markers and aborted records."""
        ends, now = self._metadata.ends, time.monotonic()
        if ends.monotonic == self._checked_at:
            return []
        self._checked_at = ends.monotonic
        passed = []
        for partition, offset in self._positions.items():
            if partition in self._paused or offset >= ends.offsets.get(partition, 0):
                self._progressed_at[partition] = now
            elif (position := self._consumer.position(TopicPartition(*partition), 0)) > offset:
                passed.append(Batch(partition, _NOTHING, position))
        self._note(passed)
        stuck = min(self._progressed_at, key=self._progressed_at.__getitem__)
        if now - self._progressed_at[stuck] > RECONNECT_AFTER:
            log.warning("%s has lag and makes no progress: connecting again", stuck)
            self.close()
        return passed

    def _relocate(self, lost: Mapping[Partition, int | None]) -> list[Batch]:
        """For positions that the log does not hold. `lost` has where it diverged, if known."""
        self.close()
        self._metadata.describe()
        batches = []
        for partition, diverged_at in lost.items():
            before, topic = (t.get(partition.topic) for t in (self._topics, self._metadata.topics))
            if not before or not topic or topic.id != before.id:
                continue  # it was made again: the daemon sees that, and says where to read
            position = self._positions[partition]
            if (held := self._metadata.bounds([partition]).get(partition)) is None:
                continue
            if position < held.start:
                batches.append(Batch(partition, _NOTHING, held.start, held.start - position))
            elif diverged_at is not None or position > held.stop:
                offset = held.start if diverged_at is None else diverged_at
                batches.append(Batch(partition, _NOTHING, offset, rewound=True))
        return self._note(batches)
