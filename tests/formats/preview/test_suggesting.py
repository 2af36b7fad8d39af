import pytest

from scanmon.formats.preview.suggesting import suggest
from tests.support.fleet import fleet
from tests.support.messages.odd import Writer
from tests.support.messages.producers import PRODUCERS, confluent_avro, confluent_json
from tests.support.messages.reading import SECONDS, message, monitor, read
from tests.support.messages.standards import confluent_protobuf
from tests.support.servers.schema_registry import SchemaRegistry

ROWS = fleet(sensors=3, ticks=25, faults=0)


def suggested(*contents, **keys):
    return suggest([message(content) for content in contents], monitor(**keys))


@pytest.mark.parametrize("write", PRODUCERS)
def test_the_suggestion_reads_each_producer(write):
    contents = write(ROWS)[1]
    readings = read(*contents, **suggested(*contents)).readings
    for row in ROWS:
        [name] = [name for name, *rest in readings if rest == [row.time * 10**9, row.value]]
        assert row.sensor in name


def test_the_wire_format():
    with SchemaRegistry() as registry:
        keys, avro = confluent_avro(ROWS, registry.url)
        assert suggested(*confluent_json(ROWS, registry.url)[1])["format"] == "json"
        assert suggested(*avro).keys() == {"format", "registry"}
        assert suggested(*avro, **keys)["value"] == "value"


def test_unusual_names():
    content = {"probe": "a", "seen": "2024-01-01T00:00:00Z", "run_id": 4, "temp.c": 20, "rh": "51"}
    expected = {"format": "json", "sensor": "probe", "time": "seen", "value": [r"temp\.c", "rh"]}
    assert suggested(content) == expected


def test_keys_that_find_their_field_are_kept():
    content = {"id": 1, "room": "a", "ts": SECONDS, "t": 20, "value": 5}
    keys = suggested(content, sensor="room", value="t", time="when")
    assert keys == {"format": "json", "sensor": "room", "time": "ts", "value": "t"}


def test_nothing_is_suggested_without_a_number():
    assert suggested({"text": "hello"}) == suggested(None) == suggested(b"\xff") == {}


@pytest.mark.parametrize("kind", ["json", "line_protocol", "senml"])
def test_a_suggestion_for_odd_messages_is_valid(kind):
    writer = Writer(1, kind)
    formats = [monitor(**suggest(writer.messages(2), monitor())).input.format for _ in range(200)]
    assert formats.count(kind) > 50


def test_protobuf_asks_for_its_schema_and_then_names_the_fields():
    with SchemaRegistry() as registry:
        keys, framed = confluent_protobuf(ROWS, registry.url)
        assert suggested(*framed) == keys | {"registry": {"url": "http://localhost:8081"}}
        assert suggested(*framed, **keys) == {"format": "protobuf"} | {
            k: k for k in ROWS[0]._fields
        }
    assert "descriptor" in suggested(*(content[7:] for content in framed))


def series(**labels):
    """Four series, which need both the device and the labels to be told apart."""
    return [
        {
            "device": device,
            "time": SECONDS + 60 * tick + 7 * turn,
            "value": tick,
            "msg": f"m{tick}{turn}{device}",
        }
        | {key: words[turn] for key, words in labels.items()}
        for tick in range(3)
        for device in "ab"
        for turn in range(2)
    ]


@pytest.mark.parametrize(
    ("contents", "sensor"),
    [
        (series(metric=["heat", "damp"]), ["device", "metric"]),
        (series(metric=["heat", "damp"])[:1], ["device", "metric"]),
        ([one | {"id": one["msg"]} for one in series(what=["x", "y"])], ["device", "what"]),
        (
            [message(one | {"device": "a"}, one["device"].encode()) for one in series()[::2]],
            ["device", "$key"],
        ),
        (series(channel=[1, 2]), ["device", "channel"]),
        (
            [one | {"time": SECONDS + one["value"]} for one in series(side=["in", "out"])],
            ["device", "side"],
        ),
        (series(weather=["fog", "sun"], unit=["C", "F"]), "device"),
        (series(labels=[{"disk": "x"}, {"disk": "y"}]), ["device", "labels"]),
        ([{"name": "up", "labels": {"__name__": "up", "host": "a"}, "value": "1"}], "labels"),
    ],
)
def test_the_sensor_tells_every_series_apart(contents, sensor):
    assert suggested(*contents)["sensor"] == sensor


def test_a_quality_is_suggested():
    contents = [
        {"sensor": "a", "time": SECONDS + n, "value": 1, "quality": 192 * (n > 0)} for n in range(3)
    ]
    assert suggested(*contents)["quality"] == {"path": "quality", "good": [192]}


def heat(tick):
    return {"type": "heat", "value": 20.5 + tick}


# Each makes the messages of a device at one time, which hold the values 20.5 + tick and 50.5.
SHAPES = {
    "batches under the devices' names": lambda device, tick, time: [
        {device: [{"ts": time, "values": {"heat": 20.5 + tick, "damp": 50.5}}]}
    ],
    "an id for each message, and values under several objects": lambda device, tick, time: [
        {
            "id": f"{tick}{device}",
            "source": {"id": device},
            "time": time,
            "Heat": {"T": heat(tick)},
            "Damp": {"H": {"value": 50.5}},
        }
    ],
    "an id for each reading": lambda device, tick, time: [
        {
            "time": time,
            "location": {"id": 7},
            "sensor": {"id": ord(device)},
            "data": [
                {"id": 1000 * ord(device) + 2 * tick, **heat(tick)},
                {"id": 1000 * ord(device) + 2 * tick + 1, "type": "damp", "value": 50.5},
            ],
        }
    ],
    "a unit alone": lambda device, tick, time: [
        {"sensor": device, "time": time, "value": value, "unit": unit}
        for unit, value in {"C": 20.5 + tick, "%": 50.5}.items()
    ],
    "receivers, versions and positions": lambda device, tick, time: [
        {
            "device": device,
            "when": time,
            "received": time + 9,
            "specversion": "1.0",
            "best_lat": 41.5,
            "hotspots": [{"id": "h", "time": time, "rssi": -90}],
            "body": {"heat": 20.5 + tick, "damp": 50.5},
        }
    ],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_suggestion_finds_each_series_and_no_other(shape):
    ticks = {tick: SECONDS + 60 * tick for tick in range(6)}
    contents = [one for at in ticks.items() for d in "ab" for one in SHAPES[shape](d, *at)]
    found = {}
    for name, time, value in read(*contents, **suggested(*contents)).readings:
        found.setdefault(name, {})[time // 10**9] = value
    rising = {time: 20.5 + tick for tick, time in ticks.items()}
    assert list(found.values()) == [rising, dict.fromkeys(rising, 50.5)] * 2


def test_no_value_is_left_out_of_many():
    content = {"device": "a", "time": SECONDS} | {f"r{n}": n + 0.5 for n in range(20)}
    assert len(read(content, **suggested(content)).readings) == 20
