"""What the daemon asks of a log of records, in Kafka's terms but with none of its client."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from scanmon.formats.records import Records
from scanmon.readings import Readings


class SourceDown(Exception):
    """The source cannot answer now. The message says why, for users."""


class Partition(NamedTuple):
    topic: str
    number: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.number}]"


class Topic(NamedTuple):
    name: str
    id: str  # differs once the topic is made again; empty where the broker has no ids
    partition_count: int

    @property
    def partitions(self) -> list[Partition]:
        return [Partition(self.name, number) for number in range(self.partition_count)]


class Batch(NamedTuple):
    """What a partition holds below `next_offset`, since its last batch. It may be nothing."""

    partition: Partition
    content: Records | Readings  # a simulation has no messages to read, and cannot be replayed
    next_offset: int
    missed: int = 0  # offsets that retention removed before they were read
    too_large: int = 0  # records that were passed over, as their batch unpacks to too much
    rewound: bool = False  # the log has lost its end, and goes on from an earlier `next_offset`


class Commit(NamedTuple):
    """Every alert from below `offset` has been delivered."""

    offset: int
    note: str = ""


class Ends(NamedTuple):
    """Where partitions ended, no earlier than a moment that is given on two clocks."""

    offsets: Mapping[Partition, int]
    monotonic: float
    wall_ns: int
    after_outage: bool = False  # so producers may not be back yet, and quiet is no silence


@dataclass(frozen=True, slots=True)
class Claim:
    """The partitions that the group has given to this instance."""

    epoch: int = 0  # counts the assignments; 0 before the first
    held: frozenset[Partition] = frozenset()
    topics: Mapping[str, Topic | None] = field(default_factory=dict)  # None: known to be missing
    trouble: str = ""  # why the source is out of reach


class Source(Protocol):
    """`is_current` may be called from any thread; all else is called from the daemon's loop."""

    def subscribe(self, topics: Collection[str]) -> None:
        """Asks for a share of these topics, in place of any before."""

    def claim(self) -> Claim:
        """Never blocks. Raises InputError once it is clear that the settings cannot work."""

    def is_current(self, epoch: int) -> bool:
        """Whether no other instance can have been given the partitions of that claim."""

    def ends(self) -> Ends:
        """Never blocks. A partition whose end is not known is left out."""

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, range]:
        """The offsets that each partition holds now."""

    def latest_records(self, topic: Topic) -> dict[Partition, Records]:
        """A few of each partition's latest records."""

    def committed(self, partitions: Collection[Partition]) -> dict[Partition, Commit]: ...

    def commit(self, epoch: int, commits: Mapping[Partition, Commit], wait: bool = False) -> None:
        """Stores these soon, unless the claim of that epoch has passed."""

    def read_from(self, offsets: Mapping[Partition, int]) -> None:
        """From now on `fetch` reads just these partitions."""

    def fetch(self, timeout: float, paused: Collection[Partition]) -> list[Batch]: ...

    def close(self) -> None: ...
