"""How to reach Kafka, and where state is kept."""

import re
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, field

from scanmon.config.http_client import TlsSettings, Url
from scanmon.config.values import Duration, Secret, Settings

_SERVER = re.compile(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?")
# The keys that a mechanism needs, and those that it may have besides.
_PASSWORD_KEYS = ("username", "password"), ()
_SASL_KEYS = {
    "OAUTHBEARER": (("token_url", "client_id", "client_secret"), ("scope", "extensions", "tls")),
    "AWS_MSK_IAM": (("region",), ()),
}


class SaslSettings(Settings, frozen=True, kw_only=True):
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"]
    username: str | None = None
    password: Secret | None = None
    token_url: Url | None = None
    client_id: str | None = None
    client_secret: Secret | None = None
    scope: str | None = None
    extensions: dict[str, str] = field(default_factory=dict)
    tls: TlsSettings = field(default_factory=TlsSettings)  # towards `token_url`
    region: str | None = None

    def __post_init__(self) -> None:
        required, optional = _SASL_KEYS.get(self.mechanism, _PASSWORD_KEYS)
        for key in self.__struct_fields__[1:]:
            is_given = getattr(self, key) not in (None, {}, TlsSettings())
            if key in required and not is_given:
                raise ValueError(f"`{key}` is required with {self.mechanism}")
            if is_given and key not in (*required, *optional):
                raise ValueError(f"{self.mechanism} takes no `{key}`")
        for name, value in self.extensions.items():  # as RFC 7628 has them
            if name == "auth" or not re.fullmatch("[A-Za-z]+", name) or not value.isprintable():
                raise ValueError(f"`extensions`: {name!r} must be letters, with one line of text")
        if self.region is not None and not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)+", self.region):
            raise ValueError("`region` is a name such as eu-west-1")

    @property
    def uses_tokens(self) -> bool:
        return self.mechanism in _SASL_KEYS


class KafkaSettings(Settings, frozen=True, kw_only=True):
    bootstrap_servers: list[str] | str
    group_id: Annotated[str, Meta(min_length=1, max_length=200)] = "scanmon"
    start: Literal["latest", "earliest"] = "latest"
    learn_from: Duration | None = None
    session_timeout: Duration = Duration.parse("6s")
    request_timeout: Duration = Duration.parse("10s")
    compression: Literal["lz4", "gzip", "snappy", "zstd", "none"] = "lz4"  # of `state.topic`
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
        if not 1 <= self.request_timeout.seconds <= 90:
            raise ValueError("`request_timeout` lies between 1s and 90s")
        if self.learn_from and self.learn_from.ns == 0:
            raise ValueError("`learn_from` must be above 0")

    @property
    def servers(self) -> list[str]:
        written = self.bootstrap_servers
        joined = written if isinstance(written, str) else ",".join(written)
        return [server.strip() for server in joined.split(",") if server.strip()]


class StateSettings(Settings, frozen=True, kw_only=True):
    directory: Path | None = None  # ./state unless there is a `topic`
    topic: str | None = None
    snapshot_every: Duration = Duration.parse("2m")
    split_after: Duration = Duration.parse("15m")  # the last move of a sensor between partitions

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
