"""Where alerts go, and where the pages are served."""

from scanmon.config.values import Settings


class HttpSettings(Settings, frozen=True, kw_only=True):
    listen: str = "127.0.0.1:19471"
    enable_reload: bool = False


class StdoutSinkSettings(Settings, frozen=True, kw_only=True, tag="stdout"):
    pass


class KafkaSinkSettings(Settings, frozen=True, kw_only=True, tag="kafka"):
    topic: str


SinkSettings = StdoutSinkSettings | KafkaSinkSettings
