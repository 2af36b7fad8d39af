import numpy as np

from scanmon.formats.messages.fast.candidates import Chunk
from scanmon.formats.messages.fast.key_table import MEANING, KeyTable


def meanings(table, keys, judge):
    """The keys are one word each."""
    chunk = Chunk.empty()
    candidates = chunk.candidates[: len(keys)]
    candidates["key_start"] = np.arange(len(keys))
    candidates["key_end"] = candidates["key_start"] + 1
    chunk.words[: len(keys)] = keys
    table.look_up(chunk, len(keys), lambda key: judge(int.from_bytes(key, "little")))
    return table.entries[candidates["entry"] + MEANING]


def test_each_key_is_judged_once_though_some_hashes_collide():
    table, judged = KeyTable(10**6), []
    for keys in np.tile(np.random.default_rng(1).integers(2**62, size=(4, 60_000)), (2, 1)):
        assert (meanings(table, keys, lambda key: judged.append(key) or key) == keys).all()
    assert len(judged) == 240_000


def test_memory_is_bounded_when_every_key_is_new():
    table = KeyTable(1000)
    for keys in np.arange(50_000).reshape(-1, 500):
        assert (meanings(table, keys, int) == keys).all()
        assert len(table.entries) <= 8192
