from pathlib import Path

import pytest

from scanmon.config.convert import convert
from scanmon.config.load import load_document
from scanmon.config.monitor import MonitorSettings
from scanmon.demo.messages import MessageWriter, invent_names
from scanmon.errors import InputError

CONFIG = Path(__file__).parents[2] / "config"
TIME = 1_700_000_000_250_000_000
SHAPES = [
    {},
    {"sensor": "device.id", "time": "meta.at", "value": "data.0.celsius", "time_unit": "ms"},
    {"sensor": ["$header.site", "$key"], "time": "$timestamp", "exposure": "seconds"},
    {"sensor": "$key.id", "time_unit": "s", "each": "metrics", "value": "fields.*"},
    {"sensor": "0", "time": "1", "value": "2"},
    {"value": ["heat", "damp"], "include": "*/damp", "where": {"type": "up?ink"}},
    {"sensor": "entity", "where": {"entity": "sensor.*_temperature"}},
    {"sensor": ["name", "host"], "value": "fields.*", "include": "disk/*"},
    {"sensor": ["name", "host"], "value": "fields.*", "include": "*/used", "where": {"name": "a"}},
    {"include": ["only-this", "and-this"]},
    {"decode": {"payload": "base64"}, "quality": {"path": "q", "good": [192]}},
    {"each": "lines.*.tags.*", "sensor": "$name", "decode": {"lines.*.tags": "json"}},
    {"format": "number"},
    {"format": "senml"},
    {"format": "line_protocol"},
    {"format": "line_protocol", "sensor": "tags.room name", "value": "fields.heat"},
]
EXAMPLES = [
    pytest.param(monitor["input"], id=path.name)
    for path in sorted(CONFIG.glob("**/*.yaml"))
    if "${" not in path.read_text()
    for monitor in load_document(path)["monitors"]
    if monitor.get("input", {}).get("format", "json") != "avro" and "input" in monitor
]


def monitor(shape):
    return convert({"name": "m", "interval": "1s", "input": shape}, MonitorSettings, CONFIG)


@pytest.mark.parametrize("shape", SHAPES + EXAMPLES, ids=str)
def test_the_monitor_reads_what_was_written(shape):
    writer, names = MessageWriter(monitor(shape)), invent_names(monitor(shape))
    read = [writer.read(writer.write(name, TIME, 21.5)) for name in names]
    assert {(reading.time, reading.value) for (reading,) in read} == {(TIME, 21.5)}
    assert len({reading.sensor for (reading,) in read}) == len(names) > 1


def test_the_default_shape_is_plain_json_keyed_by_sensor():
    message = MessageWriter(monitor({})).write("a", TIME, 21.5)
    assert message.key == b"a"
    assert message.value == b'{"sensor":"a","time":"2023-11-14T22:13:20.250000Z","value":21.5}'


def test_what_cannot_be_written_is_refused():
    with pytest.raises(InputError, match="not included"):
        MessageWriter(monitor({"exclude": "*"})).name_as_read("a", TIME)
    with pytest.raises(InputError, match="no Avro"):
        MessageWriter(monitor({"format": "avro", "registry": {"url": "http://127.0.0.1:1"}}))
