"""How to reach Kafka, and where state is kept."""

from pathlib import Path
from typing import Literal

from scanmon.config.values import Duration, Settings


class KafkaSettings(Settings, frozen=True, kw_only=True):
    bootstrap_servers: list[str] | str
    group_id: str = "scanmon"
    start: Literal["latest", "earliest"] = "latest"


class StateSettings(Settings, frozen=True, kw_only=True):
    directory: Path | None = None
    topic: str | None = None
    snapshot_every: Duration = Duration.parse("2m")
