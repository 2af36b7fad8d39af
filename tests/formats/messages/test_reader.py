import numpy as np
import pytest

from scanmon.formats.messages.reader import MessageReader
from scanmon.formats.records import Records
from tests.support.fleet import fleet
from tests.support.messages import producers
from tests.support.messages.odd import COMPILED_INPUTS, GENERAL_INPUTS, Twins, Writer
from tests.support.messages.reading import SECONDS, STAMPED, T, message, monitor, records, result
from tests.support.messages.wrapped import SHAPES


@pytest.mark.slow
@pytest.mark.parametrize("keys", COMPILED_INPUTS + GENERAL_INPUTS, ids=str)
def test_odd_messages_read_in_a_batch_as_the_general_reader_reads_each_alone(keys):
    twins, writer = Twins(keys), Writer(1, keys.get("format", "json"))
    assert sum(twins.check(writer.messages(300)) for _ in range(3)) > 0
    assert (twins.reader.read_slowly < 850) == (keys in COMPILED_INPUTS)


@pytest.mark.slow
@pytest.mark.parametrize(("writing", "keys"), SHAPES, ids=str)
def test_so_do_those_in_envelopes_strings_and_arrays_and_those_with_local_times(writing, keys):
    twins, writer = Twins(keys), writing(1)
    assert sum(twins.check(writer.messages(300)) for _ in range(4)) > 100
    assert twins.reader.read_slowly < 1150


@pytest.mark.slow
@pytest.mark.parametrize(
    "write",
    [
        *(producers.debezium, producers.connect_string, producers.bridged_base64),
        producers.tags_with_quality,
    ],
)
def test_what_connect_bridges_and_gateways_write_is_compiled_from_the_first_batch(write):
    keys, sent = write(fleet(sensors=3, ticks=25, faults=0)[:12])
    twins = Twins(keys)
    assert twins.check([message(one) for one in sent if one]) == 12
    assert twins.reader.read_slowly == 0


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ({"sensor": "a", "time": "2023-10-29 02:30:00", "value": 1}, {"timezone": "Europe/Berlin"}),
        ({"sensor": "a", "points": [{"value": 1}, {"time": T, "value": 2}]}, {"each": "points"}),
        ({"sensor": "é", "time": SECONDS + 0.123456, "value": 20.123456789012344}, {}),
        ({"sensor": 7, "time": "2023-11-14T22:13:20.5+01:00", "value": "-1.5e-7", "x": [{}]}, {}),
        ({"time": T, "value": 1234.5675048828125, "unit": "°C"}, {"sensor": "$key"}),
        ([{"sensor": "a", "value": True}, {"sensor": "b", "value": 0.00012345678901234567}], {}),
        ({"sensor": "weather", "value": "sunny"}, {"include": "sensor.*"}),
        (
            {"tags": {"host": "a"}, "fields": {"load": 1, "up": "1 day"}},
            {"sensor": "tags", "value": "fields.*"},
        ),
        (f'a\\ b,c=d x=1.5,y=-2i,z=t,s="a \\"b\\"" {T}\na x=1\n', {"format": "line_protocol"}),
        ("mem used=1", {"format": "line_protocol", "value": "fields.x", "where": {"name": "cpu"}}),
        ("21.5", {"format": "number", "sensor": "$header.id"}),
    ],
)
def test_common_messages_stay_on_the_compiled_path(content, keys):
    twins = Twins(keys)
    twins.check([message(content, b"k", (("id", b"a"),))] * 2)
    assert twins.reader.read_slowly == 0


def test_a_batch_of_many_chunks_keeps_its_order():
    sent = [{"sensor": f"s{i % 5000}", "value": "on" if i % 999 == 0 else 1} for i in range(12_000)]
    reader = MessageReader(monitor())
    parsed = reader.read(records(*sent))
    assert result(parsed).readings == [(one["sensor"], STAMPED, 1) for one in sent]
    assert parsed.record.tolist() == list(range(12_000))
    assert reader.read_slowly == 13


def test_a_message_too_large_for_a_chunk_is_handed_over():
    line = f"{'m' * 1000} " + ",".join(f"f{i}=1" for i in range(900))
    twins = Twins({"format": "line_protocol", "value": "fields.f1*"})
    assert (
        twins.check([message("a f1=1"), message("\n".join([line] * 20)), message("b f1=1")]) == 2222
    )
    assert twins.reader.read_slowly == 1


def test_names_are_only_appended_until_they_are_forgotten():
    reader = MessageReader(monitor(max_sensors=10))
    lists = []
    for batch in range(10):
        names = ["known", *(f"{batch}-{i}" for i in range(400))]
        parsed = reader.read(records(*({"sensor": name, "value": 1} for name in names)))
        assert [name for name, *_ in result(parsed).readings] == names
        lists.append(parsed.readings.names)
    assert lists[0] is lists[1] is not lists[-1]
    assert all(len(set(names)) == len(names) < 1500 for names in lists)


def test_two_spellings_of_a_name_are_one_sensor():
    texts = [
        '{"sensor":"a","value":1}',
        r'{"sensor":"\u0061","value":1}',
        '{"sensor":"a","value":"on"}',
    ]
    assert MessageReader(monitor()).read(records(*texts)).readings.names == ["a"]


def test_no_records():
    parsed = MessageReader(monitor()).read(Records.of([]))
    assert parsed.readings.sensor.dtype == np.int32 and len(parsed.readings) == 0
