"""Reads Sparkplug B in runs of records between which births may change what an alias means."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from scanmon.formats.messages.encodings.sparkplug.births import Birth
from scanmon.formats.messages.encodings.sparkplug.payload import payload_class
from scanmon.formats.messages.encodings.sparkplug.topics import Topic, topic_in, topic_of
from scanmon.formats.messages.fast.binary import sparkplug_scanner as scanner
from scanmon.formats.messages.fast.field_tree import tree_of
from scanmon.formats.messages.fast.key_meanings import EXCLUDED, HAND_OVER, IGNORED, key_parts
from scanmon.formats.messages.fast.reader import FastReader, Found
from scanmon.formats.messages.field_paths import FieldPaths
from scanmon.formats.messages.general import GeneralReader, Reading, Skipped
from scanmon.formats.messages.items import Surroundings
from scanmon.formats.messages.problems import MAX_NAME, Unreadable
from scanmon.formats.records import Message, Records
from scanmon.formats.times import UNITS

_DECIDING = {"sensor", "group", "node", "device", "name", "historical", "quality", "$key"}
_VALUE_FIELDS = {
    scanner.INT: ("int_value", 2**32),
    scanner.LONG: ("long_value", 2**64),
    scanner.FLOAT: ("float_value", 2),
    scanner.DOUBLE: ("double_value", 2),
    scanner.BOOLEAN: ("boolean_value", 2),
}
_LATEST_SENT = 2**64


def can_scan(paths: FieldPaths) -> bool:
    is_usual = [path.written for path in paths.time + paths.values] == ["time", "value"]
    deciding = {path.written for path in paths.deciding}
    return is_usual and deciding <= _DECIDING and not paths.each and not paths.exposure


class _Context(NamedTuple):
    """Numbers a record's key and topic, with what its source's birth declares."""

    number: int
    source: str
    declared: dict[str, int] | None
    # It surely holds for later records, as long as these are the source's births.
    births: list[Birth] | None
    after: float


class SparkplugReader(FastReader):
    def __init__(self, general: GeneralReader, code_of: Callable[[str], int], most: int) -> None:
        tree = tree_of([], [])[0]
        tree.control["time_scale"] = UNITS.get(general.paths.time_unit, 0)
        super().__init__(general, tree, self._meaning, most)
        self._general, self._code_of, self._most = general, code_of, most
        self._births = general.decoder.births
        self._contexts: dict[object, _Context] = {}  # by the key, with any header's topic
        self._numbers = count()
        self._examples: dict[int, Message] = {}  # of each context in the run

    def read(self, records: Records) -> Iterator[Found]:
        contexts = np.full(len(records), scanner.NO_CONTEXT)
        scan = partial(scanner.scan_sparkplug, contexts=contexts)
        first = 0
        for row, message in enumerate(records.messages(range(len(records)))):
            known = self._contexts.get(message.key)
            is_later = known and (message.timestamp > known.after or not self._births.by_time)
            if known and is_later and known.births is self._births.all_of(known.source):
                contexts[row], self._examples[known.number] = known.number, message
            elif (topic := topic_of(message)).kind == "DATA":
                contexts[row] = self._context(message, topic)
            elif topic.kind in ("BIRTH", ""):  # without a topic, any message may be a birth
                yield self._read_run(scan, records, range(first, row + 1))
                first = row + 1
        yield self._read_run(scan, records, range(first, len(records)))

    def _read_run(self, scan: Callable[..., int], records: Records, rows: range) -> Found:
        found = self._read_rows(scan, records, rows) if self._examples else Found([], 0, rows)
        self._examples.clear()
        return found

    def _context(self, message: Message, topic: Topic) -> int:
        births, source, stamp = self._births, topic.source, message.timestamp
        birth = births.find(source, (stamp, 0))
        if births.by_time and birth is not births.find(source, (stamp, _LATEST_SENT)):
            return scanner.NO_CONTEXT  # the payload's time would break the tie
        if len(message.key or b"") > MAX_NAME:
            return scanner.NO_CONTEXT
        is_in_key = not message.headers or topic_in(message.key or b"")
        place = message.key if is_in_key else (message.key, topic)
        known, declared = self._contexts.get(place), birth.types if birth else None
        number = known.number if known and known.declared is declared else next(self._numbers)
        if not known and len(self._contexts) >= self._most:
            self._contexts.clear()
        born = births.all_of(source)
        after = birth.when[0] if born and birth and birth is born[-1] else math.inf
        self._contexts[place] = _Context(number, source, declared, born, after)
        self._examples[number] = message
        return number

    def _meaning(self, key: bytes) -> int:
        """Has the general reader read a message of one such metric."""
        context, number, sample = memoryview(key).cast("q")[: scanner.KEY_HEAD]
        payload, decoder = payload_class()(timestamp=1), self._general.decoder
        metric = payload.metrics.add()
        try:
            metric.MergeFromString(b"".join(map(bytes, key_parts(key[8 * scanner.KEY_HEAD :]))))
        except Exception:  # a DecodeError, whose class is in the extra
            return HAND_OVER
        if number:
            field, modulus = _VALUE_FIELDS[number]
            setattr(metric, field, True if number == scanner.BOOLEAN else sample % modulus)
        message = self._examples[context]._replace(value=payload.SerializeToString())
        try:
            documents = decoder.documents(message)
        except Unreadable:
            return HAND_OVER
        if not documents:
            return IGNORED
        match self._general.read_items([(documents[0], Surroundings(message, decoder))]):
            case [Reading(sensor, _, value, _)] if value == float(sample):
                return self._code_of(sensor)
            case [Skipped()]:
                return EXCLUDED
        return HAND_OVER
