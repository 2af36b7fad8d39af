"""The demo in a terminal: what was planted, what was found, and the fleet as it is now."""

import math
import os
import signal
import sys
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from datetime import UTC, datetime
from io import StringIO

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from scanmon.alert import Alert, as_datetime
from scanmon.daemon.status.live import Status
from scanmon.detect.status import SensorStatus
from scanmon.sinks.base import Sink, SinkDown
from scanmon.sinks.stdout import StdoutSink
from scanmon.sources.simulator import Fault, Fleet
from scanmon.web.text import counted

BLOCKS = "▁▂▃▄▅▆▇█"
TRAIL, GAUGE = 24, 10  # characters
ROWS = 12


class Screen:
    """Where standard output is no terminal it gets the alerts as JSON Lines, as from `run`."""

    def __init__(self) -> None:
        self._live = sys.stdout.isatty()
        self._console = Console(
            file=sys.stdout if self._live else sys.stderr, highlight=False, soft_wrap=not self._live
        )
        self._trails: dict[str, deque[str]] = defaultdict(lambda: deque(" " * TRAIL, TRAIL))
        self._url = self._preparing = ""
        self._spinner = Spinner("dots")
        self.sink = _TerminalSink(self._console) if self._live else _PipeSink()

    def introduce(self, url: str) -> None:
        self._url = url
        self._console.print(
            "[bold]scanmon demo[/]: simulated sensors, ten readings a second each.\n"
            "Faults are planted among them; scanmon is not told where.\n"
            f"Status page [bold]{url}/[/]  metrics [bold]{url}/metrics[/]\n"
        )

    @contextmanager
    def preparing(self, monitor: str) -> Iterator[None]:
        self._preparing = f"Preparing {monitor}. The first start compiles, which takes a while."
        self._spinner.update(text=self._preparing)
        if not self._live:
            self._console.print(self._preparing)
        with redirect_stderr(StringIO()):  # a progress bar would tear the picture
            yield
        self._preparing = ""

    @contextmanager
    def watching(self, status: Status) -> Iterator[None]:
        if not self._live:
            yield
            return
        with Live(
            console=self._console,
            get_renderable=lambda: self._fleet(status),
            refresh_per_second=5,
            transient=True,
            redirect_stderr=False,
        ):
            yield

    def planted(self, fleet: Fleet, fault: Fault) -> None:
        start = as_datetime(fleet.time_of(fault.start))
        _print_event(self._console, start, "planted", "cyan", Text(fleet.describe(fault), "dim"))

    def conclude(self, status: Status) -> None:
        monitors = status.monitors()
        readings = counted(sum(monitor.readings for monitor in monitors), "reading")
        incidents = counted(sum(monitor.incidents.total() for monitor in monitors), "incident")
        self._console.print(
            f"\n{incidents} in {readings}. Next, on your own data:\n"
            "  [bold]scanmon replay FILE.csv --report report.html[/]"
        )

    def _fleet(self, status: Status) -> RenderableType:
        table = Table(box=None, header_style="dim", pad_edge=False)
        for heading in ("sensor", "readings", "score/threshold"):
            table.add_column(heading, no_wrap=True)
        regions = [alert.members or [] for alert in status.firing() if alert.kind == "region"]
        members = {name for region in regions for name in region}
        maps = []
        for monitor in sorted(status.monitors(), key=lambda one: one.settings.name):
            name, network = monitor.settings.name, monitor.plan.network
            if network:
                maps.append(_lattice(name, network.layout.names, members))
                continue
            for sensor in sorted(status.sensors(name, ROWS), key=lambda sensor: sensor.name):
                table.add_row(*self._row(sensor))
        side_by_side = Table.grid(padding=(0, 2))
        side_by_side.add_row(table, *maps)
        hint = Text(f"{self._url}/ shows why each fired. Ctrl-C stops.", "dim")
        footer = self._spinner if self._preparing else hint
        return Group("", side_by_side, "", footer) if table.rows else footer

    def _row(self, sensor: SensorStatus) -> list[Text]:
        trail = self._trails[sensor.name]
        if sensor.high > sensor.low:
            height = 0.5 + 1.3 * (sensor.value - sensor.expected) / (sensor.high - sensor.low)
            trail.append(BLOCKS[min(max(int(height * len(BLOCKS)), 0), len(BLOCKS) - 1)])
        firing = sensor.state == "firing"
        ratio = 0.0 if math.isnan(sensor.ratio) else max(sensor.ratio, 0.0)
        filled = round(min(ratio, 1) * GAUGE)
        colour = "red" if firing else "yellow" if ratio > 0.8 else "green"
        return [
            Text(sensor.name, "bold red" if firing else ""),
            Text("".join(trail), "red" if firing else "blue"),
            Text.assemble(("━" * filled, colour), ("─" * (GAUGE - filled), "dim"), f" {ratio:.2f}"),
        ]


def _lattice(title: str, names: Sequence[str], members: set[str]) -> Text:
    side = math.isqrt(len(names))
    text = Text.assemble((title, "dim"), no_wrap=True)
    for number, name in enumerate(names):
        text.append(" " if number % side else "\n")
        text.append(*(("●", "red") if name in members else ("·", "dim")))
    return text


class _PipeSink(StdoutSink):
    """Ends the demo when its reader, such as `head`, has had enough."""

    _reader_left = False

    def send(self, alerts: Sequence[Alert]) -> None:
        try:
            super().send(alerts)
        except SinkDown:
            if not self._reader_left:
                self._reader_left = True
                os.kill(os.getpid(), signal.SIGTERM)


class _TerminalSink(Sink):
    name = "terminal"

    def __init__(self, console: Console) -> None:
        self._console = console

    def send(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            label, colour = ("resolved", "green") if alert.ends_at else ("FIRING", "bold red")
            time = datetime.now(UTC) if alert.ends_at else alert.detected_at
            _print_event(self._console, time, label, colour, Text(alert.summary))


def _print_event(console: Console, time: datetime, label: str, colour: str, text: Text) -> None:
    lead = Text.assemble((f"{time:%H:%M:%S}", "dim"), f" {label:9}")
    lead.stylize(colour, 9)
    lines = (
        text.wrap(console, max(console.width - len(lead), 20)) if console.is_terminal else [text]
    )
    console.print(lead + Text("\n" + " " * len(lead)).join(lines))
