"""The CPU time that a reading costs between a batch of records and its columns."""

import argparse
import json
import random
import tempfile
import time
from datetime import UTC, datetime
from functools import partial
from itertools import count

from opentelemetry.sdk.metrics.export import Gauge

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.formats.messages.reader import MessageReader
from scanmon.formats.records import Records
from tests.support.messages.reading import message
from tests.support.messages.standards import (
    certificate,
    descriptor_input,
    export,
    metric,
    point,
    proto,
)

BATCH = 10_000
START = 1_700_000_000


def small(name, second, value):
    return json.dumps({"sensor": name, "time": second * 1000, "value": round(value, 2)})


def full_floats(name, second, value):
    return json.dumps({"sensor": name, "time": second + value / 100, "value": value})


def rfc_3339(name, second, value):
    written = datetime.fromtimestamp(second + value / 100, UTC).isoformat()
    return json.dumps({"sensor": name, "time": written, "value": value})


def telegraf(name, second, value):
    fields = {f"usage_{index}": value + index for index in range(10)}
    return json.dumps(
        {"fields": fields, "name": "cpu", "tags": {"host": name}, "timestamp": second}
    )


def line(name, second, value):
    return f"air,sensor={name} temperature={value:.2f} {second}000000000\n"


def senml(name, second, value):
    return json.dumps([{"bn": name, "bt": second, "v": value}])


def embedded(name, second, value):
    return json.dumps({"schema": {"type": "string"}, "payload": rfc_3339(name, second, value)})


def bridged(name, second, value):
    payload = json.dumps({"temperature": value})
    return json.dumps({"clientid": name, "qos": 1, "payload": payload, "timestamp": second})


def batched(name, second, value):
    points = [{"id": f"m{n}", "v": value, "q": True, "t": second * 1000} for n in range(10)]
    return json.dumps({"gateway": name, "values": points})


def enveloped(name, second, value):
    types = {"sensor": "string", "time": "int64", "value": "double"}
    fields = [{"type": kind, "optional": False, "field": key} for key, kind in types.items()]
    payload = {"sensor": name, "time": second * 1000, "value": value}
    return json.dumps({"schema": {"type": "struct", "fields": fields}, "payload": payload})


def local(name, second, value):
    written = datetime.fromtimestamp(second, UTC).replace(tzinfo=None).isoformat()
    return json.dumps({"sensor": name, "time": written, "value": round(value, 2)})


def protobuf(name, second, value):
    return proto("Reading", sensor=name, time={"seconds": second}, value=value).SerializeToString()


def sparkplug(metrics, name, second, value):
    """A node's first message is its birth."""
    is_birth = name not in _born
    _born.add(name)
    sent = [metric(f"m{n}" * is_birth or None, value, second, alias=n) for n in range(metrics)]
    return certificate("NBIRTH" if is_birth else "NDATA", sent, second, f"plant/{name}")


def otlp(name, second, value):
    points = [point(second, value, zone=f"z{n}") for n in range(10)]
    return export({"heat": Gauge(points)}, host=name).SerializeToString()


def opc_ua(name, second, value):
    at = datetime.fromtimestamp(second, UTC).isoformat()
    fields = {f"m{n}": {"Value": value, "SourceTimestamp": at} for n in range(10)}
    return json.dumps(
        {"PublisherId": name, "Messages": [{"DataSetWriterId": 1, "Payload": fields}]}
    )


_born = set()
_seconds = count(START)
_folder = tempfile.TemporaryDirectory()
_BRIDGED = {"sensor": "clientid", "time": "timestamp", "value": "payload.temperature"}
_BRIDGED["decode"] = {"payload": "json"}
_BATCHED = {"each": "values", "sensor": ["gateway", "id"], "time": "t", "value": "v"}

# What is measured: the writer, the `input` keys, the number of sensors, and whether it is compiled.
CASES = {
    "small JSON": (small, {}, 10_000, True),
    "JSON, 17-digit floats": (full_floats, {}, 10_000, True),
    "JSON, RFC 3339 and 17 digits": (rfc_3339, {}, 10_000, True),
    "line protocol": (line, {"format": "line_protocol"}, 10_000, True),
    "Telegraf JSON, 10 fields": (
        telegraf,
        {"sensor": ["name", "tags"], "time": "timestamp", "value": "fields.*"},
        1_000,
        True,
    ),
    "`each`, 10 readings": (batched, _BATCHED, 1_000, True),
    "Connect's envelope": (enveloped, {}, 10_000, True),
    "local times": (local, {"timezone": "Europe/Berlin"}, 10_000, True),
    "JSON in an envelope's string": (embedded, {"decode": {"payload": "json"}}, 10_000, True),
    "JSON in a bridge's field": (bridged, _BRIDGED, 10_000, True),
    "small JSON, general reader": (small, {}, 10_000, False),
    "SenML": (senml, {"format": "senml"}, 10_000, False),
    "Protobuf": (protobuf, descriptor_input(_folder.name, "Reading"), 10_000, True),
    "Sparkplug B, 1 metric": (partial(sparkplug, 1), {"format": "sparkplug"}, 10_000, True),
    "Sparkplug B, 10 metrics": (partial(sparkplug, 10), {"format": "sparkplug"}, 1_000, True),
    "OTLP in Protobuf, 10 points": (otlp, {"format": "otlp"}, 1_000, False),
    "OPC UA, 10 fields": (opc_ua, {"format": "opcua"}, 1_000, False),
    "small JSON, 1,000,000 sensors": (small, {}, 1_000_000, True),
}


def batches(write, sensors, chance):
    order = list(range(sensors)) * max(1, BATCH // sensors)
    chance.shuffle(order)
    for start in range(0, len(order), BATCH):
        texts = (
            write(f"sensor-{sensor}", next(_seconds), chance.gauss(20, 1))
            for sensor in order[start : start + BATCH]
        )
        yield Records.of(map(message, texts))


def cost(reader, work):
    started = time.thread_time_ns()
    readings = 0
    for records in work:
        reader.look_ahead(records)  # as for a topic of several partitions
        readings += len(reader.read(records).readings)
    return (time.thread_time_ns() - started) / readings


def measure(write, keys, sensors, compiled):
    """Nanoseconds a reading: while names are new, and the median of later rounds."""
    chance = random.Random(1)
    keys = {"name": "m", "interval": "1s", "max_sensors": 10**6, "input": keys}
    settings = convert(keys, MonitorSettings)
    _born.clear()
    cost(MessageReader(settings, compiled=compiled), batches(write, 1000, chance))
    reader = MessageReader(settings, compiled=compiled)
    _born.clear()
    first = cost(reader, list(batches(write, sensors, chance)))
    repeats = max(1, 10**5 // sensors) if compiled else 1
    work = [records for _ in range(min(repeats, 3)) for records in batches(write, sensors, chance)]
    return first, sorted(cost(reader, work) for _ in range(5))[2]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=int, help="rows of the table, from 0; default all")
    chosen = parser.parse_args().cases
    print(f"{'ns a reading':32} {'known names':>12} {'first batch':>12}")
    for index, (name, case) in enumerate(CASES.items()):
        if not chosen or index in chosen:
            first, later = measure(*case)
            print(f"{name:32} {later:12,.0f} {first:12,.0f}", flush=True)


if __name__ == "__main__":
    main()
