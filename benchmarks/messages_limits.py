"""How long a message past each limit takes to refuse, under a cap of 1 GB on memory."""

import os
import resource
import tempfile
import time
import zlib
from itertools import chain

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each thread reserves address space

from scanmon.formats.messages.reader import MessageReader
from tests.support.messages.reading import message, monitor, records
from tests.support.messages.standards import descriptor_input
from tests.support.servers.schema_registry import SchemaRegistry

FULL = 4 * 2**20 - 100


def filled(start, item, end):
    return start + item * (FULL // len(item)) + end


def numbered(start, item, end, count=300_000):
    return start + ",".join(item.replace("#", str(index)) for index in range(count)) + end


def cases(registry):
    lines, senml = {"format": "line_protocol"}, {"format": "senml"}
    avro = {"format": "avro", "registry": {"url": registry.url}}
    every = {"value": "*"}
    yield "50 MB", {}, b" " * (5 * 10**7)
    yield "50 MB key", {"sensor": "$key"}, message({"value": 1}, b"k" * (5 * 10**7))
    yield "4 million levels", {}, "[" * FULL
    yield "65 levels, very wide", {}, "[" * 64 + "[]," * 1_300_000 + "1" + "]" * 64
    yield "2 million items", {}, filled("[", "1,", "1]")
    yield "1 million arrays", {}, filled("[", "[],", "NaN]")
    yield "390,000 arrays", {}, "[" + "[]," * 390_000 + "NaN]"
    yield "1 million objects", {}, filled("[", "{},", "NaN]")
    yield "2 million items in `each`", {"each": "a"}, filled('{"a":[', "1,", "1]}")
    yield "1 million JSON lines", {}, filled("", "{}\n", "")
    yield "300,000 members", every, numbered('{"sensor":"a",', '"#":1', "}")
    item = numbered('{"sensor":"a",', '"#":1', "},", 2)
    yield "150,000 items of 2 values", every, filled("[", item, "1]")
    yield "90,000 items of 2 values", every, "[" + item * 90_000 + "1]"
    yield "4 MB name", {}, filled('{"value":1,"sensor":"', "a", '"}')
    name = numbered('{"sensor":"' + "a" * 3 * 10**6 + '",', '"#":1', "}", 50_000)
    yield "3 MB name, 50,000 values", every, name
    tags = numbered('{"sensor":{', '"#":1', '},"a":[', 200_000)
    yield "200,000 tags, 50,000 items", {"each": "a"}, tags + "1," * 49_999 + "1]}"
    yield "4 million digits", {}, filled('{"sensor":"a","value":', "1", "}")
    yield "700,000 lines", lines, filled("", "m a=1\n", "")
    yield "90,000 lines of 2 fields", lines, "m a=1,b=1\n" * 90_000
    yield "1 million fields", lines, filled("m ", "a=1,", "a=1")
    yield "1 million tags", lines, filled("m", ",a=1", " a=1")
    yield "500,000 SenML records", senml, filled("[", '{"v":1},', "{}]")
    count = b"\xfe\xff\xff\xff\xff\xff\x01"
    for name, items in {"empty items": "null", "4 million items": "int"}.items():
        frame = registry.add({"type": "array", "items": items})
        yield f"Avro, {name}", avro, frame + count + b"\2" * FULL
    yield "Avro, a terabyte of text", avro, registry.add("string") + count
    nested = "int"
    for depth in range(60):
        nested = {"type": "record", "name": f"R{depth}", "fields": [{"name": "r", "type": nested}]}
    frame = registry.add({"type": "array", "items": nested})
    yield "Avro, 60 records a byte", avro, frame + count + b"\2" * FULL
    link = {"type": "record", "name": "L", "fields": [{"name": "l", "type": ["null", "L"]}]}
    yield "Avro, 4 million levels", avro, registry.add(link) + b"\2" * FULL


def field(number, content):
    """One of Protobuf's, with a length."""
    size = len(content)
    return (
        bytes([number << 3 | 2, *(size >> n & 127 | 128 for n in (0, 7, 14)), size >> 21]) + content
    )


def nested_cases(folder):
    decode = {"decode": {"*": "json"}}
    yield "300,000 fields of JSON", decode, numbered("{", '"#":"1"', "}")
    yield "4 million levels in a field", decode, filled('{"a":"', "[", '"}')
    yield "390,000 batches in `each`", {"each": "a.*.b"}, '{"a":[' + '{"b":1},' * 390_000 + "1]}"
    envelope = numbered('{"schema":{"items":{"fields":[', '{"field":"#"}', "]}}", 100_000)
    yield "100,000 fields by 90,000 items", {}, envelope + ',"payload":[' + "{}," * 90_000 + "{}]}"
    batch = descriptor_input(folder, "Batch")
    yield "Protobuf, 2 million items", batch, b"\x12\0" * (FULL // 2)
    yield "Protobuf, 2 million wide items", batch, b"\x42\0" * (FULL // 2)
    nested = b""
    for _ in range(1000):
        nested = field(8, nested)
    yield "Protobuf, 1,000 levels", batch, nested
    sparkplug, topic = {"format": "sparkplug"}, b"spBv1.0/g/NBIRTH/n"
    yield "Sparkplug, 2 million metrics", sparkplug, message(b"\x12\0" * (FULL // 2), topic)
    template = b"\x92\1" + field(2, b"\x12\0" * (FULL // 2))[1:]
    yield "Sparkplug, a template as large", sparkplug, message(field(2, template), topic)
    bomb = field(4, b"SPBV1.0_COMPRESSED") + field(5, zlib.compress(bytes(10**8)))
    yield "Sparkplug, 100 MB packed", sparkplug, message(bomb, topic)
    otlp = {"format": "otlp"}
    yield "OTLP, 2 million resources", otlp, b"\n\0" * (FULL // 2)
    gauge = field(5, b"\n\0" * (FULL // 2))
    yield "OTLP, 2 million points", otlp, field(1, field(2, field(2, gauge)))
    yield "OTLP, 390,000 resources", otlp, '{"resourceMetrics":[' + "{}," * 390_000 + "{}]}"
    yield "OPC UA, 2 million values", {"format": "opcua"}, filled('{"Payload":{"a":[', "1,", "1]}}")
    messages = '{"Messages":[' + "{}," * 90_000 + "{}]},"
    yield "OPC UA, 360,000 data sets", {"format": "opcua"}, "[" + messages * 4 + "{}]"


def main():
    resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
    with SchemaRegistry() as registry, tempfile.TemporaryDirectory() as folder:
        for name, keys, content in chain(cases(registry), nested_cases(folder)):
            reader, batch = MessageReader(monitor(**keys)), records(content)
            reader.read(records("1"))  # compiles
            started = time.process_time()
            parsed = reader.read(batch)
            seconds = time.process_time() - started
            print(f"{name:30} {seconds:5.2f} s  {dict(parsed.dropped)}", flush=True)
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
