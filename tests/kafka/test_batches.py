import os
import subprocess
import sys
from pathlib import Path

import pytest

from scanmon.formats.records import Message
from scanmon.kafka import batches, codecs
from scanmon.kafka.batches import FetchedBatches
from tests.kafka import fuzz_batches
from tests.support.messages import wire


def one(offset, value=b"value", codec="none", **options):
    message = Message(value, b"key", (), wire.FIRST_TIME, offset)
    return wire.batch(range(offset, offset + 1), [message], codec, **options)


def pieces(data):
    return FetchedBatches(data, 0, ()).pieces(codecs.Unpacker())


@pytest.mark.slow
def test_agrees_with_kafka_python_within_bounds(tmp_path):
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", fuzz_batches.__name__, "1500"]
    root = Path(__file__).parents[2]
    result = subprocess.run(command, env=checked, cwd=root, capture_output=True, check=False)
    assert result.returncode == 0, result.stderr.decode()
    assert all(outcome in result.stdout for outcome in (b"sound", b"refused", b"read"))


def test_agrees_however_the_pieces_are_cut(monkeypatch):
    monkeypatch.setattr(batches, "PIECE_BYTES", 1)
    assert fuzz_batches.run(400)["sound"] == 100


@pytest.mark.parametrize(
    ("damaged", "cause"),
    [
        (one(1).replace(b"value", b"valve"), "checksum"),
        (one(1, mangle=lambda body: body + b"\0"), "do not fill"),
        (one(1, codec="zstd", mangle=lambda body: body[:-1]), "do not fill"),
        (one(1, flags=1), "decompressed"),
        (one(1, flags=7), "unknown"),
    ],
)
def test_damage_is_raised_after_the_batches_before_it(damaged, cause):
    found = pieces(one(0) + damaged + one(2))
    assert next(found).next_offset == 1
    with pytest.raises(codecs.Damaged, match=f"offset 1 .*{cause}"):
        next(found)


@pytest.mark.parametrize("codec", [name for name in wire.CODECS if name != "none"])
def test_a_batch_that_unpacks_past_the_limit_costs_only_itself(monkeypatch, codec):
    monkeypatch.setattr(codecs, "MAX_BATCH_BYTES", 2**20)
    fitting = bytes(2**20 - 100)
    found = list(pieces(one(0, fitting, codec) + one(1, bytes(2**20), codec) + one(2, b"z", codec)))
    assert [(p.records.message(0).value, p.next_offset, p.too_large) for p in found] == [
        (fitting, 2, 1),
        (b"z", 3, 0),
    ]
