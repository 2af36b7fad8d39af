import numpy as np

from scanmon.stats.jit import copy_record, loop
from scanmon.stats.simd import WIDTH, largest, load, maximum, minimum, store, vector


@loop
def work(a, b, results):
    one, other = load(a), load(b)
    store(results[0], (one + other) * 3 - other / one)
    store(results[1], maximum(one, other))
    store(results[2], minimum(one, other))
    store(results[3], vector((largest(one), one[5], 2, 3.5, 4, 5, 6, 7)))


def test_vectors_agree_with_numpy():
    for a, b in np.random.default_rng(0).normal(size=(50, 2, WIDTH)).astype("f4"):
        results = np.zeros((4, WIDTH), "f4")
        work(a, b, results)
        listed = [a.max(), a[5], 2, 3.5, 4, 5, 6, 7]
        expected = [(a + b) * 3 - b / a, np.maximum(a, b), np.minimum(a, b), listed]
        assert np.array_equal(results, expected)


@loop
def copy_first_to_second(records):
    copy_record(records[1], records[0])


def test_a_record_is_copied_whole_and_alone():
    records = np.arange(3 * 41, dtype="u1").view([("a", "u1"), ("b", "u1", 40)])
    expected = records[[0, 0, 2]]
    copy_first_to_second(records)
    assert np.array_equal(records, expected)
