"""One series with planted faults, saved in each of the ways that people save one."""

import gzip
import io
import json
import random
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import openpyxl
import pyarrow as pa
from pyarrow import parquet

SENSORS = ("001001", "Küche")
TIMES = [datetime(2024, 3, 9) + timedelta(minutes=30 * step) for step in range(400)]
VALUES = np.random.default_rng(5).normal(1000, 1, (len(TIMES), len(SENSORS)))
VALUES[250:280, 0] += 3
VALUES[320, 1] -= 12
VALUES = VALUES.round(2).tolist()
ROWS = [
    (time, sensor, value)
    for time, values in zip(TIMES, VALUES, strict=True)
    for sensor, value in zip(SENSORS, values, strict=True)
]


def long(rows=ROWS, header="time,sensor,value", time=datetime.isoformat, number=str, mark=","):
    lines = [mark.join([time(moment), sensor, number(value)]) for moment, sensor, value in rows]
    return "\n".join([header.replace(",", mark), *lines, ""])


def dated(pattern):
    return long(time=lambda moment: f'"{moment.strftime(pattern)}"')


def epoch(per_second, suffix=""):
    return long(time=lambda t: f"{int(t.replace(tzinfo=UTC).timestamp()) * per_second}{suffix}")


def wide(corner="time"):
    lines = [f"{time},{a},{b}" for time, (a, b) in zip(TIMES, VALUES, strict=True)]
    return "\n".join([",".join([corner, *SENSORS]), *lines, ""])


def objects(time="time", sensor="sensor", value="value"):
    return [{time: f"{t:%FT%T}Z", sensor: s, value: v} for t, s, v in ROWS]


def json_lines(documents):
    return "".join(json.dumps(document) + "\n" for document in documents)


def as_parquet(time_type=None, value_type=None):
    times, sensors, values = zip(*ROWS, strict=True)
    columns = [pa.array(times, time_type), pa.array(sensors), pa.array(values, value_type)]
    file = io.BytesIO()
    parquet.write_table(pa.table(columns, ["time", "sensor", "value"]), file, row_group_size=300)
    return file.getvalue()


def as_xlsx(rows, cover=False):
    workbook = openpyxl.Workbook()
    if cover:
        workbook.active["A1"], workbook.active["A2"] = "Plant report", "March"
    sheet = workbook.create_sheet("Data") if cover else workbook.active
    for row in rows:
        sheet.append(row)
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(".,", ",."))


def serial(moment):
    return f"{(moment - datetime(1899, 12, 30)) / timedelta(days=1):.6f}"


def in_india(moment):
    return moment.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=5.5))).isoformat()


HEADER = ("time", "sensor", "value")
SAVED = {
    "clean": long,
    "wide": wide,
    "wide, from pandas": lambda: wide(corner=""),
    "semicolons": lambda: long(mark=";"),
    "tabs": lambda: long(mark="\t"),
    "decimal commas": lambda: long(mark=";", number=lambda v: str(v).replace(".", ",")),
    "thousands points": lambda: long(mark=";", number=german),
    "thousands commas": lambda: long(number=lambda value: f'"{value:,}"'),
    "byte-order mark": lambda: long().encode("utf-8-sig"),
    "UTF-16": lambda: long(mark="\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda: long().encode("cp1252"),
    "capitals": lambda: long(header="TIME,Sensor,VALUE"),
    "other names": lambda: long(header="Timestamp (UTC),Device ID,Temperature"),
    "unknown names": lambda: long(header="when,room,heat"),
    "titles": lambda: "Plant report\nExported,2024-04-01\n\n" + long(),
    "units": lambda: long(header="time,sensor,value\n,,°C"),
    "empty rows and NA": lambda: long().replace("\n", "\n\n,,\n2024-03-09T00:10:00,Küche,NA\n", 9),
    "totals": lambda: long() + "Total,,800000\n",
    "two files joined": lambda: long(ROWS[:400]) + "\ufeff" + long(ROWS[400:]),
    "newest first": lambda: long(ROWS[::-1]),
    "sensor by sensor": lambda: long(sorted(ROWS, key=lambda row: row[1])),
    "shuffled": lambda: long(random.Random(1).sample(ROWS, len(ROWS))),
    "day first": lambda: dated("%d/%m/%Y %H:%M"),
    "month first": lambda: dated("%m/%d/%y %I:%M:%S %p"),
    "dots": lambda: dated("%d.%m.%Y %H:%M:%S"),
    "month names": lambda: dated("%a, %d %b %Y %H:%M:%S GMT"),
    "month in full": lambda: dated("%B %d, %Y %H:%M"),
    "compact": lambda: dated("%Y%m%d%H%M%S"),
    "basic ISO": lambda: dated("%Y%m%dT%H%M%SZ"),
    "date and clock": lambda: long(header="Date,Time,sensor,value", time=lambda t: f"{t:%F,%R}"),
    "offset": lambda: long(time=in_india),
    "serial days": lambda: long(time=serial),
    "epoch seconds": lambda: epoch(1),
    "epoch with a point": lambda: epoch(1, ".000"),
    "epoch milliseconds": lambda: epoch(10**3),
    "epoch nanoseconds": lambda: epoch(10**9),
    "gzip": lambda: gzip.compress(long().encode()),
    "JSON Lines": lambda: json_lines(objects()),
    "JSON Lines, other names": lambda: json_lines(objects("ts", "device", "temp")),
    "JSON Lines, gzip": lambda: gzip.compress(json_lines(objects()).encode("utf-16")),
    "JSON array": lambda: json.dumps(objects(), indent=1),
    "JSON array on one line": lambda: json.dumps(objects()),
    "Parquet": as_parquet,
    "Parquet, other types": lambda: as_parquet(pa.timestamp("ms", "Asia/Tokyo"), pa.float32()),
    "xlsx": lambda: as_xlsx([HEADER, *ROWS]),
    "xlsx, with a cover": lambda: as_xlsx([["Title"], [], HEADER, *ROWS], cover=True),
}


def save(folder, content):
    path = folder / "export"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
