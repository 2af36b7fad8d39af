"""Damages record batches at random, and compares the compiled walk with kafka-python's.

NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d) python -m tests.kafka.fuzz_batches [CASES]
"""

import random
import sys
from collections import Counter

from scanmon.formats.records import Message
from scanmon.kafka.batches import AbortedTransaction
from tests.support.messages import wire

ODD_BYTES = [b"\0", b"\1", b"\x7f", b"\x80", b"\xff", b"\xff" * 9 + b"\1", b"\xfe\xff\xff\xff\x0f"]


def some_bytes(rng):
    return rng.choice([None, b"", rng.randbytes(rng.randrange(8)), b"x" * rng.randrange(300)])


def mutated(rng, data):
    place = rng.randrange(len(data) + 1)
    new = rng.choice([b"", rng.randbytes(1), rng.choice(ODD_BYTES)])
    return data[:place] + new + data[place + rng.choice([0, 1, len(new)]) :]


def random_log(rng):
    """Batches, with compaction and three producers' transactions; and those that were aborted."""
    batches, aborted, begun, offset = [], [], {}, rng.choice([0, 2**40])
    for _ in range(rng.randrange(1, 9)):
        producer = rng.choice([-1, 1, 2, 3])
        if producer in begun and rng.random() < 0.6:
            first, abort = begun.pop(producer), rng.random() < 0.6
            aborted += [AbortedTransaction(first, producer)] * abort
            batches.append(wire.marker(offset, producer, abort))
            offset += 1
            continue
        offsets = range(offset, offset + rng.randrange(1, 6))
        messages = [
            Message(
                some_bytes(rng),
                some_bytes(rng),
                tuple((f"é{n}", some_bytes(rng)) for n in range(rng.choice([0, 0, 1, 3]))),
                wire.FIRST_TIME + rng.choice([0, 5, -(10**12), 10**13]),
                kept,
            )
            for kept in offsets
            if rng.random() < 0.8
        ]
        flags = rng.choice([0, wire.LOG_APPEND_TIME]) | wire.TRANSACTIONAL * (producer > 0)
        codec = rng.choice(list(wire.CODECS)) if messages else "none"
        batches.append(wire.batch(offsets, messages, codec, flags, producer))
        if producer > 0:
            begun.setdefault(producer, offset)
        offset = offsets.stop + rng.choice([0, 0, 9])
    return batches, aborted


def check_sound(rng):
    batches, aborted = random_log(rng)
    data = b"".join(batches)
    data = data[: rng.choice([len(data), rng.randrange(len(batches[0]), len(data) + 1)])]
    base, span = (int.from_bytes(data[a:b]) for a, b in [(0, 8), (23, 27)])
    offset = base + rng.randint(0, span)
    fast = wire.read_fast(data, offset, aborted)
    assert fast[1] is not None
    assert fast == wire.read_plainly(data, offset, aborted)
    return "sound"


def check_damaged(rng):
    """The batches before the damage are read, and no record is made up."""
    batches, aborted = random_log(rng)
    index = rng.randrange(len(batches))
    before, _ = wire.read_fast(b"".join(batches[:index]), 0, aborted)
    whole, _ = wire.read_fast(b"".join(batches), 0, aborted)
    victim, checksum_mended = batches[index], rng.random() < 0.8
    if checksum_mended:
        batches[index] = wire.sealed(int.from_bytes(victim[:8]), mutated(rng, victim[21:]))
    else:
        batches[index] = mutated(rng, victim)
    data = b"".join(batches)
    messages, next_offset = wire.read_fast(data, 0, aborted)
    assert messages[: len(before)] == before
    if not checksum_mended:  # it does not cover offsets, which the broker assigns
        known = [message[:4] for message in whole]
        assert all(message[:4] in known for message in messages) or aborted
    elif next_offset is not None and not victim[22] & wire.CONTROL:
        expected, expected_next = wire.read_plainly(data, 0, aborted)
        expected = [message[:3] for message in expected if message.offset >= 0]
        assert expected_next is None or [message[:3] for message in messages] == expected
    return "refused" if next_offset is None else "read"


def run(cases):
    outcomes = Counter()
    for seed in range(cases):
        try:
            outcomes[(check_damaged if seed % 4 else check_sound)(random.Random(seed))] += 1
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    return outcomes


if __name__ == "__main__":
    print(dict(run(int(sys.argv[1]) if sys.argv[1:] else 50_000)))
