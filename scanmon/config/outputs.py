"""Where alerts go, and where the pages are served."""

import re
from typing import Annotated, Self
from urllib.parse import urlsplit

from msgspec import Meta, field

from scanmon.config.kafka import TlsSettings, check_topic_name
from scanmon.config.values import Duration, Secret, Settings, Value


class Url(Value):
    """An http or https address. Only its host prints: the rest may hold a password or a token."""

    def __init__(self, text: str) -> None:
        self._text = text

    @classmethod
    def parse(cls, written: object) -> Self:
        text = str(written).strip()
        try:
            parts = urlsplit(text)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
            (parts.hostname or "").encode("idna")
        except ValueError:
            usable = False
        if not usable or " " in text or not text.isprintable():
            raise ValueError("is no URL: write one such as http://localhost:9093")
        return cls(text)

    def reveal(self) -> str:
        return self._text

    def __str__(self) -> str:
        parts = urlsplit(self._text)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


class HttpSettings(Settings, frozen=True, kw_only=True):
    listen: str = "127.0.0.1:19471"
    enable_reload: bool = False
    exported_sensors: Annotated[int, Meta(ge=0, le=100_000)] = 200  # of each monitor

    def __post_init__(self) -> None:
        self.address()

    def address(self) -> tuple[str, int]:
        """The host and port of `listen`. As in Prometheus, `:19471` means every interface."""
        match = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]*)):(\d{1,5})", self.listen, re.ASCII)
        if not match or int(match[3]) > 65535:
            raise ValueError(f"`listen` is HOST:PORT, as in 127.0.0.1:19471, not {self.listen!r}")
        return match[1] or match[2] or "0.0.0.0", int(match[3])


class StdoutSinkSettings(Settings, frozen=True, kw_only=True, tag="stdout"):
    pass


class KafkaSinkSettings(Settings, frozen=True, kw_only=True, tag="kafka"):
    topic: str

    def __post_init__(self) -> None:
        check_topic_name(self.topic)


class ReceiverSettings(Settings, frozen=True, kw_only=True):
    """What the sinks that speak HTTP have in common."""

    timeout: Duration = Duration.parse("10s")
    username: str | None = None
    password: Secret | None = None
    bearer_token: Secret | None = None
    headers: dict[str, Secret] = field(default_factory=dict)
    tls: TlsSettings = field(default_factory=TlsSettings)

    def __post_init__(self) -> None:
        if not 0 < self.timeout.seconds <= 600:
            raise ValueError("`timeout` must be above 0 and at most 10m")
        if (self.username is None) != (self.password is None):
            raise ValueError("`username` and `password` go together")
        if self.username is not None and self.bearer_token:
            raise ValueError("give `username` and `password`, or `bearer_token`, not both")
        for name, value in self.request_headers().items():
            if not re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII):
                raise ValueError(f"`headers`: {name!r} is no header name")
            if not (value.isascii() and value.isprintable()):
                raise ValueError(f"the header {name} must be one line of ASCII")

    def request_headers(self) -> dict[str, str]:
        headers = {name: value.reveal().strip() for name, value in self.headers.items()}
        if self.bearer_token:
            headers["Authorization"] = f"Bearer {self.bearer_token.reveal().strip()}".strip()
        return headers


class AlertmanagerSinkSettings(ReceiverSettings, frozen=True, kw_only=True, tag="alertmanager"):
    urls: Annotated[list[Url], Meta(min_length=1)]
    hold: Duration = Duration.parse("5m")
    status_url: Url | None = None


class WebhookSinkSettings(ReceiverSettings, frozen=True, kw_only=True, tag="webhook"):
    url: Url


SinkSettings = (
    StdoutSinkSettings | KafkaSinkSettings | AlertmanagerSinkSettings | WebhookSinkSettings
)
