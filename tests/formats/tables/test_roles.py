import pytest

from scanmon.errors import InputError
from scanmon.formats.tables.files import content
from tests.support.tables.reading import read


def table(header, *patterns):
    """Twenty days of each pattern, in turns."""
    rows = (p.format(t=f"2024-01-{n + 1:02}", n=n, v=n + 0.5) for n in range(20) for p in patterns)
    return "\n".join([header, *rows])


STATIONS = table("time,station,temp,wind", "{t},7,{v},1.5", "{t},8,{v},2.5")


@pytest.mark.parametrize(
    ("text", "sensors"),
    [
        (table("timestamp,value", "{t},{v}"), ["value"]),
        (table("time,value,other", "{t},{v},{v}"), ["value", "other"]),
        (table(",time,a,b", "{n},{t},{v},{v}"), ["a", "b"]),
        (table("id,time,a", "{n},{t},{v}"), ["a"]),
        (table("time,a,status", "{t},{v},ok{n}"), ["a"]),
        (table("time,site,a", "{t},north,{v}"), ["a"]),
        (table("date,t,p", "{t},{v},{v}").replace(",1.5,", ",9.5,"), ["t", "p"]),
        (table("time,sensor,other", "{t},{v},{v}"), ["sensor", "other"]),
        (table("time,sensor,value,battery", "{t},a,{v},{v}"), ["a"]),
        (table("time,plant,kwh", "{t},1,{v}", "{t},2,{v}"), ["1", "2"]),
        (table("time,room,heat", "{t} 10:00,a,{v}", "{t} 10:01,b,{v}"), ["a", "b"]),
        (table("_time,_value,_field,host", "{t},{v},cpu,h", "{t},{v},mem,h"), ["h/cpu", "h/mem"]),
        (
            table("time,host,value", "{t},10.0.0.1,{v}", "{t},10.0.0.2,{v}"),
            ["10.0.0.1", "10.0.0.2"],
        ),
        (table("time,sensor,value", "{t},1.1,{v}", "{t},1.2,{v}"), ["1.1", "1.2"]),
        (table("time,table,value,field", "{t},0,{v},cpu", "{t},1,{v},mem"), ["cpu", "mem"]),
        (table("TIMESTAMP,RECORD,AirT\nTS,RN,Deg C", "{t},{n},{v}"), ["AirT"]),
        (table("time a b", "17000000{n:02}   {v} -1"), ["a", "b"]),
        (STATIONS, ["7/temp", "7/wind", "8/temp", "8/wind"]),
    ],
)
def test_finds_the_sensors(tmp_path, text, sensors):
    assert read(tmp_path, text).sensors == sensors


@pytest.mark.parametrize(
    ("keys", "sensors"),
    [
        ({"value": "Temp"}, ["7", "8"]),
        ({"value": ["temp"]}, ["7/temp", "8/temp"]),
        ({"value": "fields.w*", "sensor": "tags.station"}, ["7/wind", "8/wind"]),
        ({"value": "temp", "sensor": "$key", "time": "$timestamp"}, ["7", "8"]),
        ({"value": "temp", "sensor": []}, ["replay"]),
        ({"include": "*/temp", "exclude": "7*"}, ["8/temp"]),
        ({"value": "temp", "where": {"wind": "2*"}}, ["8"]),
    ],
)
def test_follows_the_settings(tmp_path, keys, sensors):
    assert read(tmp_path, STATIONS, input=keys).sensors == sensors


@pytest.mark.parametrize(
    ("header", "row", "last"),
    [
        ("year,month,day,hour,a", "2024,1,2,{n},{v}", "2024-01-02 19:00:00"),
        ("MESS_DATUM,a", "20240102{n:02},{v}", "2024-01-02 19:00:00"),
        ("Date,Time,a", "13/01/2024,18.{n:02}.00,{v}", "2024-01-13 18:19:00"),
        ("date,time,a", "20240102,10:{n:02},{v}", "2024-01-02 10:19:00"),
        ("created,a", "17000000{n:02},{v}", "2023-11-14 22:13:39"),
        ("time_ms,a", "{n}000,{v}", "1970-01-01 00:00:19"),
        ("month,a", "20{n:02}-03,{v}", "2019-03-01 00:00:00"),
    ],
)
def test_finds_the_time(tmp_path, header, row, last):
    found = read(tmp_path, table(header, row))
    assert (found.sensors, found.times[-1], found.skipped) == (["a"], last, {})


def test_sensors_one_after_another_in_a_long_file(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "BLOCK_BYTES", 200)
    text = table("time,room,heat", "{t},hall,{v}") + table("", "{t},yard,{v}")
    assert read(tmp_path, text).sensors == ["hall", "yard"]


def test_many_sensors_at_each_time_over_several_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "BLOCK_BYTES", 40_000)
    rows = [
        (f"s{sensor}", f"2024-01-01 00:{minute:02}:00", sensor + minute / 64)
        for minute in range(60)
        for sensor in range(100 + minute // 50)
    ]
    text = "sensor,time,value\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    assert read(tmp_path, text).rows == rows


def test_a_column_that_begins_late_is_a_sensor(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "BLOCK_BYTES", 200)
    assert read(tmp_path, table("time,a,b", "{t},{v},") + "\n2024-02-01,1,2").sensors == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (STATIONS, {"value": "tmp"}, "`input.value`: .* no column 'tmp'; did you mean 'temp'"),
        (table("time,a,a", "{t},{v},{v}"), {}, "several columns are named 'a'"),
        (table("time,note", "{t},fine"), {}, "no column of numbers"),
        (table("time,a", "10:{n:02},{v}"), {}, "times of day with no date"),
    ],
)
def test_names_what_it_cannot_settle(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, input=keys)
