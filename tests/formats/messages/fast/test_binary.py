import random
import struct

import numba
import numpy as np
import pytest

from scanmon.formats.messages.encodings.protobuf.extra import shortest
from scanmon.formats.messages.fast.binary.wire import as_float
from scanmon.formats.messages.reader import MessageReader
from tests.support.fleet import fleet
from tests.support.messages import standards
from tests.support.messages.binary import (
    PROTOBUF_INPUTS,
    SPARKPLUG_INPUTS,
    ProtobufWriter,
    SparkplugWriter,
)
from tests.support.messages.odd import Twins
from tests.support.messages.reading import message, monitor, records, result
from tests.support.servers.schema_registry import SchemaRegistry

pytestmark = pytest.mark.slow
ROWS = fleet(sensors=3, ticks=25, faults=0)[:12]


@pytest.mark.parametrize("keys", PROTOBUF_INPUTS, ids=str)
def test_odd_protobuf_reads_as_the_general_reader_reads_it(tmp_path, keys):
    writer = ProtobufWriter(1, tmp_path)
    twins = Twins(writer.keys | keys)
    assert sum(twins.check(writer.messages(200)) for _ in range(4)) > 20
    assert twins.reader.read_slowly < 770


@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize("keys", SPARKPLUG_INPUTS, ids=str)
def test_odd_sparkplug_reads_as_the_general_reader_reads_it(keys, by_time):
    writer = SparkplugWriter(1)
    twins = Twins(writer.keys | keys, by_time)
    assert sum(twins.check(writer.messages(300)) for _ in range(3)) > 300
    assert twins.reader.read_slowly < 700


def test_what_the_libraries_write_is_compiled_but_for_the_birth():
    with SchemaRegistry() as registry:
        cases = (
            (standards.confluent_protobuf(ROWS, registry.url), 0),
            (standards.sparkplug(ROWS), 1),
        )
        for (keys, sent), births in cases:
            twins = Twins(keys)
            assert twins.check(list(map(message, sent))) == len(ROWS)
            assert twins.reader.read_slowly == births


def test_types_that_share_a_topic_keep_their_order(tmp_path):
    with SchemaRegistry() as registry:
        keys, readings = standards.confluent_protobuf(ROWS[:2], registry.url)
        batch = standards.proto("Batch", sensor="other")
        [other] = standards.serialized([batch], registry.url)
        reader = MessageReader(monitor(family="events", **keys))
        found = result(reader.read(records(readings[0], other, readings[1])))
    assert [name for name, *_ in found.readings] == [ROWS[0].sensor, "other", ROWS[1].sensor]
    assert reader.read_slowly == 0


@numba.njit
def _as_floats(patterns):
    return [as_float(bits) for bits in patterns]


def test_a_32_bit_float_is_shortened_as_in_python():
    chance = random.Random(1)
    singles = [chance.uniform(-1, 1) * 10 ** chance.randint(-3, 15) for _ in range(20_000)]
    singles += [float(f"{single:.{chance.randint(1, 7)}g}") for single in singles]
    singles += [10.0**power * (1 + k * 6e-8) for power in range(-4, 15) for k in range(-3, 4)]
    exact = [struct.unpack("f", struct.pack("f", x))[0] for x in singles if 2e-5 < abs(x) < 9e14]
    patterns = np.array(exact, np.float32).view(np.uint32).astype(np.int64)
    assert _as_floats(patterns) == list(map(shortest, exact))
