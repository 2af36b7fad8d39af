import pytest

from scanmon.formats.preview.suggesting import suggest
from tests.support.fleet import fleet
from tests.support.messages.odd import Writer
from tests.support.messages.producers import PRODUCERS, confluent_avro, confluent_json
from tests.support.messages.reading import SECONDS, message, monitor, read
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
