"""The daemon and its server in this process, on readings that the caller gives."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from scanmon.config.convert import convert
from scanmon.config.outputs import HttpSettings
from scanmon.config.root import Config
from scanmon.config.values import Secret
from scanmon.daemon.loop import Daemon
from scanmon.daemon.status.live import Status
from scanmon.sources.memory import MemorySource
from scanmon.web.server import WebServer
from tests.support.fleet import MONITOR
from tests.support.streams import readings
from tests.support.waiting import eventually

TOKEN = "open-sesame"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


class Running(NamedTuple):
    url: str
    status: Status
    feed: MemorySource

    def scanned(self):
        return sum(monitor.readings for monitor in self.status.monitors())

    def scan(self, topic, readings):
        total = self.scanned() + len(readings)
        self.feed.put(topic, readings)
        eventually(lambda: self.scanned() >= total, "the readings to be scanned")


@contextmanager
def running(config, sinks=(), store=None, **http):
    feed = MemorySource()
    daemon = Daemon(config, feed, list(sinks), store)
    settings = HttpSettings(listen="127.0.0.1:0", **http)
    server = WebServer(settings, daemon.status, writes=daemon.writes)
    with server, ThreadPoolExecutor(1) as pool:
        run = pool.submit(daemon.run)
        try:
            eventually(lambda: run.done() or daemon.status.readiness.ok, "the daemon")
            yield Running(server.url, daemon.status, feed)
        finally:
            daemon.stop()
            run.result()


@contextmanager
def with_an_incident(token=TOKEN):
    """Of the sensors `pump` and `fan`, the first is firing."""
    config = convert({"monitors": [MONITOR | {"topic": "t", "silence": "off"}]}, Config)
    with running(config, admin_token=None if token is None else Secret.parse(token)) as daemon:
        daemon.scan("t", readings([0.0] * 40, sensors="fan"))
        daemon.scan("t", readings([0.0] * 39 + [9.0], sensors="pump"))
        yield daemon
