"""How to reach Kafka, and where state is kept."""

import re
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from scanmon.config.http_client import TlsSettings
from scanmon.config.values import Duration, Secret, Settings

_SERVER = re.compile(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?")


class SaslSettings(Settings, frozen=True, kw_only=True):
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]
    username: str
    password: Secret


class KafkaSettings(Settings, frozen=True, kw_only=True):
    bootstrap_servers: list[str] | str
    group_id: Annotated[str, Meta(min_length=1, max_length=200)] = "scanmon"
    start: Literal["latest", "earliest"] = "latest"
    session_timeout: Duration = Duration.parse("6s")
    fast_fetch: bool = True
    tls: TlsSettings | bool = False
    sasl: SaslSettings | None = None

    def __post_init__(self) -> None:
        if not self.servers:
            raise ValueError("`bootstrap_servers` names no broker")
        for number, server in enumerate(self.servers, 1):
            match = _SERVER.fullmatch(server)
            if not match or not 0 < int(match["port"] or 9092) < 2**16:
                # The entry is not quoted, since a URL may hold a password.
                raise ValueError(f"`bootstrap_servers`: entry {number} is not HOST:PORT")
        if not 1 <= self.session_timeout.seconds <= 300:
            raise ValueError("`session_timeout` lies between 1s and 5m")

    @property
    def servers(self) -> list[str]:
        written = self.bootstrap_servers
        joined = written if isinstance(written, str) else ",".join(written)
        return [server.strip() for server in joined.split(",") if server.strip()]


class StateSettings(Settings, frozen=True, kw_only=True):
    directory: Path | None = None  # ./state unless there is a `topic`
    topic: str | None = None
    snapshot_every: Duration = Duration.parse("2m")

    def __post_init__(self) -> None:
        if self.directory is not None and self.topic is not None:
            raise ValueError("give `directory` or `topic`, not both")
        if self.topic is not None:
            check_topic_name(self.topic)
        if self.snapshot_every.ns == 0:
            raise ValueError("`snapshot_every` must be above 0")


def check_topic_name(name: str) -> None:
    if name in (".", "..") or not re.fullmatch(r"[a-zA-Z0-9._-]{1,249}", name):
        raise ValueError(f"`topic` {name!r} is no name that Kafka allows: use a-z A-Z 0-9 . _ -")
