from tests.formats.tables import fuzz_files


def test_damage_never_crashes_or_moves_a_reading():
    outcomes = fuzz_files.run(range(300))
    assert outcomes["read"] > 100 and outcomes["refused"] > 10
