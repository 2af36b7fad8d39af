"""Record batches written byte by byte, and kafka-python's reading of them as the slow twin."""

import struct
from types import SimpleNamespace

from crc32c import crc32c
from kafka import codec
from kafka.consumer.fetcher import Fetcher
from kafka.protocol.consumer import IsolationLevel
from kafka.record import MemoryRecords

from scanmon.formats.records import Message
from scanmon.kafka.batches import FetchedBatches
from scanmon.kafka.codecs import Damaged, Unpacker

CODECS = {
    "none": (0, bytes),
    "gzip": (1, codec.gzip_encode),
    "snappy": (2, lambda data: codec.snappy_encode(data, xerial_blocksize=4096)),
    "bare snappy": (2, lambda data: codec.snappy_encode(data, xerial_compatible=False)),
    "lz4": (3, codec.lz4_encode),
    "zstd": (4, codec.zstd_encode),
}
LOG_APPEND_TIME, TRANSACTIONAL, CONTROL = 0x08, 0x10, 0x20
FIRST_TIME = 1_700_000_000_000


def varint(number):
    zigzag, encoded = (number << 1) ^ (number >> 63), b""
    while zigzag > 127:
        encoded, zigzag = encoded + bytes([zigzag & 127 | 128]), zigzag >> 7
    return encoded + bytes([zigzag])


def sized(part):
    return varint(-1) if part is None else varint(len(part)) + part


def record(message, base_offset):
    deltas = varint(message.timestamp - FIRST_TIME) + varint(message.offset - base_offset)
    headers = b"".join(sized(name.encode()) + sized(content) for name, content in message.headers)
    fields = sized(message.key) + sized(message.value) + varint(len(message.headers))
    return sized(b"\0" + deltas + fields + headers)


def batch(offsets, messages, codec_name="none", flags=0, producer=-1, mangle=bytes):
    """`offsets` is the range that the batch spans; compaction may have left only some."""
    number, compress = CODECS[codec_name]
    body = compress(mangle(b"".join(record(message, offsets.start) for message in messages)))
    times = FIRST_TIME, FIRST_TIME + 77
    fields = number | flags, len(offsets) - 1, *times, producer, 0, 0, len(messages)
    return sealed(offsets.start, struct.pack(">hiqqqhii", *fields) + body)


def sealed(base_offset, checked):
    return struct.pack(">qiibI", base_offset, len(checked) + 9, 0, 2, crc32c(checked)) + checked


def marker(offset, producer, abort):
    message = Message(bytes(6), struct.pack(">hh", 0, not abort), (), FIRST_TIME, offset)
    return batch(range(offset, offset + 1), [message], "none", TRANSACTIONAL | CONTROL, producer)


def read_fast(data, offset=0, aborted=()):
    """The messages, and the next offset or None after damage."""
    messages, next_offset = [], offset
    try:
        for piece in FetchedBatches(data, offset, aborted).pieces(Unpacker()):
            messages += map(piece.records.message, range(len(piece.records)))
            next_offset = piece.next_offset
    except Damaged:
        next_offset = None
    return messages, next_offset


def read_plainly(data, offset=0, aborted=()):
    reader = Fetcher.PartitionRecords(
        offset,
        SimpleNamespace(topic="topic", partition=0),
        MemoryRecords(data),
        isolation_level=IsolationLevel.READ_COMMITTED,
        aborted_transactions=aborted,
    )
    messages = []
    try:
        for r in reader.record_iterator:
            messages.append(Message(r.value, r.key, tuple(r.headers), r.timestamp, r.offset))
    except Exception:  # the client lets each codec's own errors through
        return messages, None
    return messages, max(reader.next_fetch_offset, offset)
