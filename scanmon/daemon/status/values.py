"""The plain values in which the daemon tells of itself. Times are epoch seconds unless marked."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from scanmon.alert import Alert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.plan import Plan
from scanmon.detect.stated.verdicts import Verdict
from scanmon.detect.status import SensorState


class ProbeResult(NamedTuple):
    ok: bool
    reason: str


class BadMessage(NamedTuple):
    at: float
    topic: str
    partition: int
    offset: int
    reason: str
    detail: str


class Opening(NamedTuple):
    alert: Alert
    at: float | None


class Resolution(NamedTuple):
    alert: Alert
    at: float
    opening: Alert | None = None  # the alert that fired
    opened_at: float | None = None  # None where that was before a restore
    verdict: Verdict | None = None


@dataclass(slots=True)
class MonitorStatus:
    """The counts are of this process, and leave out what it read again after a restore."""

    plan: Plan
    readings: int = 0
    skipped: int = 0  # messages that `input` does not select
    dropped: Counter[str] = field(default_factory=Counter)  # by reason
    incidents: Counter[str] = field(default_factory=Counter)  # opened, by kind
    sensors: Counter[SensorState] = field(default_factory=Counter)
    groups: int = 0
    members: int = 0  # of all its groups
    shards: int = 0  # that this instance holds
    last_reading_ns: int | None = None  # the event time of the last one read
    last_read_at: float | None = None
    bad_messages: tuple[BadMessage, ...] = ()  # the latest few, oldest first

    @property
    def settings(self) -> MonitorSettings:
        return self.plan.settings


class PartitionStatus(NamedTuple):
    topic: str
    partition: int
    lag: int  # offsets not yet scanned
    stalled: bool  # it has had lag and made no progress for a minute
    missed: int  # offsets that retention removed before they were read
    fault: str = ""  # why it is not scanned, where that is known


@dataclass(slots=True)
class SinkStatus:
    name: str
    sent: int = 0
    failures: int = 0  # attempts
    dropped: int = 0  # refused for good, or pushed out of a full queue
    queued: int = 0
    stuck: int = 0  # of those queued: the sink fails at them, and takes the others
    error: str = ""  # of the last attempt, if that failed

    @property
    def moving(self) -> int:
        """The queued alerts that are worth waiting for."""
        return 0 if self.error else self.queued - self.stuck


@dataclass(slots=True)
class SnapshotStatus:
    saved: int = 0
    failures: int = 0
    damaged: int = 0  # found so on restoring
    last_saved_at: float | None = None
    last_bytes: int = 0
    last_pause_seconds: float = 0.0  # for which the last one held up detection


@dataclass(slots=True)
class ReloadStatus:
    succeeded: int = 0
    failed: int = 0
    last_ok: bool = True


class Histogram(NamedTuple):
    buckets: list[tuple[float, int]]  # (upper bound, count up to it); the last bound is infinity
    total: float
