from tests.support.tables import fuzz


def test_damage_never_crashes_or_moves_a_reading():
    outcomes = fuzz.run(range(200))
    assert outcomes["read"] > 60 and outcomes["refused"] > 10
