"""The real daemon on a simulated fleet, with no Kafka and no state on disk."""

import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.config.outputs import HttpSettings
from scanmon.config.root import Config
from scanmon.daemon.loop import Daemon
from scanmon.daemon.recovery.precompile import precompile
from scanmon.demo.stopping import until_interrupted
from scanmon.demo.terminal import Screen
from scanmon.detect.plan import Plan
from scanmon.errors import InputError, RunError
from scanmon.offline.prepare import prepare
from scanmon.sources.memory import MemorySource
from scanmon.sources.simulator import ROUND, Fleet
from scanmon.web.server import WebServer

BOILERS, PUMPS = 12, 4
ROOF = 12  # strain gauges along each side
_COMMON = {
    "interval": "100ms",
    "false_alarms": "1/d",
    "max_window": "1m",
    "silence": "off",  # a laptop that sleeps is no fault
}


def run_demo(listen: str | None, seconds: float) -> None:
    """The boilers run while the others' kernels compile; `seconds` count from when all run."""
    logging.getLogger("scanmon").setLevel(logging.WARNING)
    screen, source, done = Screen(), MemorySource(), threading.Event()
    with until_interrupted(), ExitStack() as stack:
        config = demo_config(Path(stack.enter_context(TemporaryDirectory(prefix="scanmon-demo-"))))
        boilers, *others = config.monitors
        daemon = Daemon(replace(config, monitors=[boilers]), source, sinks=[screen.sink])
        screen.introduce(stack.enter_context(_server(listen, daemon)).url)
        stack.callback(screen.conclude, daemon.status)
        stack.enter_context(screen.watching(daemon.status))

        def start(work: Callable[[], None], stop: Callable[[], None]) -> Future[None]:
            future = stack.enter_context(ThreadPoolExecutor(1)).submit(work)
            stack.callback(future.result)
            stack.callback(stop)
            return future

        plan = _precompiled(boilers, screen)
        parts = [start(daemon.run, daemon.stop)]
        parts.append(start(partial(_play, plan, source, screen, done), done.set))
        for count, settings in enumerate(others, 2):
            plan = _precompiled(settings, screen)
            daemon.reload(partial(replace, config, monitors=config.monitors[:count]))
            parts.append(start(partial(_play, plan, source, screen, done), done.set))
        wait(parts, min(seconds, threading.TIMEOUT_MAX), FIRST_COMPLETED)


def demo_config(folder: Path) -> Config:
    gauges = [
        f"r{row + 1:02}c{col + 1:02},{row},{col}\n" for row in range(ROOF) for col in range(ROOF)
    ]
    (folder / "roof.csv").write_text("sensor,row,col\n" + "".join(gauges))
    boilers = {"name": "boiler-temperature", "fleet_size": BOILERS}
    roof = {"name": "roof-strain", "network": {"sensors": "roof.csv"}}
    pumps = {"name": "pump-flow", "groups": "all", "unit": "l/s"}
    monitors = [_COMMON | keys | {"topic": keys["name"]} for keys in (boilers, roof, pumps)]
    return convert({"monitors": monitors}, Config, folder)


def demo_fleet(plan: Plan, origin: int) -> Fleet:
    layout = plan.network.layout if plan.network else None
    kind, count = ("pump", PUMPS) if plan.groups else ("boiler", BOILERS)
    names = layout.names if layout else [f"{kind}-{n + 1:02}" for n in range(count)]
    return Fleet(plan.settings, names, origin, layout=layout)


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


def _precompiled(settings: MonitorSettings, screen: Screen) -> Plan:
    """Compiles the kernels before the fleet's clock starts."""
    with screen.preparing(settings.name):
        plan = prepare(settings)
        precompile(plan)
    return plan


def _play(plan: Plan, source: MemorySource, screen: Screen, done: threading.Event) -> None:
    fleet, started = demo_fleet(plan, time.time_ns()), time.monotonic()
    interval = plan.settings.interval.seconds
    while not done.wait(interval - (time.monotonic() - started) % interval):
        first, last = fleet.tick, math.floor((time.monotonic() - started) / interval)
        readings = fleet.advance(min(last + 1 - first, 2 * ROUND))
        for fault in fleet.begun_since(first):
            screen.planted(fleet, fault)
        if len(readings):
            source.put(plan.settings.topic or "", readings)
