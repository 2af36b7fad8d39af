"""The message that an incident has opened or resolved."""

from datetime import UTC, datetime, timedelta
from typing import Any, Literal

import msgspec

Kind = Literal["shift", "spread", "region", "silence", "limit"]
KINDS: tuple[Kind, ...] = ("shift", "spread", "region", "silence", "limit")
# In Alertmanager. An alert's own `labels` go first, and an empty value means no label.
GROUP_LABEL = "group"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Alert(msgspec.Struct, frozen=True, kw_only=True):
    """An incident's two alerts share its `id`. docs/alerts.md describes each field."""

    id: str
    status: Literal["firing", "resolved"]
    monitor: str
    labels: dict[str, str]
    kind: Kind
    sensor: str | None
    members: list[str] | None = None
    direction: Literal["up", "down"]
    detected_at: datetime
    starts_at: datetime
    ends_at: datetime | None = None
    window: int
    observed: float
    expected: float
    score: float
    threshold: float
    summary: str
    centre: dict[str, float] | None = None  # of a region, by coordinate
    extent: dict[str, tuple[float, float]] | None = None  # of a region: least and greatest
    unit: str | None = None
    group: str | None = None

    def to_json(self) -> str:
        return msgspec.json.encode(self).decode()

    def to_dict(self) -> dict[str, Any]:
        """The alert as its JSON object, with times in RFC 3339."""
        return msgspec.json.decode(self.to_json())

    def __getitem__(self, field: str) -> Any:
        """`alert["status"]` reads a field as it stands in the JSON object."""
        return self.to_dict()[field]


def as_datetime(nanoseconds: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(nanoseconds) // 1000)


def as_nanoseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000
