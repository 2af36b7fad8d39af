"""The daemon and its server in this process, on readings that the caller gives."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from scanmon.config.outputs import HttpSettings
from scanmon.daemon.loop import Daemon
from scanmon.daemon.status.live import Status
from scanmon.sources.memory import MemorySource
from scanmon.web.server import WebServer
from tests.support.waiting import eventually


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
def running(config, sinks=(), **http):
    feed = MemorySource()
    daemon = Daemon(config, feed, list(sinks))
    settings = HttpSettings(listen="127.0.0.1:0", **http)
    with WebServer(settings, daemon.status) as server, ThreadPoolExecutor(1) as pool:
        run = pool.submit(daemon.run)
        try:
            eventually(lambda: run.done() or daemon.status.readiness.ok, "the daemon")
            yield Running(server.url, daemon.status, feed)
        finally:
            daemon.stop()
            run.result()
