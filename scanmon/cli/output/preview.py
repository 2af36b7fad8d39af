"""`scanmon check --sample` and `--live`: how each message is read, or why it is not."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median_low
from typing import Any

import yaml
from msgspec.structs import replace

from scanmon.alert import as_datetime
from scanmon.config.convert import convert
from scanmon.config.input import OWN_FIELDS, InputSettings
from scanmon.config.monitor import MonitorSettings
from scanmon.config.root import Config
from scanmon.config.values import Duration
from scanmon.detect.wording import printable
from scanmon.errors import InputError, RunError
from scanmon.formats.messages.describing import field_names
from scanmon.formats.messages.field_paths import FieldPaths
from scanmon.formats.messages.general import GeneralReader, Outcome, Reading, Skipped
from scanmon.formats.messages.problems import Unavailable
from scanmon.formats.preview.messages import STAND_IN, completed, is_bare, messages_in
from scanmon.formats.preview.recognising import is_protobuf
from scanmon.formats.preview.suggesting import schema_keys, suggest
from scanmon.formats.preview.tables import preview_table
from scanmon.formats.records import Message
from scanmon.formats.tables.files.content import Content, open_content
from scanmon.readings import STOPPED
from scanmon.web.text import counted

_LIVE_MESSAGES = 200
_MESSAGES_SHOWN, _READINGS_SHOWN, _WIDTH = 10, 6, 110

Placed = tuple[str, Message]


def show_sample(config: Config, path: Path | str) -> None:
    """The file is a sample of one topic, so it is enough that one monitor can read it."""
    with open_content(path) as content:
        messages = messages_in(content)
        read = 0
        for monitor in config.monitors:
            print(f"\n{printable(monitor.name)} reads {printable(content.name)}:")
            if messages is None:
                read += _show_table(content, monitor)
            else:
                read += _show_file(messages, monitor)
    if not read:
        raise InputError(f"`input` finds no reading in {content.name}")


def show_live(config: Config) -> None:
    from scanmon.sources.kafka.latest import latest_messages

    kafka, unread = config.require_kafka(), []
    for monitor in config.monitors:
        found = latest_messages(kafka, monitor.topic or "", _LIVE_MESSAGES)
        print(f"\n{printable(monitor.name)} reads the topic {printable(monitor.topic or '')}:")
        placed = [(f"partition {number}, offset {one.offset}", one) for number, one in found]
        if not placed:
            print("  It holds no message yet.")
        elif not _show_messages(placed, monitor):
            unread.append(monitor.name)
    if unread:
        raise InputError(f"the `input` of {unread[0]!r} finds no reading in its topic")


def _show_file(messages: list[Message], monitor: MonitorSettings) -> int:
    if any(map(is_bare, messages)):
        now, paths = time.time_ns() // 10**9 * 1000, FieldPaths(monitor).all
        messages = [completed(one, paths, now) if is_bare(one) else one for one in messages]
        if any(path.source in ("$key", "$header") for path in paths):
            _print([f"The file has no keys or headers: {STAND_IN} stands in, and passes `where`."])
        where = {path: wanted for path, wanted in monitor.input.where.items() if path[0] != "$"}
        monitor = replace(monitor, input=replace(monitor.input, where=where))
    return _show_messages([(f"line {one.offset}", one) for one in messages], monitor)


def _show_messages(placed: list[Placed], monitor: MonitorSettings) -> int:
    """Returns the number of readings."""
    reader, messages = GeneralReader(monitor), [message for _, message in placed]
    try:
        if sparkplug := reader.decoder.sparkplug:  # the partitions come one after another
            for message in messages if placed[0][0].startswith("partition") else ():
                sparkplug.look_ahead(message)
        outcomes = [reader.read(message) for message in messages]
        _print(_examples(placed, outcomes))
        readings = _readings(outcomes)
        others = Counter(_kind(one) for some in outcomes for one in some if _kind(one) != "read")
        tally = [_found(readings), *(f"{count:,} {kind}" for kind, count in others.most_common())]
        _print([f"{counted(len(messages), 'message')}: {', '.join(tally)}"])
        if not readings and (fields := field_names(messages[0], reader)):
            _print([f"The first message's fields are {fields}"])
        field = reader.paths.time[0]
        timeless = bool(readings) and not field.source and not _have_times(messages, reader)
        if timeless:
            _print([f"With no {field}, a reading's time is the timestamp of its Kafka record."])
        elif not field.source:
            _print(_pace(readings, monitor))
        if timeless or len(readings) <= others.total() - others["skipped"]:
            _show_better_input(messages, monitor, len(readings), timeless)
        elif monitor.input.format in OWN_FIELDS:
            _show_amendments(messages, monitor, readings)
    except Unavailable as outage:
        raise RunError(str(outage)) from None
    return len(readings)


def _examples(placed: list[Placed], outcomes: list[list[Outcome]]) -> Iterator[str]:
    """The first few messages, and after them those that fare in a new way."""
    seen: set[str] = set()
    for index, ((place, message), results) in enumerate(zip(placed, outcomes, strict=True)):
        if index >= _MESSAGES_SHOWN and seen.issuperset(map(_kind, results)):
            continue
        yield _cut(f"{place}: {_start_of(message.value)}")
        left_out = 0
        for rank, outcome in enumerate(results):
            if rank >= _READINGS_SHOWN and _kind(outcome) in seen:
                left_out += 1
            elif isinstance(outcome, Reading):
                yield f"    {_reading(outcome)}"
            else:
                why = outcome.why if isinstance(outcome, Skipped) else outcome.detail
                yield f"    {_kind(outcome)}: {why}"
            seen.add(_kind(outcome))
        if left_out:
            yield f"    and {left_out:,} more"


def _start_of(payload: bytes | None) -> str:
    if payload and (payload.startswith(b"\0") or is_protobuf(payload)):
        return f"{counted(len(payload), 'byte')} of binary data"
    start = "null" if payload is None else payload[:_WIDTH].decode(errors="replace")
    return printable(" ".join(start.split()))


def _readings(outcomes: Iterable[list[Outcome]]) -> list[Reading]:
    return [one for some in outcomes for one in some if isinstance(one, Reading)]


def _have_times(messages: list[Message], reader: GeneralReader) -> bool:
    return any(_readings([reader.read(one._replace(timestamp=-1))]) for one in messages)


def _show_better_input(
    messages: list[Message], monitor: MonitorSettings, read: int, timeless: bool
) -> None:
    keys = suggest(messages, monitor)
    if "registry" in keys or "descriptor" in keys:
        source = "registry" if "registry" in keys else "schema and its type of message"
        _show_input(
            f"These look like {keys['format'].title()}. Name your {source}, and check again:", keys
        )
    elif keys:
        schemas = schema_keys(monitor.input, keys["format"])
        better = replace(
            convert(keys | {"format": "json"}, InputSettings), format=keys["format"], **schemas
        )
        reader = GeneralReader(replace(monitor, input=better))
        readings = _readings(map(reader.read, messages))
        if len(readings) > 2 * read or (timeless and _have_times(messages, reader)):
            beside = f", beside its `{next(iter(schemas))}`," if schemas else ""
            _show_input(f"This `input`{beside} would give {_found(readings)}:", keys)
            _print([f"The first would be {_reading(readings[0])}"])


def _show_amendments(
    messages: list[Message], monitor: MonitorSettings, readings: list[Reading]
) -> None:
    """For an `input` that reads the messages, but merges series or trusts bad readings."""
    keys, given = suggest(messages, monitor), monitor.input
    if (keys.get("each"), keys.get("decode", {})) != (given.each, given.decode):
        return
    for key in filter(keys.get, ["sensor"] if given.quality else ["sensor", "quality"]):
        setting = getattr(convert({"each": given.each, key: keys[key]}, InputSettings), key)
        reader = GeneralReader(replace(monitor, input=replace(given, **{key: setting})))
        amended = _readings(map(reader.read, messages))
        if key == "quality" and len(amended) < len(readings):
            _show_input("Some readings are marked as bad. This would drop them:", {key: keys[key]})
        elif len(amended) == len(readings) and _sensors(amended) > _sensors(readings):
            heading = f"`sensor` seems to merge series. This would give {_found(amended)}:"
            _show_input(heading, {key: keys[key]})


def _show_table(content: Content, monitor: MonitorSettings) -> int:
    try:
        preview = preview_table(content, monitor)
    except InputError as error:
        _print([str(error)])
        unnamed = replace(monitor.input, sensor=None, time=None, value=None, where={})
        try:
            preview = preview_table(content, replace(monitor, input=unnamed))
        except InputError:
            return 0
        _show_input("This `input` would read the table:", preview.keys)
        return 0
    readings = [reading for _, reading in preview.readings]
    _print([f"{place}: {_reading(one)}" for place, one in preview.readings[:_MESSAGES_SHOWN]])
    _print([f"Looked at {_found(readings)}", *_pace(readings, monitor)])
    _print([f"Left out so far: {line}" for line in preview.skips.lines()])
    _print([f"Assumed: {note}" for note in preview.notes])
    if any(
        getattr(monitor.input, key) is None and preview.keys[key] != key for key in preview.keys
    ):
        _show_input("Messages with these columns as their fields would need:", preview.keys)
    return len(readings)


def _pace(readings: Sequence[Reading], monitor: MonitorSettings) -> list[str]:
    times = defaultdict(set)
    for reading in readings:
        times[reading.sensor].add(reading.time)
    steps = [b - a for own in times.values() for a, b in pairwise(sorted(own))]
    if len(steps) < 3 or monitor.family == "events":
        return []
    step = median_low(steps)
    if monitor.interval.ns / 2 <= step <= monitor.interval.ns * 2:
        return []
    usual = Duration(round(step, 3 - len(str(step))))
    return [f"A sensor's readings are about {usual} apart, but `interval` is {monitor.interval}."]


def _show_input(heading: str, keys: dict[str, Any]) -> None:
    lines = [f"  {key}: {_as_yaml(setting)}" for key, setting in keys.items()]
    _print([heading, "  input:", *(f"  {line}" for line in lines)])


def _as_yaml(setting: Any) -> str:
    text = yaml.safe_dump(
        [setting], default_flow_style=True, width=10**6, allow_unicode=True, sort_keys=False
    )
    return text.strip()[1:-1].replace("${", "$${")


def _kind(outcome: Outcome) -> str:
    if isinstance(outcome, Reading):
        return "read"
    return "skipped" if isinstance(outcome, Skipped) else f"dropped as {outcome.reason}"


def _found(readings: Sequence[Reading]) -> str:
    return f"{counted(len(readings), 'reading')} of {counted(_sensors(readings), 'sensor')}"


def _sensors(readings: Sequence[Reading]) -> int:
    return len({reading.sensor for reading in readings})


def _reading(reading: Reading) -> str:
    moment = as_datetime(reading.time).isoformat().replace("+00:00", "Z")
    exposure = f", exposure {reading.exposure:.15g}" if reading.exposure != 1 else ""
    if reading.value is STOPPED:
        return f"{reading.sensor} falls silent at {moment}"
    return f"{reading.sensor} = {reading.value:.15g} at {moment}{exposure}"


def _cut(text: str) -> str:
    return text if len(text) <= _WIDTH else text[: _WIDTH - 3] + "..."


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        print(f"  {printable(line)}")
