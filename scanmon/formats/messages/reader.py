"""Batches of records to columns of readings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.formats.messages.describing import described
from scanmon.formats.messages.extracted import Extracted, Row
from scanmon.formats.messages.general import GeneralReader, Reading, Skipped
from scanmon.formats.messages.problems import Problem
from scanmon.formats.messages.repeats import Repeats, can_repeat
from scanmon.formats.records import Records
from scanmon.readings import Names, Readings

if TYPE_CHECKING:
    from scanmon.formats.messages.fast.reader import FastReader


@dataclass(frozen=True, slots=True)
class Parsed:
    readings: Readings
    record: NDArray[np.int64]  # the row in the records of each reading, ascending
    dropped: Counter[str]
    skipped: int  # not for this monitor, which is no error
    problems: list[Problem]  # the first drop for each reason


@dataclass(slots=True)
class _Tally:
    rows: list[Row] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    skipped: int = 0
    problems: list[Problem] = field(default_factory=list)


class MessageReader:
    """Reads one monitor's messages. Not thread-safe.

    With `compiled=False` it gives the same readings more slowly, and needs no numba.
    """

    def __init__(self, settings: MonitorSettings, *, compiled: bool = True) -> None:
        self._general = GeneralReader(settings)
        self.births = self._general.decoder.births  # Sparkplug's, which a snapshot must keep
        self._names = Names()
        self._most_names = 2 * settings.max_sensors + 1000
        self._fast = self._fast_reader(settings) if compiled else None
        self._repeats = None
        if can_repeat(self._general.paths):
            self._repeats = Repeats(self._general, self._names.code_of, self._most_names)
        self.read_slowly = 0  # records so far that the compiled reader did not take

    def read(self, records: Records) -> Parsed:
        """Raises Unavailable while the schema registry is down, and nothing else."""
        if len(self._names.listed) > self._most_names:
            self._names.clear()
            for reader in (self._fast, self._repeats):
                if reader:
                    reader.forget_codes()
        found: list[Extracted] = []
        tally = _Tally()
        runs = self._fast.read(records) if self._fast else [([], 0, range(len(records)))]
        for extracted, skipped, rest in runs:
            found += extracted
            tally.skipped += skipped
            if rest:
                self._read_slowly(records, rest, tally)
        if found and tally.rows:
            columns = Extracted.joined([*found, Extracted.of(tally.rows)])
            columns = columns.taken(np.argsort(columns.record, kind="stable"))
        else:
            columns = Extracted.joined(found) if found else Extracted.of(tally.rows)
        exposure = columns.exposure if self._general.paths.exposure else None
        readings = Readings(
            self._names.listed, columns.sensor, columns.time, columns.value, exposure
        )
        return Parsed(readings, columns.record, tally.dropped, tally.skipped, tally.problems)

    def look_ahead(self, records: Records) -> None:
        """For a reader of several partitions: call it as records arrive, before any is read."""
        if sparkplug := self._general.decoder.sparkplug:
            self.births.by_time = True
            if b"BIRTH" in records.buffer.tobytes():
                for message in records.messages(range(len(records))):
                    sparkplug.look_ahead(message)

    def describe(self, records: Records) -> str:
        """One printable line on the first record: its fields, and why it gives no reading."""
        message = records.message(0)
        return described(self._general.read(message)[0], message, self._general)

    def _fast_reader(self, settings: MonitorSettings) -> "FastReader | None":
        from scanmon.formats.messages.fast.binary import sparkplug_reader
        from scanmon.formats.messages.fast.field_tree import can_scan
        from scanmon.formats.messages.fast.reader import TextReader

        given, shared = settings.input, (self._general, self._names.code_of, self._most_names)
        if given.format == "sparkplug" and sparkplug_reader.can_scan(self._general.paths):
            return sparkplug_reader.SparkplugReader(*shared)
        if not can_scan(given, self._general.paths):
            return None
        if given.format != "protobuf":
            return TextReader(given, *shared)
        from scanmon.formats.messages.fast.binary.protobuf_reader import ProtobufReader

        return ProtobufReader(given, *shared)

    def _read_slowly(self, records: Records, rows: Sequence[int], tally: _Tally) -> None:
        self.read_slowly += len(rows)
        for row, message in zip(rows, records.messages(rows), strict=True):
            if self._repeats:
                outcomes = self._repeats.read(message, row, tally.rows)
            else:
                outcomes = self._general.read(message)
            for outcome in outcomes:
                if isinstance(outcome, Reading):
                    sensor, time, value, exposure = outcome
                    tally.rows.append((row, self._names.code_of(sensor), time, value, exposure))
                elif isinstance(outcome, Skipped):
                    tally.skipped += 1
                else:
                    if outcome.reason not in tally.dropped:
                        detail = described(outcome, message, self._general)
                        tally.problems.append(Problem(message.offset, outcome.reason, detail))
                    tally.dropped[outcome.reason] += 1
