import math

import pytest

from scanmon.stats.penalties import block_weights, ds_penalty, sac_penalty


def test_ds_falls_from_the_maximum_of_n_normals_to_nothing():
    assert ds_penalty(10_000, [1, 10_000, 20_000]) == pytest.approx([4.2919, 0, 0], abs=1e-4)


def test_sac_stays_above_zero_for_the_whole_sample():
    whole = math.sqrt(2 + 4 * math.log(1 + math.log(10_000)))
    assert sac_penalty(10_000, [1, 10_000]) == pytest.approx([4.5189, whole], abs=1e-4)


def test_block_weights_are_harmonic_and_count_each_block_once():
    assert block_weights([1, 1, 2, 3]) == pytest.approx([6 / 11, 6 / 11, 3 / 11, 2 / 11])
