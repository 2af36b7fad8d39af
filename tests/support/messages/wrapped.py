"""Odd messages in the shapes that the compiled reader has to open first."""

import base64
import json
from datetime import datetime

from tests.support.messages.odd import Writer

_DECIMAL = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
_MICROS, _MILLIS, _DATE = (
    {"name": f"io.debezium.time.{name}"} for name in ("MicroTimestamp", "Timestamp", "Date")
)
_TYPES = [
    {},
    {"time": _MICROS, "value": _DECIMAL},
    {"time": _MILLIS, "ab": _DATE, "fields": {"fields": [{"field": "value", **_DECIMAL}]}},
    {"time": _DATE},
    {"sensor": _MICROS, "name": _DECIMAL},
    {"items": {"items": {"fields": [{"field": "value", **_DECIMAL}]}}},
]
_SCHEMAS = [
    json.dumps({"fields": [{"field": key, **kind} for key, kind in types.items()]})
    for types in _TYPES
]
# Changes of the clocks: in Berlin, by half an hour on Lord Howe, and at 00:01 in Newfoundland.
_CHANGES = ["2023-10-29T02", "2023-03-26T02", "2023-04-02T01", "2006-10-28T23", "2006-10-29T00"]

ENVELOPED = [
    {},
    {"timezone": "Europe/Berlin", "sensor": "name", "value": "*"},
    {"sensor": "payload.sensor", "time": "payload.time", "value": "payload.fields.value"},
    {"each": "items"},
]
EMBEDDED = [
    {"decode": {"payload": "json"}},
    {"decode": {"payload": "base64"}, "sensor": "$key", "value": "payload.value"},
    {"decode": {"fields": "json"}, "value": "fields.*"},
    {"decode": {"payload.fields": "base64"}, "value": "fields.value"},
]
BATCHED = [
    {"each": "items"},
    {"each": "items", "sensor": ["$key", "tags"], "value": "*", "where": {"name": ["a", "1*"]}},
    {"each": "items", "family": "poisson", "exposure": "a", "value": ["value", "fields.a"]},
    {"each": "items", "quality": {"path": "name", "good": ["a", "b"]}, "exclude": "b"},
]
LOCAL = [
    {"timezone": zone} for zone in ("Europe/Berlin", "Australia/Lord_Howe", "America/St_Johns")
]


class Batches(Writer):
    def _json(self):
        outer = self._object(0)
        if self._one_in(10):
            return self._pick(outer, f"[{outer}]")
        items = ",".join(self._object(self._pick(0, 0, 2)) for _ in range(self._pick(1, 1, 2, 3)))
        if self._one_in(10):
            items = self._pick("", "1", "null", f"{items},[]")
        held = self._pick("null", self._object(1), "1") if self._one_in(10) else f"[{items}]"
        members = self._chance.sample([outer[1:-1], f'"items": {held}'], 2)
        return f"{{{','.join(members)}}}"


class Envelopes(Batches):
    def _json(self):
        payload = super()._json() if self._one_in(2) else Writer._json(self)
        return self._enveloped(payload, self._pick(*_SCHEMAS[:3], self._pick(*_SCHEMAS, "null")))

    def _enveloped(self, payload, schema):
        if self._one_in(20):
            payload = self._pick("null", f'{payload},"a":1', f"{payload} ")
        return f'{{"schema":{schema},"payload":{payload}}}'

    def _member(self, key, depth):
        if key == "value" and self._one_in(3):
            digits = self._chance.randbytes(self._pick(0, 1, 2, 3, 7, 8))
            return json.dumps(base64.b64encode(digits).decode())
        return super()._member(key, depth)


class Embedded(Envelopes):
    def _json(self):
        if not self._one_in(3):
            payload = self._embedded(self._object(0)) if self._one_in(2) else self._object(0)
            return self._enveloped(payload, self._pick("null", "{}", "{}", self._pick(*_SCHEMAS)))
        return f'{{"payload":{self._embedded(self._object(1))},{self._object(0)[1:]}'

    def _member(self, key, depth):
        member = Writer._member(self, key, depth)
        return self._embedded(member) if key == "fields" and not self._one_in(6) else member

    def _embedded(self, text):
        if self._one_in(10):
            text = self._pick("", "1", '1,"sensor":"b"', f"[{text}]", f"{text}\n{text}", f" {text}")
        if self._one_in(2):
            encode = base64.urlsafe_b64encode if self._one_in(10) else base64.b64encode
            text = encode(text.encode()).decode()
        return json.dumps(
            text.rstrip("=") if self._one_in(10) else text, ensure_ascii=self._one_in(2)
        )


class LocalTimes(Writer):
    def _message(self, offset):
        self._hour = self._pick(*_CHANGES)
        message = super()._message(offset)
        as_utc = 1000 * int(datetime.fromisoformat(f"{self._hour}:00Z").timestamp())
        stamp = as_utc + self._pick(-3600, -1800, -38700, 10800) * 1000
        stamp += self._chance.randrange(-4, 5) * 900_000 + self._pick(-1, 0, 1, 400)
        return message if self._one_in(5) else message._replace(timestamp=stamp)

    def _time(self):
        if self._one_in(5):
            return super()._time()
        minute = self._pick(0, 0, 1, 14, 15, 30, 45, 59)
        return f'"{self._hour}:{minute:02}:{self._pick("00", "00.5", "59.999")}"'


SHAPES = [
    (writer, keys)
    for writer, inputs in {
        Envelopes: ENVELOPED,
        Embedded: EMBEDDED,
        Batches: BATCHED,
        LocalTimes: LOCAL,
    }.items()
    for keys in inputs
]
