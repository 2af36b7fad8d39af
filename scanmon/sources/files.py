"""The readings in a file: a table, or messages one a line."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from msgspec import Raw
from msgspec.structs import replace

from scanmon.config.convert import convert
from scanmon.config.input import InputSettings, as_list
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.intake.families import POSSIBLE, impossible
from scanmon.detect.intake.variants import VariantsByName
from scanmon.errors import InputError, NoReadings
from scanmon.formats.messages.reader import MessageReader
from scanmon.formats.preview.recognising import format_of
from scanmon.formats.preview.suggesting import suggest
from scanmon.formats.records import RECORD, Message, Records
from scanmon.formats.tables.files.content import Content, open_content
from scanmon.formats.tables.files.decoding import line_blocks
from scanmon.formats.tables.files.json_lines import is_json, object_lines, whole_array
from scanmon.formats.tables.files.opening import open_table
from scanmon.formats.tables.raw import quoted
from scanmon.formats.tables.reader import PlacedReadings, TableReader
from scanmon.formats.tables.skips import Skips
from scanmon.planning.progress import ShowProgress, progress
from scanmon.sources.spool import Spool

_BINARY = ("avro", "protobuf", "sparkplug")  # a file for such a monitor is a table
_STANDARDS = ("senml", "otlp", "opcua")
_WRAPPED = re.compile(rb'"(schema|after)" *: *\{')  # by Kafka Connect, or by Debezium
_TRIAL_LINES = 200
_WORTH_COMPILING_BYTES = 2**20


class Recording:
    """A whole file, read before any of it is scanned, so that a refusal comes before any alert."""

    def __init__(self, settings: MonitorSettings, is_alone: bool = True) -> None:
        self.name = ""
        self.readings = Spool(with_exposure=settings.input.exposure is not None)
        self.skips = Skips()
        self.has_times = True  # otherwise its rows are `interval` apart
        self.notes: list[str] = []  # what had to be assumed
        self._settings, self._variants = settings, VariantsByName(settings)
        self._row_word, self._is_alone = "line", is_alone
        self._members: list[Raw] | None = None  # of a file that is one array of messages

    def read(
        self,
        path: Path | str,
        *,
        interval_known: bool,
        configured: bool,
        show: ShowProgress = progress,
    ) -> None:
        """`configured` means that `input` describes the messages of a topic."""
        with open_content(path) as content, show(f"Reading {content.name}") as report:
            self.name = content.name
            if self._holds_messages(content, configured):
                batches = self._messages(content)
            else:
                batches = self._table(content, interval_known)
            for batch in batches:
                self._check_values(batch)
                self.readings.append(batch.readings)
                report(content.share_read)
        if not len(self.readings):
            why = "; ".join(self.skips.lines())
            raise NoReadings(f"{self.name} gives no reading" + (f": {why}" if why else ""))

    def _table(self, content: Content, interval_known: bool) -> Iterator[PlacedReadings]:
        given = self._settings.input
        expected = as_list(given.sensor) + as_list(given.time) + as_list(given.value)
        table = open_table(content, given, expected)
        table.notes = self.notes = self.notes + table.notes
        self._row_word, table.is_alone = table.row_word, self._is_alone
        reader = TableReader(table, self._settings, self.skips)
        self.has_times = reader.has_times
        if not reader.has_times and not interval_known:
            raise InputError(
                f"{self.name} has no time column: name one with `input.time`, or say how far "
                "apart the rows are, as in --set interval=5m"
            )
        return reader.batches()

    def _holds_messages(self, content: Content, configured: bool) -> bool:
        """JSON that `input` does not read as it stands is a table, whose columns can be found."""
        given = self._settings.input
        if given.format in _BINARY or not (given.format == "line_protocol" or is_json(content)):
            return False
        is_nested = is_json(content) and (given.each or given.decode or given.format in _STANDARDS)
        if not is_nested and self._reads_as_it_stands(self._trial(content), configured):
            return True
        if not (is_nested or (given == InputSettings() and not configured)):
            return False
        if given.format != "senml":
            with suppress(InputError):  # an array on each line, perhaps
                self._members = whole_array(content, given.encoding, self._note)
        if self._members and format_of([Message(_array(self._members[:5]))]) == "senml":
            self._members = [Raw(_array(self._members))]  # its records build on one another
        trial = self._trial(content)
        return bool(trial and (is_nested or self._adopts_suggestion(trial)))

    def _reads_as_it_stands(self, trial: Records | None, configured: bool) -> bool:
        if not trial:
            return False
        parsed = MessageReader(self._settings, compiled=False).read(trial)
        read = len(parsed.readings) + (parsed.skipped if configured else 0)
        return read > (0 if configured else parsed.dropped.total())

    def _trial(self, content: Content) -> Records | None:
        with suppress(InputError):  # one long array, perhaps
            for records in filter(len, self._records(content)):
                return Records(records.buffer, records.rows[:_TRIAL_LINES])
        return None

    def _adopts_suggestion(self, trial: Records) -> bool:
        """As a table, JSON with batches, further JSON or a schema would be misread."""
        messages = list(trial.messages(range(len(trial))))
        keys = suggest(messages, self._settings)
        is_wrapped = any(_WRAPPED.search(message.value or b"") for message in messages[:5])
        is_nested = keys.keys() & {"each", "decode"} and keys["time"] != "$timestamp"
        if not ((is_wrapped and keys) or is_nested or keys.get("format") in _STANDARDS):
            return False
        self._settings = replace(self._settings, input=convert(keys, InputSettings))
        self._note(f"each line is a message, read with {json.dumps(keys)} (`input`)")
        return True

    def _messages(self, content: Content) -> Iterator[PlacedReadings]:
        given, self._row_word = self._settings.input, "object" if self._members else "line"
        if given.format not in _STANDARDS and (given.time is None or given.value is None):
            self._note("each line is a message, with the fields that `input` has by default")
        reader = MessageReader(self._settings, compiled=content.size > _WORTH_COMPILING_BYTES)
        for records in self._records(content):
            parsed = reader.read(records)
            examples = {
                p.reason: f"{self._row_word} {p.offset}: {p.detail}" for p in parsed.problems
            }
            for reason, count in parsed.dropped.items():
                self.skips.add(reason, count, examples.get(reason))
            self.skips.add("not_selected", parsed.skipped)
            yield PlacedReadings(parsed.readings, records.rows["offset"][parsed.record])

    def _records(self, content: Content) -> Iterator[Records]:
        """A record for each line that is not empty, with the line's number for its offset."""
        if self._members is not None:
            yield Records.of(
                Message(bytes(raw), offset=n) for n, raw in enumerate(self._members, 1)
            )
            return
        blocks = object_lines if is_json(content) else line_blocks
        for line, block in blocks(content, self._settings.input.encoding, self._note):
            buffer = np.frombuffer(bytearray(block), np.uint8)
            ends = np.flatnonzero(buffer == ord("\n"))
            rows = np.zeros(len(ends), RECORD)
            rows["offset"] = np.arange(line, line + len(ends))
            rows["timestamp"] = rows["key_size"] = -1
            rows["value_start"][1:] = ends[:-1] + 1
            rows["value_size"] = ends - rows["value_start"]
            filled = np.maximum.reduceat(buffer, rows["value_start"]) > ord(" ")
            yield Records(buffer, rows[filled])

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _check_values(self, batch: PlacedReadings) -> None:
        """The daemon can only drop such a value. In a file it shows that the family is wrong."""
        settings, readings = self._settings, batch.readings
        wrong = impossible(settings.family, readings.value)
        if wrong.any():
            own = partial(self._variants.column, readings=readings)
            wrong &= ~own("counter") & (own("least") <= readings.value)
            wrong &= readings.value <= own("greatest")
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{self.name}, {self._row_word} {batch.lines[row]}: "
                f"{quoted(readings.names[readings.sensor[row]])} reads {readings.value[row]:.15g}, "
                f"but a value of the {settings.family} family is {POSSIBLE[settings.family]}"
            )


def _array(members: list[Raw]) -> bytes:
    return b"[" + b",".join(members) + b"]"
