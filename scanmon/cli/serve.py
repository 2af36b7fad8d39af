"""Puts the daemon together with Kafka, its store, its sinks, its pages and the signals."""

import contextlib
import signal
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from scanmon.config.kafka import check_topic_name
from scanmon.config.load import load_config
from scanmon.config.outputs import KafkaSinkSettings
from scanmon.config.root import Config
from scanmon.daemon.loop import Daemon
from scanmon.errors import InputError, RunError
from scanmon.sinks.factory import make_sinks
from scanmon.sources.kafka.source import KafkaSource
from scanmon.state.directory import DirectoryStore
from scanmon.state.store import Store
from scanmon.state.topic import TopicStore
from scanmon.web.server import WebServer


def serve(path: Path) -> None:
    """Runs until SIGTERM or SIGINT. Call it from the main thread."""
    config = _load(path)
    kafka = config.require_kafka()
    source = KafkaSource(kafka)
    daemon = Daemon(config, source, partial(make_sinks, kafka), open_store(config))
    reload = partial(daemon.reload, partial(_load, path))
    _handle_signals(daemon.stop, reload)
    with WebServer(config.http, daemon.status, reload if config.http.enable_reload else None):
        daemon.run()


def open_store(config: Config) -> Store:
    kafka = config.require_kafka()
    if config.state.topic:
        return TopicStore(kafka, config.state.topic)
    return DirectoryStore(config.state.directory or Path("state"), kafka.group_id)


def _load(path: Path) -> Config:
    config = load_config(path)
    try:
        config.require_kafka()
        _check_topics(config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return config


def _check_topics(config: Config) -> None:
    read = {f"monitors[{n}]": monitor.topic for n, monitor in enumerate(config.monitors)}
    written = {
        f"alerts[{n}]": sink.topic
        for n, sink in enumerate(config.alerts)
        if isinstance(sink, KafkaSinkSettings)
    }
    for place, topic in (read | written).items():
        try:
            check_topic_name(topic or "")
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        if topic == config.state.topic:
            raise InputError(f"{place}: `topic` {topic!r} is the one that `state.topic` names")
        if place in written and topic in read.values():
            raise InputError(f"{place}: `topic` {topic!r} is one that a monitor reads")


def _handle_signals(stop: Callable[[], None], reload: Callable[[], None]) -> None:
    def on_stop(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once, safely
        stop()

    def reload_quietly() -> None:
        with contextlib.suppress(InputError, RunError):  # the daemon has logged it
            reload()

    signal.signal(signal.SIGTERM, on_stop)
    signal.signal(signal.SIGINT, on_stop)
    signal.signal(
        signal.SIGHUP, lambda *_: threading.Thread(target=reload_quietly, daemon=True).start()
    )
