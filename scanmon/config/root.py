"""A whole configuration file."""

from collections import Counter
from typing import Annotated

from msgspec import Meta, field

from scanmon.config.kafka import KafkaSettings, StateSettings, check_topic_name
from scanmon.config.monitor import MonitorSettings
from scanmon.config.outputs import HttpSettings, KafkaSinkSettings, SinkSettings, StdoutSinkSettings
from scanmon.config.values import Settings
from scanmon.errors import InputError


class Config(Settings, frozen=True, kw_only=True):
    monitors: Annotated[list[MonitorSettings], Meta(min_length=1)]
    kafka: KafkaSettings | None = None  # `replay` needs none
    http: HttpSettings = field(default_factory=HttpSettings)
    state: StateSettings = field(default_factory=StateSettings)
    alerts: list[SinkSettings] = field(default_factory=lambda: [StdoutSinkSettings()])

    def __post_init__(self) -> None:
        name, count = Counter(monitor.name for monitor in self.monitors).most_common(1)[0]
        if count > 1:
            raise ValueError(f"`monitors`: {count} have the name {name!r}; each needs its own")

    def require_kafka(self) -> KafkaSettings:
        """Checks what only a command that talks to Kafka needs."""
        if self.kafka is None:
            raise InputError("`kafka.bootstrap_servers` is required")
        for index, monitor in enumerate(self.monitors):
            if not monitor.topic:
                raise InputError(f"`monitors[{index}].topic` is required")
        self._check_topics()
        return self.kafka

    def monitor(self, name: str | None) -> MonitorSettings:
        """The monitor that `--monitor` names, which may be left out where there is one."""
        found = [monitor for monitor in self.monitors if name in (None, monitor.name)]
        if len(found) != 1:
            names = ", ".join(monitor.name for monitor in self.monitors)
            raise InputError(f"choose a monitor with --monitor: there are {names}")
        return found[0]

    def _check_topics(self) -> None:
        read = {f"monitors[{n}]": monitor.topic for n, monitor in enumerate(self.monitors)}
        written = {
            f"alerts[{n}]": sink.topic
            for n, sink in enumerate(self.alerts)
            if isinstance(sink, KafkaSinkSettings)
        }
        for place, topic in (read | written).items():
            try:
                check_topic_name(topic or "")
            except ValueError as error:
                raise InputError(f"{place}: {error}") from None
            if topic == self.state.topic:
                raise InputError(f"{place}: `topic` {topic!r} is the one that `state.topic` names")
            if place in written and topic in read.values():
                raise InputError(f"{place}: `topic` {topic!r} is one that a monitor reads")
