"""Each alert as the body of one POST."""

from collections.abc import Sequence

from scanmon.alert import Alert
from scanmon.config.outputs import WebhookSinkSettings
from scanmon.errors import InputError
from scanmon.sinks.base import Sink, SinkFailed
from scanmon.sinks.http import Receiver
from scanmon.sinks.template import template_of


class WebhookSink(Sink):
    batch_size = 1  # so that a failure repeats or drops no other alert

    def __init__(self, settings: WebhookSinkSettings) -> None:
        self.name = f"webhook {settings.url}"
        self._receiver = Receiver(settings.url, settings)
        self._template = template_of(settings)

    def send(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            headers = {"Idempotency-Key": f'"{alert.id}-{alert.status}"'}
            if self._template:
                headers["Content-Type"] = self._template.content_type
            self._receiver.post(self._body(alert), headers)

    def close(self) -> None:
        self._receiver.close()

    def _body(self, alert: Alert) -> bytes:
        try:
            return self._template.render(alert) if self._template else alert.to_json().encode()
        except InputError as error:  # the alert waits for a reload with a mended template
            raise SinkFailed(str(error)) from None
