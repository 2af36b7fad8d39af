"""`python -m benchmarks.fuzz_tables` runs more of these cases, and times each."""

from collections import Counter

import pytest

from tests.support.tables.fuzz import outcome_of


@pytest.mark.slow
def test_damage_never_crashes_or_moves_a_reading(tmp_path):
    outcomes = Counter(outcome_of(seed, tmp_path) for seed in range(300))
    assert outcomes["read"] > 90 and outcomes["refused"] > 15
