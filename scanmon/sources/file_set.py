"""Several files, or folders of them, as one stream of readings."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.config.patterns import normal
from scanmon.errors import InputError, NoReadings
from scanmon.formats.messages.selection import SEPARATOR
from scanmon.formats.tables.raw import quoted
from scanmon.formats.tables.skips import Skips
from scanmon.planning.progress import progress, step_of
from scanmon.readings import Readings
from scanmon.sources.files import Recording
from scanmon.sources.spool import Spool

Paths = Path | str | Sequence[Path | str]

MOST_FILES = 100_000
_HIDDEN = (".", "_", "~$")  # the last two are Spark's markers and Excel's locks
_NO_DATA = (
    *(".md", ".html", ".pdf", ".docx", ".png", ".jpg", ".svg"),
    *(".py", ".ipynb", ".sh", ".yaml", ".yml", ".toml", ".ini", "readme", "readme.txt", "license"),
    "thumbs.db",
)
_COMPARED = 2**20  # readings of one sensor, in which files are looked at for disagreement
_FEWEST_TO_DISAGREE = 8
_FILES_NAMED = 3


class FileSet:
    """As a `Recording`, all of it is read before any is scanned."""

    def __init__(self, settings: MonitorSettings) -> None:
        self.name = ""
        self.skips = Skips()
        self.notes: list[str] = []
        self._settings = settings
        self.readings = self._new_spool()

    def close(self) -> None:
        self.readings.close()

    def read(self, paths: Paths, *, interval_known: bool, configured: bool) -> None:
        given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        files, passed_over = listed(given)
        if passed_over:
            self.notes.append(f"these hold no readings, by their names: {_few(passed_over)}")
        if len(files) == 1:
            only = Recording(self._settings)
            self.close()
            self.readings = only.readings
            only.read(files[0], interval_known=interval_known, configured=configured)
            self.name, self.skips, self.notes = only.name, only.skips, self.notes + only.notes
            return
        self.name = str(given[0]) if len(given) == 1 else f"{len(files):,} files"
        self._read_several(files, configured)

    def _read_several(self, files: Sequence[str], configured: bool) -> None:
        ends: dict[str, int] = {}  # of each file's readings among all
        notes: dict[str, list[str]] = {}  # the files that each is true of
        empty = []
        with progress(f"Reading {self.name}") as report:
            for step, file in enumerate(files):
                part = Recording(self._settings, is_alone=False)
                show = step_of(report, step, len(files))
                try:
                    with closing(part.readings):
                        part.read(file, interval_known=True, configured=configured, show=show)
                        self._append(part)
                except NoReadings as error:
                    empty.append(str(error))
                    continue
                ends[file] = len(self.readings)
                for note in part.notes:
                    notes.setdefault(note, []).append(part.name)
        if not ends:
            raise NoReadings(f"no file gives a reading: {_few(empty, '; ')}")
        for note, names in notes.items():
            self.notes.append(note if len(names) == len(ends) else f"in {_few(names)}: {note}")
        if empty:
            self.notes.append(f"these are passed over: {_few(empty, '; ')}")
        self._tell_devices_apart(list(ends), np.array(list(ends.values())))

    def _append(self, part: Recording) -> None:
        if not part.has_times:
            raise InputError(
                f"{part.name} has no time column, so it cannot be put in order with other files; "
                "name one with `input.time`, or move the file away if it holds no readings"
            )
        for batch in part.readings.batches():
            self.readings.append(batch)
        for reason, count in part.skips.counts.items():
            example = part.skips.examples.get(reason)
            self.skips.add(reason, count, example and f"{part.name}, {example}")

    def _tell_devices_apart(self, files: Sequence[str], ends: NDArray[np.int64]) -> None:
        """Loggers write a file each, with the same columns and nothing that names the device."""
        sensor = int(next(self.readings.batches()).sensor[0])
        if not (pair := _disagreeing(self.readings, sensor, ends)):
            return
        first, second = (files[number] for number in pair)
        paths = [Path(file).absolute() for file in files]
        by_folder = paths[pair[0]].parent != paths[pair[1]].parent
        devices = [
            p.parent.name if by_folder else Path(p.name.removesuffix(".gz")).stem for p in paths
        ]
        disagreement = (
            f"{first} and {second} give {quoted(self.readings.names[sensor])} different values "
            "at the same times"
        )
        if devices[pair[0]] == devices[pair[1]]:
            raise InputError(f"{disagreement}; leave one out, or name each for its device")
        kind = "folder" if by_folder else "file"
        self.notes.append(f"{disagreement}, so each {kind}'s name is part of its sensors' names")
        with closing(self.readings) as mixed:
            self.readings = self._new_spool()
            for batch, file in _with_files(mixed, ends):
                for number in np.unique(file).tolist():
                    self.readings.append(self._renamed(batch[file == number], devices[number]))

    def _renamed(self, readings: Readings, device: str) -> Readings:
        codes, sensor = np.unique(readings.sensor, return_inverse=True)
        names = [
            normal(device if len(readings.names) == 1 else f"{device}{SEPARATOR}{name}")
            for name in map(readings.names.__getitem__, codes.tolist())
        ]
        return replace(readings, names=names, sensor=sensor.astype(np.int32))

    def _new_spool(self) -> Spool:
        return Spool(with_exposure=self._settings.input.exposure is not None)


def listed(paths: Sequence[Path | str]) -> tuple[list[str], list[str]]:
    """The files to read, each once; and those in folders whose names say that they hold no data."""
    files: dict[str, str] = {}  # by the true path
    passed_over = []
    for path in map(str, paths):
        is_folder = path != "-" and Path(path).is_dir()
        for file in _files_in(path) if is_folder else [path]:
            if is_folder and file.lower().endswith(_NO_DATA):
                passed_over.append(file)
            else:
                files.setdefault(os.path.realpath(file), file)
            if len(files) > MOST_FILES:
                raise InputError(f"{path} brings the files to more than {MOST_FILES:,}, the limit")
    if not files:
        raise NoReadings(f"there is no file of readings in {_few(list(map(str, paths)))}")
    return list(files.values()), passed_over


def _files_in(folder: str) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename}: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith(_HIDDEN))
        paths = (Path(parent, name) for name in sorted(names) if not name.startswith(_HIDDEN))
        # A pipe would wait for ever. A broken link stays, and is refused by name.
        yield from (str(path) for path in paths if path.is_file() or not path.exists())


def _with_files(
    readings: Spool, ends: NDArray[np.int64]
) -> Iterator[tuple[Readings, NDArray[np.intp]]]:
    """Each batch, with the number of the file that each reading came from."""
    start = 0
    for batch in readings.batches():
        yield batch, ends.searchsorted(np.arange(start, start + len(batch)), side="right")
        start += len(batch)


def _disagreeing(readings: Spool, sensor: int, ends: NDArray[np.int64]) -> tuple[int, int] | None:
    """Two files that differ about this sensor at most of the times that they share."""
    parts, count = [], 0
    for batch, files in _with_files(readings, ends):
        own = batch.sensor == sensor
        parts.append((batch.time[own], batch.value[own], files[own]))
        if (count := count + int(own.sum())) >= _COMPARED:
            break
    time, value, file = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(time, kind="stable")
    earlier, later = order[:-1], order[1:]
    is_shared = (time[earlier] == time[later]) & (file[earlier] != file[later])
    earlier, later = earlier[is_shared], later[is_shared]
    pairs = list(zip(file[earlier].tolist(), file[later].tolist(), strict=True))
    # One of two exports of a series may be in single precision.
    differs = ~np.isclose(value[earlier], value[later], rtol=1e-6, atol=0)
    shared = Counter(pairs)
    for pair, count in Counter(p for p, d in zip(pairs, differs, strict=True) if d).items():
        if count >= _FEWEST_TO_DISAGREE and 2 * count > shared[pair]:
            return pair
    return None


def _few(items: Sequence[str], separator: str = ", ") -> str:
    more = len(items) - _FILES_NAMED
    return separator.join(items[:_FILES_NAMED]) + (f" and {more:,} more" if more > 0 else "")
