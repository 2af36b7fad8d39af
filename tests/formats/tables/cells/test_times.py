from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scanmon.errors import InputError
from scanmon.formats.tables.files import content
from scanmon.formats.tables.table import read_table
from scanmon.formats.times import to_nanoseconds
from tests.support.tables.exports import long, save
from tests.support.tables.reading import read


def column(*times):
    return "time,value\n" + "".join(f'"{time}",1.5\n' for time in times)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("2024-01-31", "2024-01-31 00:00:00"),
        ("2024/1/31 7:05", "2024-01-31 07:05:00"),
        ("31-Jan-24 12:05 AM", "2024-01-31 00:05:00"),
        ("Jan 31st, 2024 at 12:05\u202fpm", "2024-01-31 12:05:00"),
        ("31. März 2024 08:00", "2024-03-31 08:00:00"),
        ("31.01.2024 24:00", "2024-02-01 00:00:00"),
        ("31.01.24 10:00:00,25", "2024-01-31 10:00:00.250000"),
        ("1/31/2024 10:00 -0330", "2024-01-31 13:30:00"),
        ("2024-01-31 10:00:00 +0100 CET", "2024-01-31 09:00:00"),
        ("01/01/2024", "2024-01-01 00:00:00"),
        ("20240131", "2024-01-31 00:00:00"),
        ("1706659200,5", "2024-01-31 00:00:00.500000"),
        ("1.7066592E+12", "2024-01-31 00:00:00"),
    ],
)
def test_spellings(tmp_path, written, meant):
    assert read(tmp_path, column(written)).times == [meant]


@pytest.mark.parametrize(
    "written",
    [
        "2024-02-30",
        "2024-01-31 25:00",
        "2024-01-31 13:00 PM",
        "9999-01-01",
        "soon",
        "12",
        "31/31/24",
    ],
)
def test_what_is_no_time_is_skipped(tmp_path, written):
    found = read(tmp_path, column("2024-01-30", "2024-01-31", written, "2024-02-01", ""))
    assert found.skipped == {"bad_time": 1, "missing_time": 1}
    assert found.examples["bad_time"] == f"line 4, column 'time': {written!r} is no time"


def test_an_ambiguous_order_is_refused_until_it_is_set(tmp_path):
    text = column("03/04/2024 10:00", "03/04/2024 11:00")
    with pytest.raises(InputError, match=r"may be 2024-04-03 or 2024-03-04.*input\.date_order"):
        read(tmp_path, text)
    assert read(tmp_path, text, input={"date_order": "mdy"}).times[0] == "2024-03-04 10:00:00"


def test_mixed_orders_are_refused(tmp_path):
    with pytest.raises(InputError, match="mixes dates such as '13/04/2024' and '04/14/2024'"):
        read(tmp_path, column("13/04/2024", "04/14/2024"))


def test_a_short_year_may_come_first(tmp_path):
    with pytest.raises(InputError, match="dmy or ymd"):
        read(tmp_path, column("24/01/29", "24/01/30", "24/01/31"))


def test_the_last_row_settles_the_order(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "BLOCK_BYTES", 256)
    found = read(tmp_path, column(*["01/01/2024"] * 40, *["01/02/2024"] * 40, "01/13/2024"))
    assert found.times[40] == "2024-01-02 00:00:00"


@given(
    st.lists(st.datetimes(datetime(1975, 1, 1), datetime(2200, 1, 1)), min_size=1, max_size=8),
    st.sampled_from(["%FT%T.%fZ", "%F %T", "%F %R+05:45", "%Y/%m/%d %T.%f", "%s", "%s.%f", "%s%f"]),
    st.sampled_from(["UTC", "Europe/Berlin", "Australia/Lord_Howe"]),
)
def test_reads_a_time_as_a_message_would(tmp_path_factory, moments, pattern, zone):
    written = [moment.strftime(pattern) for moment in moments]
    table = read_table(save(tmp_path_factory.getbasetemp(), column(*written)))
    expected = [to_nanoseconds(text, ZoneInfo(zone)) for text in written]
    assert table.times("time", zone).tolist() == expected


ORDERS = {
    "by time": lambda rows: rows,
    "newest first": lambda rows: rows[::-1],
    "by sensor": lambda rows: sorted(rows, key=lambda row: row[1]),
    "by sensor, newest first": lambda rows: sorted(rows, key=lambda row: row[1])[::-1],
    "by the wall clock": lambda rows: sorted(rows, key=lambda row: wall(row[0])),
}


def wall(moment):
    return f"{moment.astimezone(ZoneInfo('Europe/Berlin')):%F %T}"


@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("order", ORDERS)
def test_local_times_across_both_clock_changes(tmp_path, monkeypatch, order, minutes):
    monkeypatch.setattr(content, "BLOCK_BYTES", 512)
    nights = [
        datetime(*day, 22, tzinfo=UTC) for day in [(2023, 10, 28), (2024, 3, 30), (2024, 10, 26)]
    ]
    steps = [timedelta(minutes=minute) for minute in range(0, 360, minutes)]
    times = [night + step for night in nights for step in steps]
    rows = ORDERS[order]([(time, name, n + 0.5) for n, time in enumerate(times) for name in "ab"])
    found = read(tmp_path, long(rows, time=wall), timezone="Europe/Berlin")
    assert found.rows == [(name, f"{time:%F %T}", value) for time, name, value in rows]
    assert "clocks showed twice" in found.notes
