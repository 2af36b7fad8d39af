"""Seeded odd and damaged messages, and the checks that every reader must pass on them."""

import json
import random
import struct
from collections import Counter

from scanmon.formats.messages.general import GeneralReader, Reading, Skipped
from scanmon.formats.messages.reader import MessageReader
from scanmon.formats.records import Message, Records
from tests.support.messages.reading import STAMP, monitor, result

JSON_INPUTS = [
    {},
    {"timezone": "Europe/Berlin", "time_unit": "ms", "exclude": "b"},
    {"sensor": ["$key", "tags.sensor"], "value": "fields.value", "time": "$timestamp"},
    {"sensor": ["name", "tags"], "value": "fields.*", "exclude": "*/time"},
    {"sensor": "$header.id", "value": ["fields.a", "value", "fields.value"]},
    {"sensor": "$key.id", "value": "*", "where": {"name": ["a", "1*"]}},
    {"value": "a*", "where": {"tags": "*", "$key": "*"}, "sensor": []},
    {"family": "poisson", "exposure": "a", "include": ["a", "é*"]},
    {"family": "events", "sensor": "a_longer_name"},
    {"value": r"a\.b", "time": "fields.time"},
    {"quality": {"path": "name", "good": ["a", "1*"]}, "where": {"a_longer_name": "a"}},
]
LINE_INPUTS = [
    {},
    {"sensor": "tags.sensor", "value": "fields.value", "where": {"name": "a"}},
    {"sensor": ["$key", "name"], "value": ["fields.value", "fields.a"], "exclude": "*b/a"},
    {"value": "fields.a*", "time": "fields.time", "time_unit": "s"},
    {"family": "poisson", "exposure": "fields.a", "time": "$timestamp", "exclude": "b*"},
    {"family": "events"},
]
COMPILED_INPUTS = [
    *JSON_INPUTS,
    *({"format": "line_protocol", **keys} for keys in LINE_INPUTS),
    {"format": "number"},
]
GENERAL_INPUTS = [
    {"format": "senml"},
    {"format": "senml", "value": ["v", "s"], "sensor": ["n", "u"]},
    {"each": "fields", "value": "*.*"},
    {"each": "tags", "time": ["ab", "time"], "sensor": "$key"},
    {"sensor": "0", "time": "1", "value": "2"},
]

_NAMES = ["a", "b", "é", "a b", "sensor-000017", 'q"\\', "\U0001f321", "1", "", "\n", "a,b=c"]
_KEYS = ["sensor", "time", "value", "a", "name", "a_longer_name", "a_longer_namf", "a.b", "é"]
_RARE_KEYS = ["schema", "payload", "fields.value", "tags.sensor", "fields", "tags", "", "a b"]
_NUMBERS = [
    *("0", "-0", "-0.0", "0e0", "1E+2", "1e-400", "1e400", "5e-324", "1.7976931348623157e308"),
    *("01", "1.", ".5", "+1", "-", "1e", "NaN", "-Infinity", "1e00005", "1.7e18"),
    *("0.000000000000000000000001", "1.00000000000000000000001", "99999999999999.5"),
    *map(str, (2**53 + 1, 2**63 - 1, 2**63, -(2**63) - 1, 2**64, 10**11 - 1, 10**11)),
    *map(str, (9 * 10**9, 9 * 10**9 + 1, 9 * 10**18 - 1)),
]
_WORDS = ["on", "unavailable", "", " 1", "nan", "1 day", "\u00a01", "\x1c1", "1e3", "1,5", "t"]
_ZONES = ["Z", "Z", "", "z", "+01:00", "-0330", "+24:00", "+01:60", "+01", " UTC", "+01:000"]
_SPLICES = [
    *(bytes([byte]) for byte in b'{}[]",:\\ \t\r\n=#.-+eEiu0159tT\0\x7f\x80\xc0\xff'),
    *(b"\\u0061", b"\\ud800", b"\\u12", b"\xed\xa0\x80", b"\xe0\x80\x80", b"\xf4\x90\x80\x80"),
    *(b"\xef\xbb\xbf", b"null", b"},{", b"[" * 40, b"\0\0\0\0\1"),
]


class Writer:
    def __init__(self, seed, format="json"):
        self._chance = random.Random(seed)
        self._calm = 1
        self._write = getattr(self, f"_{format}")

    def messages(self, count):
        return [self._message(offset) for offset in range(count)]

    def damaged(self, payload):
        start = self._chance.randint(0, len(payload))
        end = start + self._pick(0, 0, 1, 1, 3, len(payload))
        return payload[:start] + self._pick(b"", self._pick(*_SPLICES)) + payload[end:]

    def _message(self, offset):
        self._calm = self._pick(1, 4)  # so that many messages have one oddity, not several
        payload = self._write().encode()
        while self._one_in(4):
            payload = self.damaged(payload)
        name = self._name().encode()
        key = self._pick(name, b'{"id": "a"}', b'{"id": 7}', self._pick(None, b"", b"\xff"))
        headers = [
            ("id", name),
            (self._pick("id", "x"), self._pick(None, b"b", b"\xff", b"x" * 99)),
        ]
        stamp = self._pick(-1, 0, 2**62) if self._one_in(10) else STAMP
        payload = None if self._one_in(50) else payload
        return Message(payload, key, tuple(headers[: self._pick(0, 1, 1, 2)]), stamp, offset)

    def _pick(self, *choices):
        return self._chance.choice(choices)

    def _one_in(self, count):
        return self._chance.randrange(count * self._calm if count > 3 else count) == 0

    def _name(self):
        return self._pick(*_NAMES) if self._one_in(3) else self._pick("a", "b")

    def _keys(self):
        keys = [key for key in _KEYS if not self._one_in(6)]
        while self._one_in(6):
            keys.append(self._pick(*_KEYS, *_RARE_KEYS))
        self._chance.shuffle(keys)
        return keys

    def _number(self):
        if self._one_in(20):
            return self._pick(*_NUMBERS)
        if self._one_in(10):
            return repr(struct.unpack("d", self._chance.randbytes(8))[0])
        return str(round(self._chance.gauss(20, 10), self._pick(None, 1, 2, 20)))

    def _time(self):
        draw = self._chance.randint
        if self._one_in(2):
            time = draw(0, 10**19 // 5) // self._pick(1, 10**3, 10**6, 10**9)
            return self._pick(f"{time}", f"{time}", f'"{time}"', f"{time}.{draw(0, 10**6)}")
        year = self._pick(2024, 2023, 2000, 2100, draw(1968, 1971), draw(2253, 2256))
        date = f"{year}-{self._pick(2, draw(0, 13)):02}-{self._pick(29, draw(0, 32), 1):02}"
        clock = f"{draw(0, 24):02}:{draw(0, 60):02}:{draw(0, 61):02}"
        fraction = self._pick("", f".{draw(0, 10**11):011}"[: draw(1, 12)])
        return f'"{date}{self._pick(*"TTT t")}{clock}{fraction}{self._pick(*_ZONES)}"'

    def _json(self):
        if self._one_in(8):
            return f"[{' , '.join(self._object(0) for _ in range(self._pick(0, 1, 2, 3)))}]"
        if self._one_in(30):
            return self._pick(self._number(), f'["a", {self._time()}, {self._number()}]')
        return self._object(0)

    def _object(self, depth):
        keys = self._keys()[: 2 if depth > 1 else None]
        keys += ["fields", "tags"] * (depth == 0 and not self._one_in(4))
        colon, comma = self._pick((":", ","), (": ", ", "), (" :\t", "\r\n,"))
        return f"{{{comma.join(f'{self._text(k)}{colon}{self._member(k, depth)}' for k in keys)}}}"

    def _member(self, key, depth):
        if self._one_in(25):
            odd = ("null", "true", "false", "{}", "[]", '[1,[{"a":2}],"]"]', '{"value":{"a":1}}')
            return self._pick(*odd, self._number(), self._text(self._pick(*_WORDS)))
        if key in ("fields", "tags", "payload") and depth < 2:
            return self._object(depth + 1)
        if key in ("sensor", "name", "a_longer_name"):
            return self._text(self._name())
        if key == "time":
            return self._time()
        return f'"{self._number()}"' if self._one_in(10) else self._number()

    def _text(self, text):
        return json.dumps(text, ensure_ascii=self._one_in(10))

    def _line_protocol(self):
        lines = [self._line() for _ in range(self._pick(1, 1, 2, 3))]
        return self._pick("\n", "\n", "\r\n").join(lines) + self._pick("", "\n")

    def _line(self):
        def escaped(text):
            return text.translate({ord(mark): "\\" + mark for mark in " ,="})

        tags = "".join(
            f",{key}={escaped(self._name())}" for key in ("sensor", "a")[: self._pick(0, 1, 1, 2)]
        )
        fields = ",".join(f"{escaped(key)}={self._field(key)}" for key in self._keys()[:5])
        time = self._pick("", f" {self._chance.randrange(10 ** self._pick(10, 13, 19))}")
        return f"{escaped(self._name())}{tags} {fields}{time}"

    def _field(self, key):
        if key == "time":
            return self._time()
        if self._one_in(6):
            text = self._text(self._pick(*_WORDS, *_NAMES))
            return self._pick(
                text, text, "t", "FALSE", "True", "f", self._pick("F", "tRUE", "falsey")
            )
        if self._one_in(4):
            return self._pick(
                "42i", "-42i", "42u", self._pick("7i", self._number() + self._pick(*"iu"))
            )
        return self._number()

    def _senml(self):
        def record():
            texts = [
                f'"{k}":{self._member("name", 2)}' for k in ("bn", "n", "u") if self._one_in(2)
            ]
            labels = [k for k in ("bt", "t", "bv", "v", "v", "s", "bs") if self._one_in(2)]
            labels += [self._pick("vb", "vs", "bver", "x_")] * self._one_in(10)
            return ",".join(texts + [f'"{k}":{self._member(k, 2)}' for k in labels])

        return f"[{','.join(f'{{{record()}}}' for _ in range(self._pick(1, 2, 4)))}]"


class Twins:
    """The reader as it is used, beside the general reader given one message at a time."""

    def __init__(self, keys, births_by_time=False):
        self.settings = monitor(**keys)
        self.reader = MessageReader(self.settings)
        self._twin = GeneralReader(self.settings)
        self.reader.births.by_time = self._twin.decoder.births.by_time = births_by_time

    def check(self, messages):
        """Returns the number of readings."""
        parsed = self.reader.read(Records.of(messages))
        expected, dropped, skipped = [], Counter(), 0
        width = 4 if self._twin.paths.exposure else 3
        for row, message in enumerate(messages):
            for outcome in self._twin.read(message):
                if isinstance(outcome, Reading):  # as text, which tells -0.0 from 0.0
                    expected.append((row, repr(outcome[:width])))
                elif isinstance(outcome, Skipped):
                    skipped += 1
                else:
                    dropped[outcome.reason] += 1
        readings = map(repr, result(parsed).readings)
        found = (
            list(zip(parsed.record.tolist(), readings, strict=True)),
            parsed.dropped,
            parsed.skipped,
        )
        if found != (expected, dropped, skipped):
            for message in messages if len(messages) > 1 else []:
                self.check([message])
            raise AssertionError(f"{messages[:3]}: {found} is not {expected, dropped, skipped}")
        assert all(problem.detail.isprintable() for problem in parsed.problems), parsed.problems
        return len(expected)
