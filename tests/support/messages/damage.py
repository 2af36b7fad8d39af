"""Damages messages at random: a reader may drop them, but not crash or harm their neighbours."""

import json
import math
import random
import zlib

from scanmon.formats.messages.encodings.sparkplug.payload import payload_class
from scanmon.formats.messages.general import GeneralReader, Reading
from scanmon.formats.messages.problems import REASONS
from scanmon.formats.messages.reader import MessageReader
from scanmon.formats.preview.suggesting import suggest
from scanmon.readings import STOPPED
from tests.support.fleet import fleet
from tests.support.messages import producers, standards
from tests.support.messages.reading import message, monitor, records, result

ROWS = fleet(sensors=3, ticks=25, faults=0)[:12]
PIECES = [bytes([byte]) for byte in b'\0\1\2\x08\n\x12\x1a\x7f\x80\xff"\\{}[],'] + [
    b"\xff" * 9 + b"\1"
]
ODD = [
    None,
    True,
    -1,
    0,
    2**70,
    1e308,
    math.nan,
    "",
    "x",
    "\ud800",
    "{",
    "e30=",
    [],
    {},
    [[]],
    {"Value": {}},
]
WRITERS = [
    *(producers.connect_string, producers.bridged_base64, producers.tags_with_quality),
    *(producers.tags_by_name, producers.nested_batches, producers.opc_ua, producers.debezium),
    *(standards.sparkplug, standards.otlp_protobuf, standards.otlp_json),
]


def sources(folder, url):
    """By name: an `input`, and some messages that it reads."""
    found = {write.__name__: write(ROWS) for write in WRITERS}
    found["confluent_protobuf"] = standards.confluent_protobuf(ROWS, url)
    points = [{"time": row.time, "value": row.value} for row in ROWS[:3]]
    batch = standards.proto("Batch", sensor="a", points=points, values={"x": 1}, json=b'{"a":[1]}')
    batch.loose.update({"a": [1, {"b": None}]})
    batch.parts.add(count=1, wrapped={"value": 2})
    keys = standards.descriptor_input(folder, "Batch") | {
        "each": "points",
        "decode": {"json": "json"},
    }
    found["descriptor"] = keys, [batch.SerializeToString()]
    birth = found["sparkplug"][1][0]
    inner = payload_class().FromString(birth.value)
    inner.metrics.add(name="udt", template_value={"metrics": [{"name": "m", "float_value": 1.5}]})
    packed = payload_class()(
        uuid=b"SPBV1.0_COMPRESSED", body=zlib.compress(inner.SerializeToString())
    )
    sent = [birth._replace(value=each.SerializeToString()) for each in (inner, packed)]
    found["sparkplug births and deaths"] = (
        {"format": "sparkplug"},
        [*sent, standards.certificate("NDEATH")],
    )
    return {name: (keys, list(map(message, sent))) for name, (keys, sent) in found.items()}


def _with_odd_field(chance, content):
    if not isinstance(content, dict | list) or not content or chance.random() < 0.1:
        return chance.choice(ODD)
    key = chance.choice(list(content) if isinstance(content, dict) else range(len(content)))
    content[key] = _with_odd_field(chance, content[key])
    return content


def _with_odd_bytes(chance, data):
    for _ in range(chance.choice([1, 1, 2, 8])):
        place, piece = (
            chance.randrange(len(data) + 1),
            chance.choice([b"", chance.randbytes(1), *PIECES]),
        )
        data = data[:place] + piece + data[place + chance.choice([0, 1, 1, 1, 9]) :]
    return data


def damaged(chance, sent):
    if sent.key and chance.random() < 0.2:
        return sent._replace(key=_with_odd_bytes(chance, sent.key))
    value = sent.value or b""
    if value.startswith(b"{") and chance.random() < 0.6:
        return sent._replace(value=json.dumps(_with_odd_field(chance, json.loads(value))).encode())
    # The schema's id stays, or the mock registry would be asked about each.
    kept = 5 if value.startswith(b"\0") else 0
    return sent._replace(value=value[:kept] + _with_odd_bytes(chance, value[kept:]))


class Trial:
    def __init__(self, keys, sent, seed):
        self._settings, self._sent, self._chance = monitor(**keys), sent, random.Random(seed)
        self._reader = MessageReader(self._settings, compiled=False)
        self._whole = repr(result(self._reader.read(records(*sent))))
        self.read = self.dropped = 0

    def check(self, count):
        batch = [damaged(self._chance, self._chance.choice(self._sent)) for _ in range(count)]
        found = result(self._reader.read(records(*batch)))
        assert set(found.dropped) <= set(REASONS)
        self.read, self.dropped = (
            self.read + len(found.readings),
            self.dropped + sum(found.dropped.values()),
        )
        if self._settings.input.format != "sparkplug":  # where a damaged birth rightly has effects
            alone = [
                x
                for one in batch
                for x in GeneralReader(self._settings).read(one)
                if type(x) is Reading
            ]
            assert found.readings == [reading[:3] for reading in alone]
            assert all(math.isfinite(x.value) or x.value is STOPPED for x in alone)
        assert repr(result(self._reader.read(records(*self._sent)))) == self._whole
        suggest(batch[:3], self._settings)
