"""Puts the daemon together with Kafka, its store, its sinks, its pages and the signals."""

import contextlib
import signal
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from scanmon.cli.output.log_stream import replace_stderr
from scanmon.config.load import load_config
from scanmon.config.root import Config
from scanmon.daemon.loop import Daemon
from scanmon.errors import InputError, RunError
from scanmon.sinks.factory import make_sinks
from scanmon.sources.kafka.source import KafkaSource
from scanmon.state.opening import open_store
from scanmon.web.server import WebServer


def serve(path: Path) -> None:
    """Runs until SIGTERM or SIGINT. Call it from the main thread."""
    log_stream = replace_stderr()
    config = _load(path)
    kafka = config.require_kafka()
    source = KafkaSource(kafka)
    daemon = Daemon(config, source, partial(make_sinks, kafka), open_store(config))
    daemon.status.log_lines_dropped = lambda: log_stream.dropped
    reload = partial(daemon.reload, partial(_load, path))
    _handle_signals(daemon.stop, reload)
    with WebServer(config.http, daemon.status, reload, daemon.writes):
        daemon.run()


def _load(path: Path) -> Config:
    config = load_config(path)
    try:
        config.require_kafka()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return config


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
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
