"""What a commit says besides its offset.

Its note holds the topic's id, so that it is not believed of a topic made again, and for each shard
a fingerprint of the incidents that its sinks then knew to be open.
"""

import zlib
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from scanmon.sources.base import Commit, Partition, Topic

_PREFIX = "scanmon:"
_START = "start"  # in place of fingerprints: nothing below this offset was ever scanned
_MOST_FINGERPRINTS = 400  # a broker takes notes of 4,096 bytes


class Mark(NamedTuple):
    """A point in a shard's life."""

    offsets: Mapping[Partition, int]
    fingerprint: str


def fingerprint(shard: str, open_incidents: Iterable[str]) -> str:
    return f"{zlib.crc32(' '.join([shard, *sorted(open_incidents)]).encode()):08x}"


def starting_commit(topic: Topic, offset: int) -> Commit:
    return Commit(offset, f"{_tag(topic)} {_START}")


def marked_commit(topic: Topic, partition: Partition, marks: Iterable[Mark]) -> Commit:
    """Of all the shards that read the partition."""
    offsets, fingerprints = zip(
        *((m.offsets[partition], m.fingerprint) for m in marks), strict=True
    )
    return Commit(min(offsets), " ".join([_tag(topic), *fingerprints[:_MOST_FINGERPRINTS]]))


def is_of(topic: Topic, commit: Commit) -> bool:
    """One that a person has set by hand has no note, and is believed."""
    return not commit.note.startswith(_PREFIX) or commit.note.split()[0] == _tag(topic)


def is_start(commit: Commit) -> bool:
    return commit.note.endswith(_START)


def _tag(topic: Topic) -> str:
    return _PREFIX + topic.id[:8]
