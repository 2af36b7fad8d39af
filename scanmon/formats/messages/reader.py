"""Batches of records to columns of readings."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.formats.messages.describing import described
from scanmon.formats.messages.general import GeneralReader, Reading, Skipped
from scanmon.formats.messages.problems import Problem
from scanmon.formats.records import Records
from scanmon.readings import Readings


@dataclass(frozen=True, slots=True)
class Parsed:
    readings: Readings
    record: NDArray[np.int64]  # the row in the records of each reading, ascending
    dropped: Counter[str]
    skipped: int  # not for this monitor, which is no error
    problems: list[Problem]  # the first drop for each reason


class MessageReader:
    """Reads one monitor's messages. Not thread-safe."""

    def __init__(self, settings: MonitorSettings) -> None:
        self._general = GeneralReader(settings)
        self._most_names = 2 * settings.max_sensors + 1000
        self._names: list[str] = []
        self._codes: dict[str, int] = {}

    def read(self, records: Records) -> Parsed:
        """Raises Unavailable while the schema registry is down, and nothing else."""
        if len(self._names) > self._most_names:
            self._names, self._codes = [], {}
        found = []
        dropped: Counter[str] = Counter()
        skipped = 0
        problems = []
        for row in range(len(records)):
            message = records.message(row)
            for outcome in self._general.read(message):
                if isinstance(outcome, Reading):
                    found.append((row, self._code(outcome.sensor), *outcome[1:]))
                elif isinstance(outcome, Skipped):
                    skipped += 1
                else:
                    if outcome.reason not in dropped:
                        detail = described(outcome, message, self._general)
                        problems.append(Problem(message.offset, outcome.reason, detail))
                    dropped[outcome.reason] += 1
        table = np.array(found, "i8,i4,i8,f8,f8")
        record, sensor, time, value, exposure = (table[f"f{i}"].copy() for i in range(5))
        readings = Readings(
            self._names, sensor, time, value, exposure if self._general.layout.exposure else None
        )
        return Parsed(readings, record, dropped, skipped, problems)

    def describe(self, records: Records) -> str:
        """One printable line on the first record: its fields, and why it gives no reading."""
        message = records.message(0)
        return described(self._general.read(message)[0], message, self._general)

    def _code(self, name: str) -> int:
        code = self._codes.setdefault(name, len(self._names))
        if code == len(self._names):
            self._names.append(name)
        return code
