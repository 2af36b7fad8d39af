"""The real daemon on a simulated fleet, with no Kafka and no state on disk."""

import logging
import math
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.config.outputs import HttpSettings
from scanmon.config.root import Config
from scanmon.config.values import Duration
from scanmon.daemon.loop import Daemon
from scanmon.demo.stopping import stop_request
from scanmon.demo.terminal import Screen
from scanmon.detect.detector import Detector
from scanmon.errors import InputError, RunError
from scanmon.plan import Plan, prepare
from scanmon.sources.feed import Feed
from scanmon.sources.simulator import ROUND, Fleet
from scanmon.web.server import WebServer

BOILERS = 12
ROOF = 12  # strain gauges along each side
_BOTH = {
    "interval": "100ms",
    "false_alarms": "1/d",
    "max_window": "1m",
    "silence": "off",  # a laptop that sleeps is no fault
}


def run_demo(listen: str | None, seconds: float) -> None:
    """`seconds` count from the first live reading, so that compiling takes none of them."""
    logging.getLogger("scanmon").setLevel(logging.WARNING)
    with tempfile.TemporaryDirectory(prefix="scanmon-demo-") as folder:
        config = demo_config(Path(folder))
        screen, feed = Screen(), Feed()
        daemon = Daemon(config, feed, sinks=[screen.sink])
        with _server(listen, daemon) as server, stop_request() as stop:
            screen.introduce(server.url)
            with screen.waiting("Compiling and calibrating; only the first start takes long"):
                plans = [_rehearsed(settings) for settings in config.monitors if not stop.is_set()]
            with ThreadPoolExecutor(1) as pool, screen.watching(daemon.status):
                running = pool.submit(daemon.run)
                running.add_done_callback(lambda _: stop.set())
                try:
                    _play(plans, feed, screen, stop, seconds)
                finally:
                    daemon.stop()
            running.result()
    screen.conclude(daemon.status)


def demo_config(folder: Path) -> Config:
    gauges = [
        f"r{row + 1:02}c{col + 1:02},{row},{col}\n" for row in range(ROOF) for col in range(ROOF)
    ]
    (folder / "roof.csv").write_text("sensor,row,col\n" + "".join(gauges))
    boilers = {
        "name": "boiler-temperature",
        "baseline": {"mean": 80, "sd": 0.5},
        "fleet_size": BOILERS,
    }
    roof = {
        "name": "roof-strain",
        "baseline": {"mean": 250, "sd": 4},
        "network": {"sensors": "roof.csv"},
    }
    monitors = [_BOTH | keys | {"topic": keys["name"]} for keys in (boilers, roof)]
    return convert({"monitors": monitors}, Config, folder)


def demo_fleet(plan: Plan, origin: int) -> Fleet:
    layout = plan.network.layout if plan.network else None
    names = layout.names if layout else [f"boiler-{n + 1:02}" for n in range(BOILERS)]
    return Fleet(plan.settings, names, origin, first_tick=-ROUND, layout=layout)


def _server(listen: str | None, daemon: Daemon) -> WebServer:
    if listen is not None:
        try:
            return WebServer(HttpSettings(listen=listen), daemon.status)
        except ValueError:
            raise InputError(f"--listen takes HOST:PORT, not {listen!r}") from None
    try:
        return WebServer(HttpSettings(), daemon.status)
    except RunError:  # nobody asked for that port, so any will do
        return WebServer(HttpSettings(listen="127.0.0.1:0"), daemon.status)


def _rehearsed(settings: MonitorSettings) -> Plan:
    """Compiles the kernels before the fleet's clock starts."""
    plan, now = prepare(settings), time.time_ns()
    detector = Detector(plan)
    detector.update(demo_fleet(plan, now).advance(10))
    detector.tick(now)
    detector.sensors(1)
    return plan


def _play(
    plans: list[Plan], feed: Feed, screen: Screen, stop: threading.Event, seconds: float
) -> None:
    origin = time.time_ns()
    fleets = [demo_fleet(plan, origin) for plan in plans]
    interval = Duration.parse(_BOTH["interval"]).seconds
    started = time.monotonic()
    while not stop.is_set() and (elapsed := time.monotonic() - started) < seconds:
        for fleet in fleets:
            first = fleet.tick
            readings = fleet.advance(min(math.floor(elapsed / interval) + 1 - first, 2 * ROUND))
            for fault in fleet.begun_since(first):
                screen.planted(fleet, fault)
            if len(readings):
                feed.put(fleet.settings.topic or "", readings)
        time.sleep(interval - (time.monotonic() - started) % interval)
