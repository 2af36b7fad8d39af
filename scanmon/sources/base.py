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
    topics: Mapping[str, Topic | None] = {}  # as they still were after that

    def of(self, topic: Topic) -> "Ends":
        """With no offsets if the topic has grown or been made again, as those then mislead."""
        return self if self.topics.get(topic.name) == topic else self._replace(offsets={})


@dataclass(frozen=True, slots=True)
class Claim:
    """The partitions that the group has given to this instance."""

    epoch: int = 0  # counts the assignments; 0 before the first
    held: frozenset[Partition] = frozenset()
    topics: Mapping[str, Topic | None] = field(default_factory=dict)  # None: known to be missing
    trouble: str = ""  # why the source is out of reach
    forbidden: frozenset[str] = frozenset()  # topics that this user may not even see
    faults: Mapping[Partition, str] = field(default_factory=dict)  # why each cannot be read


class Source(Protocol):
    """Any thread may call `is_current` and `is_superseded`, and only the loop the rest."""

    def subscribe(self, topics: Collection[str]) -> None:
        """Asks for a share of these topics, in place of any before."""

    def claim(self) -> Claim:
        """Never blocks. Raises InputError once it is clear that the settings cannot work."""

    def describe(self) -> None:
        """Brings the topics of `claim` up to date."""

    def is_current(self, epoch: int) -> bool:
        """Whether no other instance can have been given the partitions of that claim."""

    def was_current(self, epoch: int, moment: float) -> bool:
        """Whether the group has confirmed that claim since this monotonic time. If not, it is
        asked to. Unlike `is_current`, this rules out a rebalance that is not yet known here.
        """

    def is_superseded(self, epoch: int) -> bool:
        """Whether a later claim is current."""

    def ends(self) -> Ends:
        """Never blocks. A partition whose end is not known is left out."""

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, range]:
        """The offsets that each partition holds now. One that has no leader is left out."""

    def offsets_since(self, partitions: Collection[Partition], ns: int) -> dict[Partition, int]:
        """The first record of each that is stamped with this time or a later one, if any."""

    def committed(self, partitions: Collection[Partition]) -> dict[Partition, Commit]: ...

    def commit(self, epoch: int, commits: Mapping[Partition, Commit], wait: bool = False) -> None:
        """Stores these soon, unless the claim of that epoch has passed."""

    def read_from(self, offsets: Mapping[Partition, int], behind: bool) -> None:
        """From now on `fetch` reads just these partitions. Those `behind` are a second set."""

    def fetch(self, timeout: float, paused: Collection[Partition], behind: bool) -> list[Batch]: ...

    def close(self) -> None: ...
