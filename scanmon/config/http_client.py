"""How to reach an HTTP server: a sink, a schema registry or a token endpoint."""

import re
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from msgspec import field

from scanmon.config.values import Duration, Secret, Settings, Value


class TlsSettings(Settings, frozen=True, kw_only=True):
    ca_file: Path | None = None  # the system's authorities unless given
    cert_file: Path | None = None  # ours, for mutual TLS
    key_file: Path | None = None  # unless the certificate's file holds it
    key_password: Secret | None = None

    def __post_init__(self) -> None:
        if self.cert_file is None and (self.key_file or self.key_password):
            raise ValueError("`key_file` needs `cert_file`")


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


class ClientSettings(Settings, frozen=True, kw_only=True):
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
