"""The detector over files."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scanmon.alert import Alert
from scanmon.config.convert import convert
from scanmon.config.load import load_config, load_document, with_overrides
from scanmon.config.monitor import LONGEST_WAIT, MonitorSettings
from scanmon.config.values import DAY, SECOND, Duration
from scanmon.detect.detector import Detector, Observer
from scanmon.errors import InputError
from scanmon.formats.tables.skips import Skips
from scanmon.offline.prepare import prepare
from scanmon.planning.progress import progress
from scanmon.readings import Readings
from scanmon.sources.file_set import FileSet, Paths
from scanmon.sources.spool import Spool

DEFAULT_NAME = "replay"
_PATHS = (("network", "sensors"), ("network", "edges"), ("groups", "table"))
_FEWEST_FOR_A_GROUP = 3
_MEASURED_SENSORS = 500
_MEASURED_READINGS = 500_000


@dataclass(frozen=True, slots=True)
class MonitorKeys:
    """A monitor as plain data, which may still lack what a file can tell."""

    keys: dict[str, Any]
    folder: Path = Path()  # where its relative paths start
    configured: bool = False  # it is from a configuration, and so is what the daemon would run

    @classmethod
    def of(cls, config: Path | None, name: str | None, assignments: Iterable[str]) -> "MonitorKeys":
        """What `--config`, `--monitor` and `--set` ask for."""
        if config is None:
            return cls(with_overrides({"name": name or DEFAULT_NAME}, assignments))
        whole = load_config(config)
        written = load_document(config)["monitors"][whole.monitors.index(whole.monitor(name))]
        keys = with_overrides(written, assignments)
        for section, key in _PATHS:  # a path on the command line starts from here
            path, configured = (_within(each, section, key) for each in (keys, written))
            if isinstance(path, str) and path != configured:
                keys[section][key] = str(Path(path).expanduser().absolute())
        return cls(keys, config.parent, configured=True)

    def settings(self, **found: object) -> MonitorSettings:
        return convert({"name": DEFAULT_NAME, **found, **self.keys}, MonitorSettings, self.folder)


class Replay:
    """Files that have been read, and a detector that is ready for them."""

    def __init__(self, recording: FileSet, settings: MonitorSettings) -> None:
        self.source, self.notes, self.settings = recording.name, recording.notes, settings
        self.plan = prepare(settings)
        self.detector = Detector(self.plan)
        self._recording = recording
        if self.plan.network:
            size = len(self.plan.network.layout)
            self.notes.append(
                f"fleet size: the budget covers the network's {size:,} sensors together"
            )

    def run(self, observer: Observer | None = None) -> Iterator[list[Alert]]:
        """The alerts of each batch of readings, which `observer` has seen by then."""
        for batch in self._batches("Scanning"):
            yield self.detector.update(batch, observer)
        yield self.detector.finish(observer)

    def learn(self) -> None:
        for batch in self._batches("Learning from"):
            self.detector.learn(batch)

    def read_again(self) -> Iterator[Readings]:
        return self._batches("Plotting")

    @property
    def is_wide(self) -> bool:
        """Whether a few sensors or more report at the same times, as the columns of a table do."""
        readings = self._recording.readings
        first, sensors = next(readings.batches(), None), len(readings.names)
        if first is None or sensors < _FEWEST_FOR_A_GROUP:
            return False
        return 2 * len(first) > sensors * len(np.unique(first.time))

    def first_times(self) -> dict[str, int]:
        """Of each sensor that has a reading."""
        readings, never = self._recording.readings, np.iinfo(np.int64).max
        firsts = np.full(len(readings.names), never)
        for batch in readings.batches():
            np.minimum.at(firsts, batch.sensor, batch.time)
        return {n: t for n, t in zip(readings.names, firsts.tolist(), strict=True) if t < never}

    @property
    def skips(self) -> Skips:
        """What the reader left out, and what the detector has dropped so far."""
        read = self._recording.skips
        return Skips(read.counts + self.detector.dropped, read.examples)

    def _batches(self, doing: str) -> Iterator[Readings]:
        readings, done = self._recording.readings, 0
        with progress(f"{doing} {self.source}") as report:
            for batch in readings.batches():
                yield batch
                done += len(batch)
                report(done / len(readings))


@contextmanager
def open_replay(path: Paths, monitor: MonitorKeys, *, as_arrived: bool = False) -> Iterator[Replay]:
    interval_known = "interval" in monitor.keys
    if interval_known:
        settings = monitor.settings()
    else:  # all that reading needs; `max_window` can be checked only against the true interval
        keys = {key: value for key, value in monitor.keys.items() if key != "max_window"}
        settings = MonitorKeys(keys, monitor.folder).settings(interval="1s")
    with closing(FileSet(settings)) as recording:
        recording.read(path, interval_known=interval_known, configured=monitor.configured)
        readings = recording.readings
        if not as_arrived and not readings.in_order:
            readings.sort()
            recording.notes.append("the rows were sorted by time (`--as-arrived`)")
        if not interval_known:
            settings = monitor.settings(interval=_usual_interval(readings, recording.name))
            recording.notes.append(f"interval: {settings.interval} (`interval`)")
        yield Replay(recording, settings)


def replay(path: Paths, *, as_arrived: bool = False, **keys: Any) -> list[Alert]:
    """The alerts of `scanmon replay`, for a monitor with these keys."""
    with open_replay(path, MonitorKeys(keys), as_arrived=as_arrived) as opened:
        return [alert for alerts in opened.run() for alert in alerts]


def _within(keys: dict[str, Any], section: str, key: str) -> object:
    return keys[section].get(key) if isinstance(keys.get(section), dict) else None


def _usual_interval(readings: Spool, name: str) -> Duration:
    """The median time between one sensor's readings, over a choice that row order does not sway."""
    by_name = sorted(range(len(readings.names)), key=readings.names.__getitem__)
    chosen = np.zeros(len(by_name), bool)
    chosen[by_name[:: 1 + len(by_name) // _MEASURED_SENSORS]] = True
    parts, count = [], 0
    for batch in readings.batches():
        parts.append(np.stack([batch.time, batch.sensor])[:, chosen[batch.sensor]])
        if (count := count + parts[-1].shape[1]) >= _MEASURED_READINGS:
            break
    measured = np.concatenate(parts, axis=1)[:, :_MEASURED_READINGS]
    time, sensor = measured[:, np.lexsort(measured)]
    steps = np.diff(time)[np.diff(sensor) == 0]
    steps = steps[steps > 0]
    if not len(steps):
        raise InputError(
            f"no sensor in {name} has readings at two times, so the interval is unknown; "
            "give it, as in --set interval=5m"
        )
    return _rounded(int(np.quantile(steps, 0.5, method="lower")))


def _rounded(step: int) -> Duration:
    """A logger that is meant to write each minute does so after 59.98 or 60.03 seconds."""
    for unit in (DAY, 3600 * SECOND, 60 * SECOND, SECOND, 10**8, 10**7, 10**6):
        if abs((whole := round(step / unit) * unit) - step) <= min(step, unit) / 50:
            return Duration(min(whole, LONGEST_WAIT.ns))
    return Duration(int(float(f"{step:.2g}")))
