import gzip
import json
from pathlib import Path

import pytest
import yaml

from scanmon.cli.output.preview import show_live, show_sample
from scanmon.config.convert import convert
from scanmon.config.load import load_config
from scanmon.config.root import Config
from scanmon.errors import InputError

EXAMPLES = Path(__file__).parents[2] / "config"
GOOD = {"sensor": "Küche", "time": "2026-01-01T00:00:00Z", "value": 1.5}
SHOWN = "Küche = 1.5 at 2026-01-01T00:00:00Z"


def config(topic="t", servers="unused", **keys):
    monitor = {"name": "m", "topic": topic, "interval": "10s", "input": keys}
    return convert({"kafka": {"bootstrap_servers": servers}, "monitors": [monitor]}, Config)


@pytest.fixture
def show(tmp_path, capsys):
    def run(content, refused=False, **keys):
        path = tmp_path / "sample"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        if refused:
            with pytest.raises(InputError, match="finds no reading"):
                show_sample(config(**keys), path)
        else:
            show_sample(config(**keys), path)
        return capsys.readouterr().out

    return run


def suggestion(output):
    return yaml.safe_load(
        "\n".join(
            x for x in output[output.index("    input:") :].splitlines() if x.startswith("    ")
        )
    )["input"]


@pytest.mark.parametrize(
    ("sample", "readings"),
    [
        ("telegraf.txt", ["web-1/usage_user = 6.5 at 2026-01-01T00:00:00Z", "2 skipped"]),
        ("telegraf-json.jsonl", ["disk/host=web-1,path=/var/used_percent = 61.75", "1 skipped"]),
        ("things-stack.jsonl", ["bench-1/humidity = 60 at 2026-01-01T00:10:00.5", "1 skipped"]),
        ("home-assistant.jsonl", ["sensor.freezer_temperature = -18.5", "1 reading of"]),
        (
            "mqtt-bridge.jsonl",
            [
                "zigbee2mqtt/cellar/temperature = 12.25 at 2026-01-01T00:00:02Z",
                "tele/boiler/SENSOR/DS18B20-2.Temperature = 41 at 2026-01-01T00:00:00Z",
                "shellies/pump/relay/0/power = 412.5",
                "oven-2 = 182.5 at 2026-01-01T00:00:00Z",
            ],
        ),
        ("protobuf.bin", ["tank-4 = 2.75 at 2026-01-01T00:00:00Z"]),
        ("sparkplug.bin", ["Press/Force = 41.5 at 2026-01-01T00:00:00Z", "Press/Offset = -3"]),
        ("otlp.jsonl", ["web-1/system.memory.utilization/state=used = 0.625", "receive = 48213"]),
        (
            "opcua.jsonl",
            ["dryer-1/2/Drum = 12 at 2026-01-01T00:00:03Z", "1 dropped as bad_quality"],
        ),
        ("kafka-connect.jsonl", ["m-17 = 12.5 at 2026-01-01T00:00:00Z", "1 skipped"]),
    ],
)
def test_each_example_reads_its_sample(capsys, sample, readings):
    path = EXAMPLES / "samples" / sample
    show_sample(load_config(EXAMPLES / f"{path.stem}.yaml"), path)
    output = capsys.readouterr().out
    assert [reading for reading in readings if reading not in output] == []
    assert "input:" not in output


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: f"# from the plant\n\n```json\n{text}\n```\n".encode(),
    ],
)
@pytest.mark.parametrize("indent", [None, 2])
def test_a_sample_however_it_was_saved(show, save, indent):
    output = show(save("\n".join([json.dumps(GOOD, indent=indent, ensure_ascii=False)] * 2)))
    assert output.count(SHOWN) == 2 and "2 messages: 2 readings of 1 sensor\n" in output


def test_each_way_of_failing_is_shown_with_its_line(show):
    lines = [json.dumps(GOOD).encode()] * 30 + [b'{"sensor": "a", "val', b'{"sensor": "\xff"}']
    output = show(b"\n".join([*lines, json.dumps({**GOOD, "value": "\x1b[2J"}).encode()]))
    assert output.count(SHOWN) == 10
    for line, reason in enumerate(["malformed", "not_utf8", "bad_value"], 31):
        assert f"dropped as {reason}: " in output.partition(f"line {line}: ")[2].splitlines()[1]
    assert "\x1b" not in output


@pytest.mark.parametrize(
    "content",
    [
        '{"device": {"id": "a"}, "ts": 1767225600, "data": {"t: #\\u001b": 1.5}}',
        "air,room=a t=1.5 1767225600000000000",
        '[{"bn": "a", "bt": 1767225600, "v": 1.5}]',
        "when;probe;temp\n2026-01-01 00:00;a;1,5\n2026-01-01 00:01;a;2,5\n",
    ],
)
def test_the_suggested_block_can_be_pasted(show, content):
    keys = suggestion(show(content, refused=True, sensor="nothing", value="wrong"))
    assert "= 1.5 at 2026-01-01T00:00:00Z" in show(content, **keys)


def test_a_damaged_indented_document_is_one_message(show):
    text = json.dumps(GOOD, indent=2)
    output = show(text.replace("1.5", "1.5,") + "\n" + text)
    assert "2 messages: 1 reading of 1 sensor, 1 dropped as malformed" in output


def test_a_time_that_is_not_used_is_pointed_out(show):
    output = show('{"sensor": "a", "ts": 1767225600, "value": 1}')
    assert "With no `time`" in output and suggestion(output)["time"] == "ts"


def test_an_interval_that_does_not_fit_is_pointed_out(show):
    lines = [json.dumps({**GOOD, "time": 1767225600 + 300.01 * n}) for n in range(5)]
    assert "about 5m apart, but `interval` is 10s" in show("\n".join(lines))


@pytest.mark.parametrize("sensor", ["$key", "$key.a.id", "$header.id"])
def test_a_file_lacks_keys_and_headers(show, sensor):
    assert "KEY = 21.5" in show("21.5\n", format="number", sensor=sensor, where={sensor: "a*"})


def test_an_empty_file(show):
    with pytest.raises(InputError, match="is empty"):
        show(" \n")


def test_the_latest_messages_of_a_topic(broker, capsys):
    topic = broker.create_topic(2)
    show_live(config(topic, broker.address))
    assert "no message yet" in capsys.readouterr().out
    sent = [{"value": b'{"temp": %d}' % n, "key": b"k", "partition": 1} for n in range(300)]
    broker.produce(topic, sent)
    with pytest.raises(InputError, match="finds no reading"):
        show_live(config(topic, broker.address))
    keys = suggestion(capsys.readouterr().out)
    show_live(config(topic, broker.address, **keys))
    assert 'partition 1, offset 100: {"temp": 100}\n      k = 100 at' in capsys.readouterr().out
    with pytest.raises(InputError, match="no topic 'absent'"):
        show_live(config("absent", broker.address))


def test_merged_series_and_bad_readings_are_pointed_out(show):
    sent = [
        GOOD | {"metric": metric, "q": q}
        for metric, q in zip("aabb", [True] * 3 + [False], strict=True)
    ]
    output = show("\n".join(map(json.dumps, sent)))
    assert "seems to merge series" in output and "sensor: [sensor, metric]" in output
    assert "marked as bad" in output and "quality: {path: q, good: [true]}" in output
