"""Short ways to read messages in a test."""

import json
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.formats.messages.reader import MessageReader
from scanmon.formats.records import Message, Records

SECONDS = 1_700_000_000
T = SECONDS * 10**9
STAMP = 1_700_000_099_000  # of every record, in milliseconds
STAMPED = STAMP * 10**6


class Result(NamedTuple):
    readings: list
    dropped: Mapping = MappingProxyType({})
    skipped: int = 0


def monitor(family="gaussian", timezone="UTC", max_sensors=100_000, **input_keys):
    keys = {"family": family, "timezone": timezone, "max_sensors": max_sensors}
    return convert({"name": "m", "interval": "1s", "input": input_keys, **keys}, MonitorSettings)


def message(content, key=None, headers=(), timestamp=STAMP):
    """Text and bytes go as they are, and anything else as JSON."""
    if isinstance(content, Message):
        return content
    if not isinstance(content, str | bytes | None):
        content = json.dumps(content)
    return Message(
        content.encode() if isinstance(content, str) else content, key, headers, timestamp
    )


def records(*contents):
    return Records.of(message(one)._replace(offset=100 + i) for i, one in enumerate(contents))


def result(parsed):
    readings = parsed.readings
    columns = [[readings.names[code] for code in readings.sensor], readings.time.tolist()]
    columns += [x.tolist() for x in (readings.value, readings.exposure) if x is not None]
    return Result(list(zip(*columns, strict=True)), dict(parsed.dropped), parsed.skipped)


def read(*contents, **keys):
    return result(MessageReader(monitor(**keys)).read(records(*contents)))
