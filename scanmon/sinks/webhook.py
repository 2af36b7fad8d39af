"""Each alert as the body of one POST."""

from collections.abc import Sequence

from scanmon.alert import Alert
from scanmon.config.outputs import WebhookSinkSettings
from scanmon.sinks.base import Sink
from scanmon.sinks.http import Receiver


class WebhookSink(Sink):
    batch_size = 1  # so that a failure repeats or drops no other alert

    def __init__(self, settings: WebhookSinkSettings) -> None:
        self.name = f"webhook {settings.url}"
        self._receiver = Receiver(settings.url, settings)

    def send(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            key = {"Idempotency-Key": f'"{alert.id}-{alert.status}"'}
            self._receiver.post(alert.to_json().encode(), key)

    def close(self) -> None:
        self._receiver.close()
