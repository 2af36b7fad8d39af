import pytest

from scanmon.errors import InputError
from scanmon.formats.tables import content
from tests.formats.tables.reading import read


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


def test_sensors_one_after_another_in_a_long_file(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "BLOCK_BYTES", 200)
    text = table("time,room,heat", "{t},hall,{v}") + table("", "{t},yard,{v}")
    assert read(tmp_path, text).sensors == ["hall", "yard"]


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
