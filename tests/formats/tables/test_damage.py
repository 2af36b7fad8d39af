from tests.formats.tables import fuzz_files


def test_damage_never_crashes_or_moves_a_reading():
    outcomes = fuzz_files.run(range(200))
    assert outcomes["read"] > 60 and outcomes["refused"] > 10
