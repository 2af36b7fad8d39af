"""Where alerts go, and where the pages are served."""

import re
from typing import Annotated

from msgspec import Meta

from scanmon.config.http_client import ClientSettings, Url
from scanmon.config.kafka import check_topic_name
from scanmon.config.text_files import TemplateFile
from scanmon.config.values import Duration, Secret, Settings


def is_token(text: str) -> bool:
    """Whether a header can carry it."""
    return text.isascii() and text.isprintable()


class HttpSettings(Settings, frozen=True, kw_only=True):
    listen: str = "127.0.0.1:19471"
    enable_reload: bool = False
    admin_token: Secret | None = None  # without it, or with an empty one, writes are refused
    exported_sensors: Annotated[int, Meta(ge=0, le=100_000)] = 200  # of each monitor

    def __post_init__(self) -> None:
        self.address()
        if not is_token(self.token()):
            raise ValueError("`admin_token` must be one line of ASCII")

    def token(self) -> str:
        """Empty if there is none. One in a file is read anew."""
        return self.admin_token.reveal().strip() if self.admin_token else ""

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


class AlertmanagerSinkSettings(ClientSettings, frozen=True, kw_only=True, tag="alertmanager"):
    urls: Annotated[list[Url], Meta(min_length=1)]
    hold: Duration = Duration.parse("5m")
    status_url: Url | None = None


class WebhookSinkSettings(ClientSettings, frozen=True, kw_only=True, tag="webhook"):
    url: Url
    template: TemplateFile | None = None


class NotifySinkSettings(Settings, frozen=True, kw_only=True, tag="notify"):
    urls: Annotated[list[Secret], Meta(min_length=1)]
    status_url: Url | None = None


SinkSettings = (
    StdoutSinkSettings
    | KafkaSinkSettings
    | AlertmanagerSinkSettings
    | WebhookSinkSettings
    | NotifySinkSettings
)
