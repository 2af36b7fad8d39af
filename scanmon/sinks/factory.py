"""From an entry of `alerts` to its sinks. Each is imported only if used, as some take a while."""

from collections.abc import Sequence

from scanmon.config.kafka import KafkaSettings
from scanmon.config.outputs import (
    AlertmanagerSinkSettings,
    KafkaSinkSettings,
    NotifySinkSettings,
    SinkSettings,
    WebhookSinkSettings,
)
from scanmon.errors import InputError
from scanmon.sinks.base import Sink
from scanmon.sinks.stdout import StdoutSink


def make_sinks(kafka: KafkaSettings | None, settings: SinkSettings) -> Sequence[Sink]:
    if isinstance(settings, KafkaSinkSettings):
        from scanmon.sinks.kafka import KafkaSink

        if kafka is None:
            raise InputError("a `kafka` sink needs `kafka.bootstrap_servers`")
        return [KafkaSink(kafka, settings.topic)]
    if isinstance(settings, AlertmanagerSinkSettings):
        from scanmon.sinks import alertmanager

        return alertmanager.sinks_for(settings)
    if isinstance(settings, WebhookSinkSettings):
        from scanmon.sinks.webhook import WebhookSink

        return [WebhookSink(settings)]
    if isinstance(settings, NotifySinkSettings):
        from scanmon.sinks import notify

        return notify.sinks_for(settings)
    return [StdoutSink()]


def check_sinks(entries: Sequence[SinkSettings]) -> None:
    """Checks templates and Apprise's URLs. TLS files may exist only where the daemon runs."""
    for settings in entries:
        if isinstance(settings, NotifySinkSettings):
            make_sinks(None, settings)
        elif isinstance(settings, WebhookSinkSettings):
            from scanmon.sinks.template import template_of

            template_of(settings)
