"""Alerts as JSON records in a Kafka topic, keyed by their incident's id."""

import contextlib
from collections.abc import Sequence
from typing import Any

from kafka import errors

from scanmon.alert import Alert
from scanmon.config.kafka import KafkaSettings
from scanmon.kafka.client import FAILURES, abandon, durable_producer, explain
from scanmon.sinks.base import Sink, SinkDown, SinkRefused


class KafkaSink(Sink):
    def __init__(self, settings: KafkaSettings, topic: str) -> None:
        self.name = f"kafka {topic}"
        self._settings, self._topic = settings, topic
        self._producer: Any = None

    def send(self, alerts: Sequence[Alert]) -> None:
        too_large = self._turned_away(alerts)
        if len(too_large) > 1:  # with one that is, the client fails all that wait behind it
            too_large = [alert for alert in too_large if self._turned_away([alert])]
        if too_large:
            cause = f"an alert is larger than the topic {self._topic} allows"
            raise SinkRefused(cause, len(too_large))

    def close(self) -> None:
        producer, self._producer = self._producer, None
        abandon(producer)

    def _turned_away(self, alerts: Sequence[Alert]) -> list[Alert]:
        """Sends them, and returns those that failed as too large."""
        try:
            self._producer = self._producer or durable_producer(self._settings)
            self._producer.partitions_for(self._topic)
        except FAILURES as error:
            if self._producer and isinstance(error, errors.KafkaTimeoutError):
                self.close()
                raise SinkDown(f"Kafka does not name a topic {self._topic}") from None
            raise self._down(error) from None
        timeout = 3 * self._settings.request_timeout.seconds
        try:
            sent = [(alert, self._produce(alert)) for alert in alerts]
            failed = [alert for alert, future in sent if not _arrives(future, timeout)]
        except FAILURES as error:
            raise self._down(error) from None
        if failed:
            self.close()  # an idempotent producer does not recover from that
        return failed

    def _produce(self, alert: Alert) -> Any:
        with contextlib.suppress(errors.MessageSizeTooLargeError):
            return self._producer.send(self._topic, alert.to_json().encode(), alert.id.encode())

    def _down(self, error: Exception) -> SinkDown:
        self.close()
        return SinkDown(explain(error, self._settings))


def _arrives(sent: Any, timeout: float) -> bool:
    with contextlib.suppress(errors.MessageSizeTooLargeError):
        return sent is not None and bool(sent.get(timeout))
    return False
