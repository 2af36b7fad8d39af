"""Seeded odd Protobuf and Sparkplug B, written field by field as no library would."""

import math
import random
import struct
from pathlib import Path

from scanmon.formats.messages.encodings.protobuf.schemas import load_type
from scanmon.formats.records import Message
from tests.support.messages.reading import STAMP

SCHEMA = """
syntax = "proto3";
import "google/protobuf/timestamp.proto";
import "google/protobuf/wrappers.proto";
enum State { OFF = 0; ON = 1; }
message Point { int32 id = 1; float value = 2; optional int64 ms = 3; State state = 4; }
message Odd {
  string sensor = 1; google.protobuf.Timestamp time = 2; double value = 3; float single = 4;
  sint32 a = 5; sint64 b = 6; uint32 c = 7; uint64 d = 8; fixed32 e = 9; sfixed32 f = 10;
  fixed64 g = 11; bool on = 12; State state = 13; string text = 14; bytes raw = 15;
  google.protobuf.FloatValue wrapped = 16; map<string, string> tags = 17; Point inner = 18;
  repeated Point points = 19; oneof either { double left = 20; string right = 21; }
  Odd again = 22;
}
"""
PROTOBUF_INPUTS = [
    {},
    {"sensor": ["$key", "tags"], "time": "d", "value": ["single", "a", "b", "c", "e", "f", "on"]},
    {"sensor": "inner.id", "time": "text", "value": "wrapped", "timezone": "Europe/Berlin"},
    {"sensor": "right", "time": "$timestamp", "value": ["left", "d", "g", "inner.value"]},
    {"where": {"state": "ON", "sensor": "*"}, "value": "text", "time": "nothing", "exclude": "b"},
    {"family": "poisson", "exposure": "c", "quality": {"path": "on", "good": [True]}},
    {"each": "points", "sensor": ["sensor", "id"], "where": {"state": "OFF"}},
    {"each": "points", "time": "ms", "family": "events"},
]
SPARKPLUG_INPUTS = [
    {},
    {"sensor": ["$key", "name"], "exclude": "*/b", "time_unit": "s"},
    {"where": {"historical": "false"}, "quality": {"path": "quality", "good": [192, 500]}},
]

_TEXTS = ["a", "a", "b", "é", "", "21.5", "1700000000", "2023-10-29 02:30:00", "on", "\\n"]
_EDGES = [
    sign * (2**bits + more)
    for bits in (7, 8, 15, 16, 31, 32, 53, 63)
    for more in (-1, 0)
    for sign in (1, -1)
]
_FIXED_SIZES = {1: 8, 5: 4}


def varint(number):
    number %= 2**64
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, content, wire=None):
    """Bytes are sized unless the wire type says otherwise."""
    if isinstance(content, int):
        return varint(number << 3) + varint(content)
    return varint(number << 3 | (wire or 2)) + (b"" if wire else varint(len(content))) + content


class _Writer:
    def __init__(self, seed):
        self._chance = random.Random(seed)

    def messages(self, count):
        return [self._message()._replace(offset=offset) for offset in range(count)]

    def _pick(self, *choices):
        return self._chance.choice(choices)

    def _one_in(self, count):
        return self._chance.randrange(count) == 0

    def _damaged(self, payload):
        if self._one_in(8):
            at, piece = self._chance.randint(0, len(payload)), self._chance.randbytes(1)
            payload = (
                payload[:at] + self._pick(piece, b"", b"\x80") + payload[at + self._pick(0, 1) :]
            )
        return payload

    def _joined(self, fields):
        if self._one_in(10):
            self._chance.shuffle(fields)
        if fields and self._one_in(30):
            fields.append(self._pick(*fields, field(99, 1), field(1, 1), field(3, b"x"), b"\x0b"))
        return b"".join(fields)

    def _integer(self):
        return self._pick(*_EDGES) if self._one_in(5) else self._pick(0, 1, 1, 2, 200, -3, STAMP)

    def _real(self, number, code):
        size, power = struct.calcsize(code), 10.0 ** self._chance.randint(-6, 16)
        usual = round(self._chance.gauss(20, 9), self._pick(1, 3, 9))
        odd = self._pick(power, power * self._chance.random(), 0.0, -0.0, math.inf, math.nan)
        content = struct.pack(code, odd if self._one_in(8) else usual)
        content = self._chance.randbytes(size) if self._one_in(30) else content
        return field(number, content, 1 if size == 8 else 5)


class ProtobufWriter(_Writer):
    def __init__(self, seed, folder):
        super().__init__(seed)
        (path := Path(folder, "odd.proto")).write_text(SCHEMA)
        self.keys = {"format": "protobuf", "descriptor": str(path), "message": "Odd"}
        self._descriptor = load_type(path, "Odd").descriptor

    def _message(self):
        frame = self._pick(b"", b"", b"\0\0\0\0\7\0", b"\0\0\0\0\7\2\2")
        value = self._damaged(frame + self._body(self._descriptor))
        return Message(value, self._pick(b"k", b"k", b"k", None), (), self._pick(*[STAMP] * 9, -1))

    def _body(self, descriptor):
        fields, is_left = [], self._one_in(2)
        for declared in descriptor.fields:
            is_rare = declared.name in ("again", "right" if is_left else "left")
            if self._one_in(30) if is_rare else not self._one_in(8):
                count = self._pick(1, 2, 3) if declared.is_repeated else 1
                fields += [self._field(declared) for _ in range(count)]
        return self._joined(fields)

    def _field(self, declared):
        number, kind = declared.number, declared.type
        if declared.message_type:
            return field(number, self._body(declared.message_type))
        if kind in (declared.TYPE_STRING, declared.TYPE_BYTES):
            return field(number, b"\xff" if self._one_in(200) else self._pick(*_TEXTS).encode())
        if kind in (declared.TYPE_DOUBLE, declared.TYPE_FLOAT):
            return self._real(number, "<d" if kind == declared.TYPE_DOUBLE else "<f")
        if kind in (declared.TYPE_FIXED32, declared.TYPE_SFIXED32, declared.TYPE_FIXED64):
            wire = 1 if kind == declared.TYPE_FIXED64 else 5
            content = (self._integer() % 2**64).to_bytes(8, "little")
            return field(number, content[: _FIXED_SIZES[wire]], wire)
        if declared.name in ("seconds", "nanos", "state") and not self._one_in(10):
            return field(number, self._chance.randrange(2 if declared.name == "state" else 10**9))
        return field(number, self._integer())


class SparkplugWriter(_Writer):
    """Births change the aliases and types all the time, and timestamps tie or go back."""

    keys = {"format": "sparkplug"}  # noqa: RUF012
    _stamp = STAMP

    def _message(self):
        self._stamp += self._pick(0, 1, 1, 1, 2, -2)
        kind = self._pick("BIRTH", "BIRTH", "DEATH", "CMD") if self._one_in(8) else "DATA"
        topic = self._pick(f"spBv1.0/g/N{kind}/n", f"spBv1.0/g/D{kind}/n/d").encode()
        key, headers = (
            (self._pick(b"k", topic), (("topic", topic),)) if self._one_in(10) else (topic, ())
        )
        aliases = (
            range(4) if kind == "BIRTH" else self._chance.sample(range(4), self._pick(1, 1, 3))
        )
        fields = [field(2, self._metric(alias, kind == "BIRTH")) for alias in aliases]
        fields += [field(1, self._time())] * (not self._one_in(5))
        fields += [field(4, self._pick(b"id", b"SPBV1.0_COMPRESSED"))] * self._one_in(30)
        value = self._damaged(self._joined(fields))
        return Message(value, None if self._one_in(50) else key, headers, self._stamp)

    def _time(self):
        return self._integer() if self._one_in(20) else self._stamp // 1000 + self._pick(0, 1)

    def _metric(self, alias, is_birth):
        fields = [field(2, alias)] * (not self._one_in(30))
        if is_birth or self._one_in(10):
            fields += [field(1, self._pick(b"a", b"b", b"c", b"d", b"e", b"bdSeq", b"\xff"))]
            fields += [field(4, self._chance.randrange(14))]
        fields += [field(3, self._time())] * self._one_in(2)
        fields += [field(flag, self._pick(0, 1)) for flag in (5, 7) if self._one_in(15)]
        if self._one_in(8):
            quality = field(2, field(3, self._pick(192, 192, 0, 500)))
            fields += [field(9, field(1, b"Quality") + quality)]
        integers = [field(number, self._integer()) for number in (10, 11, 14)]
        value = self._pick(*integers, self._real(12, "<f"), self._real(13, "<d"), field(15, b"x"))
        fields += [self._pick(b"", field(18, b"")) if self._one_in(30) else value]
        return self._joined(fields)
