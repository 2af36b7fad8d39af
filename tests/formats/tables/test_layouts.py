import json
from contextlib import closing
from datetime import datetime, timedelta
from itertools import permutations

import pytest

from scanmon.errors import InputError
from scanmon.formats.tables.files import content
from scanmon.offline.replay import MonitorKeys
from scanmon.sources.file_set import FileSet
from tests.support.fleet import fleet
from tests.support.messages.producers import debezium
from tests.support.messages.reading import message
from tests.support.tables.layouts import LAYOUTS, SECONDS, ZONES, rows
from tests.support.tables.reading import read


@pytest.mark.parametrize("name", LAYOUTS)
def test_reads_each_layout_with_no_settings(tmp_path, name):
    layout = LAYOUTS[name]
    found = read(tmp_path, layout.text)
    firsts = {sensor: value for sensor, _, value in sorted(found.rows, key=lambda r: r[1])[::-1]}
    assert (firsts, min(found.times)) == (layout.sensors, layout.first)
    assert len({row[:2] for row in found.rows}) >= 12
    assert layout.says in found.notes


@pytest.mark.parametrize(
    "name", ["an offset in the header", "a column of zones", "a zone in the preamble"]
)
def test_a_setting_overrules_the_files_zone(tmp_path, name):
    found = read(tmp_path, ZONES[name].text, input={"timezone": "+01:00"})
    assert found.times[0] == "2024-05-21 05:00:00"


def test_the_monitors_zone_says_what_an_abbreviation_means(tmp_path):
    text = "time,x\n" + rows("{t} CST,{a}")
    assert read(tmp_path, text).times[0] == "2024-05-21 12:00:00"
    assert read(tmp_path, text, timezone="Asia/Shanghai").times[0] == "2024-05-20 22:00:00"
    heading = "Time (CET),x\n" + rows("{t},{a}")
    assert read(tmp_path, heading, timezone="Europe/Berlin").times[0] == "2024-05-21 04:00:00"


def test_a_series_that_begins_late_in_a_long_file_is_told_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "BLOCK_BYTES", 300)
    series = ["k,heat,hall", "k,heat,loft", "k,damp,loft", "m,heat,hall"]
    text = "time,device,what,where,value\n"
    text += "".join(rows(f"{{t}},{names},{{a}}", steps=100) for names in series)
    assert read(tmp_path, text).sensors == [
        "k/hall/heat",
        "k/loft/heat",
        "k/loft/damp",
        "m/hall/heat",
    ]


def test_a_series_need_not_have_every_tag(tmp_path):
    text = "time,host,core,value\n" + rows(
        "{t},h,a,{a}", "{t},h,b,{b}", "{t},h,,{c}", apart=SECONDS
    )
    assert read(tmp_path, text).sensors == ["h/a", "h/b", "h"]


def test_quality_can_be_set(tmp_path):
    text = "time,x,ok\n2024-01-01,1,y\n2024-01-02,2,n\n2024-01-03,3,\n"
    found = read(tmp_path, text, input={"quality": {"path": "ok", "good": "y"}})
    assert (found.values, found.skipped) == ([1, 3], {"bad_quality": 1})


@pytest.mark.parametrize(
    ("header", "good", "bad", "kept"),
    [
        ("x,y,Good,Substituted", "1.5,2.5,True,False", "0,0,False,False", []),
        ("x,x quality,y,y quality", "1.5,Good,2.5,Good", "0,Bad,3.5,Good", [3.5]),
        ("x,y,y quality,x quality", "1.5,2.5,Good,Good", "0,3.5,Good,Bad", [3.5]),
    ],
)
def test_bad_values_are_dropped_by_row_or_by_column(tmp_path, header, good, bad, kept):
    found = read(tmp_path, f"time,{header}\n" + rows(f"{{t}},{good}") + f"2024-06-01,{bad}\n")
    assert (found.sensors, found.values[24:]) == (["x", "y"], kept)
    assert found.skipped == {"bad_quality": 2 - len(kept)}


def test_changes_of_a_database_are_read_as_messages(tmp_path):
    sent = fleet(sensors=3, ticks=25, faults=0)
    lines = b"\n".join(message(one).value for one in debezium(sent)[1] if one)
    found = read(tmp_path, lines)
    assert [(name, value) for name, _, value in found.rows] == [(r.sensor, r.value) for r in sent]


@pytest.mark.parametrize("day", [19864, 19864.0, "19864"])
def test_a_day_of_connect_may_have_become_a_float_or_text(tmp_path, day):
    schema = {"fields": [{"field": "day", "name": "org.apache.kafka.connect.data.Date"}]}
    line = json.dumps({"schema": schema, "payload": {"meter": "a", "day": day, "flow": 1.5}})
    assert read(tmp_path, line).rows == [("a", "2024-05-21 00:00:00", 1.5)]


@pytest.mark.parametrize("indent", [None, 2])
def test_one_pack_of_senml_is_one_message(tmp_path, indent):
    pack = [{"bn": "kiln/", "bt": 1716249600, "n": "t", "v": 1.5}, {"n": "t", "t": 60, "v": 2.5}]
    assert read(tmp_path, json.dumps(pack, indent=indent)).rows == [
        ("kiln/t", "2024-05-21 00:00:00", 1.5),
        ("kiln/t", "2024-05-21 00:01:00", 2.5),
    ]


def test_a_slip_in_one_lines_key_costs_only_that_line(tmp_path):
    lines = [{"ts": 1716249600 + n, "device": "a", "value" if n else "Value": n} for n in range(9)]
    found = read(tmp_path, "\n".join(map(json.dumps, lines)))
    assert (found.values, found.skipped) == ([*range(1, 9)], {"missing_value": 1})


def test_exports_that_overlap_may_be_joined(tmp_path):
    assert read(tmp_path, ("time,x\n" + rows("{t},{a}")) * 2).sensors == ["x"]


def test_a_column_that_changes_only_late_is_no_constant(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "BLOCK_BYTES", 2000)
    text = "time,x,mode,alarm\n" + rows("{t},{a},4,0", steps=300)
    assert read(tmp_path, text).sensors == ["x"]
    assert read(tmp_path, text + "2025-01-01,1.5,5,1\n").sensors == ["x", "mode", "alarm"]


def test_a_constant_of_one_file_may_change_in_the_next(tmp_path):
    for month, charge in (("05", 100), ("07", 99)):
        text = "time,x,charge\n" + rows(f"{{t:%Y-{month}-%d %R}},{{a}},{charge}", steps=40)
        (tmp_path / month).write_text(text)
    with closing(FileSet(MonitorKeys({}).settings(interval="1h"))) as files:
        files.read(tmp_path, interval_known=True, configured=False)
        assert len(files.readings) == 160


def test_a_unit_of_another_kind_is_no_reading(tmp_path):
    found = read(tmp_path, "time,x\n" + rows("{t},{a} psi") + "2024-06-01,2 bar\n")
    assert (len(found.rows), found.skipped) == (12, {"bad_value": 1})


@pytest.mark.parametrize(
    ("time", "row"),
    [
        (["y", "d", "c"], "{t:%Y,%j,%H%M}"),
        (["y", "d", "c"], "{t:%F,%H,%M}"),
        (["y", "d"], "{t:%F,%H},"),
    ],
)
def test_the_parts_of_a_time_can_be_listed(tmp_path, time, row):
    found = read(tmp_path, "y,d,c,x\n" + rows(row + ",{a}"), input={"time": time, "value": "x"})
    assert found.times[1] == "2024-05-21 07:00:00"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,x\n" + rows("{t} IST,{a}"), "several zones are called IST.*`timezone`"),
        ("time,x\n" + rows("{t},21,5"), "line 2: the row has more cells.*`input.delimiter`"),
        ("Date Time Air temp\n" + rows("{t} {a}"), "line 2: spaces part the cells"),
        (
            "time,x,y\n" + rows("{t},1,2") + "time,y,x\n" + rows("{t},2,1"),
            "line 14: a second table",
        ),
        (
            "time,x\n" + rows("{t},{a}") + "Yard\ntime,x\n" + rows("{t},{b}"),
            "line 15: a second table begins, with other values",
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "written", "encoding"),
    [
        *((name, name, "gbk") for name in ("锅炉", "温度", "一号泵房", "冷库温度", "车间湿度")),
        *((name, name, "cp949") for name in ("보일러", "온도", "냉장고 습도")),
        ("boiler 1", "boiler\u00a01", "utf-8"),
        ("Küche", "Ku\u0308che", "utf-8"),
    ],
)
def test_a_name_is_the_same_however_it_was_saved(tmp_path, name, written, encoding):
    text = "time,sensor,value\n" + rows(f"{{t}},{written},{{a}}")
    assert read(tmp_path, text.encode(encoding)).sensors == [name]


@pytest.mark.parametrize("row", ["?1T06:00:00,x10.5", "2024- PM3-0}0,9[9.", "2NA2}/"])
def test_a_damaged_first_row_is_counted_and_not_taken_for_units(tmp_path, row):
    found = read(tmp_path, f"time,x\n{row}\n" + rows("{t},{a}"))
    assert (len(found.rows), found.skipped) == (12, {"bad_time": 1})


def test_an_offset_that_has_lost_its_sign_is_refused(tmp_path):
    text = "Time (GMT 04:00),flow\n2025-03-18 06:00:00,1.5\n2025-03-18 06:01:00,2.5\n"
    with pytest.raises(InputError, match="'GMT 04:00' has no sign"):
        read(tmp_path, text)
    assert read(tmp_path, text, input={"timezone": "Asia/Dubai"}).times[0] == "2025-03-18 02:00:00"


@pytest.mark.parametrize("pasted", [1, 3])
def test_no_break_spaces_part_the_cells_of_a_row_that_has_no_others(tmp_path, pasted):
    lines = ["time  flow level", *(f"2025-03-18T06:0{n}:00  {n}.5  {n + 7}.25" for n in range(6))]
    whole = read(tmp_path, "\n".join(lines))
    lines[pasted] = lines[pasted].replace(" ", "\u00a0")
    assert read(tmp_path, "\n".join(lines)) == whole and len(whole.rows) == 12


@pytest.mark.parametrize("ending", ["", "\r"])
def test_the_last_row_helps_to_tell_the_columns_however_it_ends(tmp_path, ending):
    rows = "".join(f"2025-03-18 06:0{n}:00,{n}.5,\n" for n in range(6))
    text = f"time,flow,event\n{rows}2025-03-18 06:07:00,3.5,Stopped"
    assert read(tmp_path, text + ending) == read(tmp_path, text + "\n")


def test_the_order_of_the_columns_does_not_change_a_name(tmp_path):
    series = [{"room": room, "_field": field} for room in "ab" for field in ("heat", "damp")]
    for order in permutations(series[0]):
        text = f"time,{','.join(order)},value\n"
        text += rows(*(f"{{t}},{','.join(map(one.get, order))},{{a}}" for one in series))
        assert read(tmp_path, text).sensors == ["a/heat", "a/damp", "b/heat", "b/damp"]


@pytest.mark.parametrize("keys", [{}, {"time": ["date", "settlement period"]}])
def test_numbered_periods_run_on_through_a_change_of_the_clocks(tmp_path, keys):
    days = {"2024-10-26": 48, "2024-10-27": 50, "2024-10-28": 48}
    text = "date,settlement period,demand\n"
    text += "".join(f"{day},{n + 1},{n % 7}.5\n" for day in days for n in range(days[day]))
    found = read(tmp_path, text, timezone="Europe/London", input=keys)
    start = datetime(2024, 10, 25, 23)
    assert found.times == [str(start + n * timedelta(minutes=30)) for n in range(146)]
    assert found.sensors == ["demand"]
    assert "periods of 30 minutes" in found.notes


def test_times_along_the_header_are_refused(tmp_path):
    text = "meter,2024-05-21,2024-05-22,2024-05-23\n" + rows("m{n},{a},{b},{c}")
    with pytest.raises(InputError, match="times along the header; transpose"):
        read(tmp_path, text)


def test_a_no_break_space_parts_a_row_that_is_short_without_it(tmp_path):
    text = "YY MM DD hh a b\n" + rows("{t:%Y %m %d %H} {a} {b}") + "2024 06 01 00 1.5\u00a02.5\n"
    found = read(tmp_path, text)
    assert (found.values[-2:], found.skipped) == ([1.5, 2.5], {})


@pytest.mark.parametrize("name", ["value", "heat"])  # as messages, and as a table
def test_a_line_of_json_may_end_in_a_comma(tmp_path, name):
    line = '{{"sensor": "a,}}", "time": {}, "{}": 1{}\n'
    text = "".join(line.format(n, name, end) for n, end in enumerate(["},", ",}", "}"]))
    found = read(tmp_path, text)
    assert (len(found.rows), found.sensors, found.skipped) == (3, ["a,}"], {})
