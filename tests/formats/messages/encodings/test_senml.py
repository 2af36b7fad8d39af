import pytest

from tests.support.messages.reading import SECONDS, STAMPED, Result, T, message, read

S = 10**9


def pack(*records, **keys):
    return read(list(records), format="senml", **keys)


def test_bases_carry_on_until_they_are_replaced():
    assert pack(
        {"bn": "a:", "bt": SECONDS + 0.001, "bv": 100, "n": "x", "v": 1},
        {"n": "y", "t": -5, "v": 2},
        {"bn": "b:", "bv": 0},
        {"n": "x", "t": 0.25, "v": 3},
        {"bt": SECONDS, "v": 4},
    ) == Result(
        [
            ("a:x", T + 10**6, 101),
            ("a:y", T + 10**6 - 5 * S, 102),
            ("b:x", T + 251 * 10**6, 3),
            ("b:", T, 4),
        ]
    )


def test_bases_end_with_their_pack():
    packs = [{"bn": "a:", "bt": SECONDS, "bv": 5, "n": "x", "v": 1}], [{"n": "x", "v": 1}]
    assert read(*packs, format="senml").readings == [("a:x", T, 6), ("x", STAMPED, 1)]


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ({}, STAMPED),
        ({"t": -1.5}, STAMPED - 1_500_000_000),
        ({"bt": -10, "t": 4}, STAMPED - 6 * S),
        ({"t": 2**28 - 1}, STAMPED + (2**28 - 1) * S),
        ({"bt": 2**28 - 1, "t": 1}, 2**28 * S),
        ({"bt": SECONDS * 1000, "t": 5}, T + 5 * 10**6),
    ],
)
def test_small_times_count_from_the_records_timestamp(times, expected):
    assert pack({"n": "a", "v": 1, **times}).readings == [("a", expected, 1)]


def test_a_relative_time_needs_a_timestamp():
    unstamped = message([{"n": "a", "t": -5, "v": 1}], timestamp=-1)
    assert read(unstamped, format="senml") == Result([], {"missing_time": 1})


def test_kinds_of_value():
    records = [
        {"bv": 10, "bs": 100, "n": "door", "vb": True},
        {"n": "label", "vs": "kitchen"},
        {"n": "energy", "s": 7},
        {"n": "level"},
    ]
    assert pack(*records) == Result([("door", STAMPED, 1), ("level", STAMPED, 10)], skipped=2)
    assert pack(*records, value="s", include="energy").readings == [("energy", STAMPED, 107)]


def test_units_can_tell_sensors_of_one_name_apart():
    found = pack({"bn": "d", "bu": "%RH", "v": 20}, {"u": "lon", "v": 24}, sensor=["n", "u"])
    assert found.readings == [("d/%RH", STAMPED, 20), ("d/lon", STAMPED, 24)]


def test_a_bad_record_costs_no_other_but_a_bad_base_costs_those_under_it():
    assert pack(
        {"bn": "a", "v": "1"}, 7, {"v": 2}, {"bn": 5, "v": 3}, {"v": 4}, {"bn": "b", "v": 5}
    ) == Result([("a", STAMPED, 2), ("b", STAMPED, 5)], {"malformed": 4})


@pytest.mark.parametrize("record", [{"bver": 11}, {"scale_": 2}])
def test_a_pack_that_may_mean_something_else_is_refused(record):
    assert pack({"n": "a", "v": 1}, record) == Result([], {"malformed": 1})
