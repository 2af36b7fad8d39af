from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from scanmon.formats.times import to_nanoseconds

T = 1_700_000_000 * 10**9  # 2023-11-14T22:13:20Z
HOUR = 3600 * 10**9
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (1_700_000_000, T),
        (1_700_000_000_123, T + 123_000_000),
        (1_700_000_000_123_456, T + 123_456_000),
        (1_700_000_000_123_456_789, T + 123_456_789),
        (1_700_000_000.1, T + 100_000_000),
        (1_700_000_000_000.5, T + 500_000),
        (1.7e18, T),
        (-1.5, -1_500_000_000),
        ("1700000000", T),
        (" 1700000000123 ", T + 123_000_000),
        ("1700000000.123456789", T + 123_456_789),
        ("1700000000123456789", T + 123_456_789),
        ("1.7E9", T),
        ("2023-11-14T22:13:20Z", T),
        ("2023-11-14t22:13:20.5z", T + 500_000_000),
        ("2023-11-14T22:13:20.123456789Z", T + 123_456_789),
        ("2023-11-14T22:13:20.1234567891Z", T + 123_456_789),
        ("2023-11-15T03:58:20+05:45", T),
        ("2023-11-14T18:43:20-0330", T),
        ("2023-11-14 23:13:20+01", T),
        ("2023-11-14 22:13:20 +0000 UTC", T),
        ("2023-11-14T23:13:20+01:00[Europe/Berlin]", T),
        ("20231114T221320Z", T),
        ("2016-12-31T23:59:60Z", 1_483_228_800 * 10**9),
        ("2023-11-14T23:13:20", T),
        ("2023-11-14 23:13", T - 20 * 10**9),
        ("2023-11-15", 1_700_002_800 * 10**9),
        (datetime(2023, 11, 14, 22, 13, 20, tzinfo=UTC), T),
        (datetime(2023, 11, 14, 23, 13, 20), T),
    ],
)
def test_reads(written, expected):
    assert to_nanoseconds(written, BERLIN) == expected


@pytest.mark.parametrize(
    "written",
    [
        *(None, True, [], "", "soon", float("nan"), float("inf"), 1e300, 10**30, "\u0661" * 10),
        *("2023-02-30T00:00:00Z", "2023-11-14T24:00:00Z", "2023-11-14T22:13:20+24:00"),
        *("0001-01-01T00:00:00", "9999-12-31T23:59:59Z", "03/04/2024", "1" * 5000),
    ],
)
def test_refuses(written):
    with pytest.raises(ValueError, match=r"neither|outside|calendar"):
        to_nanoseconds(written, BERLIN)


def test_a_given_unit_overrules_the_size():
    assert to_nanoseconds(5000, unit="ms") == to_nanoseconds("5000", unit="ms") == 5 * 10**9


def test_a_repeated_local_time_is_the_one_nearer_the_hint():
    first = to_nanoseconds("2024-10-27T00:30:00Z")
    assert to_nanoseconds("2024-10-27T02:30:00", BERLIN) == first
    assert to_nanoseconds("2024-10-27T02:30:00", BERLIN, near=first + 5) == first
    assert to_nanoseconds("2024-10-27T02:30:00", BERLIN, near=first + HOUR - 5) == first + HOUR


def test_a_skipped_local_time_keeps_the_old_offset():
    expected = to_nanoseconds("2024-03-31T01:30:00Z")
    assert to_nanoseconds("2024-03-31T02:30:00", BERLIN, near=expected - HOUR) == expected
