"""Made-up readings in the layouts of loggers, agencies and historians, each with its meaning.

A row is a pattern: {t:...} is its time in `strftime`'s terms, {n} its number, {e} its epoch time,
and {a}, {b} and {c} are values near 10, 200 and 3,000.
"""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

START = datetime(2024, 5, 21, 6)
STEPS = 12


class Layout(NamedTuple):
    text: str
    sensors: dict  # each with its first value
    first: str = str(START)  # in UTC
    says: str = ""


def rows(*patterns, step=timedelta(hours=1), steps=STEPS, apart=timedelta(), end="\n"):
    """The patterns in turn, each `apart` from the last."""
    lines = []
    for n in range(steps):
        wobble = (n * 7 % 5) / 4
        values = {"a": 10.25 + wobble, "b": 200.5 + wobble, "c": 3000.75 + wobble}
        for turn, pattern in enumerate(patterns):
            time = START + n * step + turn * apart
            epoch = int(time.replace(tzinfo=UTC).timestamp())
            wind = ["NW", "SSE", "N", "E", "WSW", "N", "NE"][n * n % 7 - n % 2]
            lines.append(pattern.format(t=time, n=n + 1, e=epoch, wind=wind, **values) + end)
    return "".join(lines)


A, B, C = 10.25, 200.5, 3000.75
DAY, SECOND, SECONDS = timedelta(days=1), timedelta(seconds=1), timedelta(seconds=7)
PROSE = "".join(f"Line {n} of the terms, which go on; and on\n" for n in range(300))

HEADERS = {
    "a title with a comma, above one named column": Layout(
        "Plant report, March\n\n,flow\n" + rows("{t},{a}"), {"flow": A}
    ),
    "a title with commas, above names that need two rows": Layout(
        "Plant report, March, north\n\ntime,T,T\n,in,out\n" + rows("{t},{a},{b}"),
        {"T in": A, "T out": B},
    ),
    "channels above their units, with signs that stand apart": Layout(
        "Model,L2\nData\nNumber,Date&Time,ms,CH1,CH2,Alarm\nNO.,Time,ms,degC,degC,A1234\n"
        + rows("{n},{t:%Y/%m/%d %H:%M:%S},  0,+ {a},-  {b},LLLL"),
        {"CH1 degC": A, "CH2 degC": -B},
    ),
    "a heading that ends as a time of day might": Layout(
        "ISO 8601 UTC,PM 10 - 20\n" + rows("{t},{a}"), {"PM 10 - 20": A}
    ),
    "a long preamble": Layout(PROSE + "time;flow\n" + rows("{t};{a}"), {"flow": A}),
    "comments with a stray quotation mark": Layout(
        '# a 5" pipe,"open\n#\n' * 150 + "time,flow\n" + rows("{t},{a}"), {"flow": A}
    ),
    "details that have dates in the time's column": Layout(
        "Start,2024-05-21 06:00\nStop,2024-05-22 06:00\nNo.,Time,Temp\n" + rows("{n},{t},{a}"),
        {"Temp": A},
    ),
    "a table of details above": Layout(
        "Source,Place,Latitude,Longitude,Elevation,GHI Units,DNI Units,Version\n"
        "model,17,40.1,-105.2,1600,w/m2,w/m2,3.2\nYear,Month,Day,Hour,Minute,GHI,DNI,\n"
        + rows("{t:%Y,%-m,%-d,%-H},0,{a},{b},"),
        {"GHI": A, "DNI": B},
    ),
    "units and kinds below the names": Layout(
        '"LOG","mast","7"\n"TIMESTAMP","RECORD","Ts","Wind"\n"TS","RN","C","m/s"\n"","","Smp","Avg"\n'
        + rows('"{t}",{n},{a},{b}'),
        {"Ts": A, "Wind": B},
        says="the units or legend from line 3",
    ),
    "a header that is a comment": Layout(
        "# T = temperature, in 0.1 degrees\n# STN,YYYYMMDD,   HH,    T\n\n"
        + rows("  260,{t:%Y%m%d},   {t:%-H},  {a}")
        + rows("  310,{t:%Y%m%d},   {t:%-H},  {b}"),
        {"260": A, "310": B},
    ),
    "names over two rows": Layout(
        "\t\tTemp\tHi\tLow\tWind\t\nDate\tTime\tOut\tTemp\tTemp\tDir\tBar\n"
        + rows("{t:%d/%m/%Y\t%H:%M}\t{a}\t{b}\t{c}\t{wind}\t1.5"),
        {"Temp Out": A, "Hi Temp": B, "Low Temp": C, "Bar": 1.5},
    ),
    "merged cells above the names": Layout(
        ",Pump 1,,Pump 2,\ntime,flow,head,flow,head\n" + rows("{t},{a},{b},{c},1.5"),
        {"Pump 1 flow": A, "Pump 1 head": B, "Pump 2 flow": C, "Pump 2 head": 1.5},
    ),
    "two levels of names, and the index's below": Layout(
        ",x,x,y\n,min,max,min\nwhen,,,\n" + rows("{t},{a},{b},{c}"),
        {"x min": A, "x max": B, "y min": C},
    ),
    "the time's name in the row of units": Layout(
        ",,Inlet,Outlet\nDate,Time,°C,°C\n" + rows("{t:%F,%R},{a},{b}"),
        {"Inlet °C": A, "Outlet °C": B},
    ),
    "one unnamed index and one name": Layout(",flow\n" + rows("{t},{a}"), {"flow": A}),
    "row names, and a header one short": Layout(
        '"date","x","y"\n' + rows('"r{n}","{t}",{a},{b}'), {"x": A, "y": B}
    ),
    "the same, with a delimiter at each line's end": Layout(
        "date,x,y,\n" + rows("{n},{t},{a},{b},"), {"x": A, "y": B}
    ),
    "times as row names": Layout('"x" "y"\n' + rows('"{t}" {a} {b}'), {"x": A, "y": B}),
    "spaces, and a space in the time": Layout(
        "# time x y\n" + rows("{t}   {a}  {b} "), {"x": A, "y": B}
    ),
    "spaces and decimal commas": Layout(
        "Datum Zeit x y\n" + rows("{t:%d/%m/%Y %R} {a} {b}").replace(".", ","),
        {"x": A, "y": B},
    ),
    "a footer and legends beside the rows": Layout(
        "Datum;Tid (UTC);Temp;Kvalitet;;Period:\n"
        + rows("{t:%F;%T};{a};G;;checked", steps=1)
        + rows("{t:%F;%T};{a};G").partition("\n")[2]
        + "\nTemp: air at 2 m\nG: good\n",
        {"Temp": A},
    ),
    "a tag, a description and a unit over each column": Layout(
        ",F1,T2\n,Feed,Bath\n,m3/h,degC\n" + rows("{t},{a},{b}"), {"F1 Feed": A, "T2 Bath": B}
    ),
    "a name over each pair of time and value": Layout(
        "F1,,T2,\nValues:,12,Values:,11\n" + rows("{t},{a},{t},{b}"), {"F1": A, "T2": B}
    ),
    "channels above units that could be names": Layout(
        "Number,When,ms,CH1,CH2\nNO.,Time,ms,degC,V\n" + rows("{n},{t},0,{a},{b}"),
        {"CH1 degC": A, "CH2 V": B},
    ),
    "a header that names only the time, below details that have dates": Layout(
        "Start,2024/05/21,06:00:00,0.0\nEnd,2024/05/21,17:00:00,0.0\n,,Tag,oven,line\n"
        "Date,Time,sec\n" + rows("{t:%Y/%m/%d,%T},0.0,{a},{b}"),
        {"oven": A, "line": B},
    ),
    "settings, and no header": Layout(
        "Log of well seven\nKind of gauge =G 1\nStep of log =60 s\n" + rows("{t} {a} {b}"),
        {"3": A, "4": B},
    ),
    "details that look like a header, and times that count from one": Layout(
        "Date\t2024/05/21\nTime\t06:00:00.0000000000000\nX_Dimension\tTime\nX0\t0.0\nStep\t1.0\n"
        "X_Value\tForce\n" + "".join(f"{n}.000\t{A + n % 3}\n" for n in range(STEPS)),
        {"Force": A},
        says="times count from '2024/05/21 06:00:00",
    ),
}

TIMES = {
    "the time that has elapsed, beside the time": Layout(
        "Date Time,Elapsed Time (s),Level\n" + rows("{t},{n}00,{a}"), {"Level": A}
    ),
    "a no-break space before the time of day": Layout(
        "time,x\n" + rows("{t:%d.%m.%Y}\u00a0{t:%H:%M},{a}"), {"x": A}
    ),
    "five columns, with a legend": Layout(
        "#YY  MM DD HH MM WSPD WVHT\n#yr  mo dy hr mn m/s  m\n"
        + rows("{t:%Y %m %d %H %M}  {a}   MM"),
        {"WSPD": A},
    ),
    "short names": Layout("YEAR,MO,DY,HR,T2M\n" + rows("{t:%Y,%-m,%-d,%-H},{a}"), {"T2M": A}),
    "a day of the year and hhmm": Layout(
        "Year,DOY,Time,Rn\n" + rows("{t:%Y,%j,%-H%M},{a}"), {"Rn": A}
    ),
    "a year and a month": Layout(
        "year,month,decimal date,co2\n" + rows("{t:%Y,%-m,%Y.%j},{a}", step=31 * DAY),
        {"co2": A},
        "2024-05-01 00:00:00",
    ),
    "a calendar and a clock": Layout(
        "Year,m,d,Time,Time zone,Air\n" + rows("{t:%Y,%-m,%-d,%R},UTC,{a}"), {"Air": A}
    ),
    "a date and an hour": Layout("Date,Hour,Load\n" + rows("{t:%F,%-H},{a}"), {"Load": A}),
    "a date at midnight and a clock": Layout(
        "Date,Time,Load\n" + rows("{t:%F 00:00:00,%T},{a}"), {"Load": A}
    ),
    "milliseconds apart": Layout(
        "Date,Time,ms,LEVEL\n" + rows("{t:%Y/%m/%d,%T},250,{a}"),
        {"LEVEL": A},
        "2024-05-21 06:00:00.250000",
    ),
    "a start and an end, compact": Layout(
        "TIMESTAMP_START,TIMESTAMP_END,TA,TA_QC\n" + rows("{t:%Y%m%d%H%M,%Y%m%d%H30},{a},0"),
        {"TA": A},
    ),
    "the whole time beside its parts": Layout(
        "Date/Time (LST),Year,Month,Day,Time (LST),Temp\n" + rows("{t:%F %R,%Y,%m,%d,%R},{a}"),
        {"Temp": A},
    ),
    "the bounds of the export": Layout(
        "from,to,at,x\n" + rows("2024-05-01 01:00,2024-06-01 01:00,{t},{a}"), {"x": A}
    ),
    "an epoch time with an odd name": Layout(
        "itemid,clock,value,ns\n" + rows("7,{e},{a},{n}1") + rows("8,{e},{b},{n}2"),
        {"7": A, "8": B},
    ),
    "an order in the header": Layout(
        "Date (MM/DD/YYYY),x\n" + rows("01/02/2024 {t:%R},{a}"), {"x": A}, "2024-01-02 06:00:00"
    ),
    "a time for each value": Layout(
        "x time;x;y time;y\n" + rows("{t};{a};{t:%F %H}:30:00;{b}") + "2024-06-01;1.5;;\n",
        {"x": A, "y": B},
        says="the column on its left",
    ),
    "a column for each hour": Layout(
        ",".join(["Date", *(f"{hour}:00" for hour in range(6, 24))])
        + "\n"
        + rows("{t:%F}" + ",{a}" * 18, step=DAY),
        {"value": A},
    ),
    **{
        f"written {pattern}": Layout("time;x\n" + rows(f"{{t:{pattern}}};{{a}}"), {"x": A})
        for pattern in (
            *("%d/%m/%y %H", "%FT%H", "%Y%m%d:%H%M", "%Y%m%d %H%M", "%Y%m%d_%H%M%S", "%F_%H-%M-%S"),
            *(
                "%a %b %d %T %Y",
                "%T %d/%m/%Y",
                "%d/%b/%Y:%T +0000",
                "%F %T:000",
                "%Y年%-m月%-d日 %R",
            ),
            *("%d.%m.%Y %R - %d.%m.%Y %H:59", "%a %b %d %Y %T GMT+0000 (Greenwich)"),
        )
    },
    **{
        f"a clock written {pattern}": Layout(
            "Date;Time;x\n" + rows(f"{{t:%F}};{{t:{pattern}}};{{a}}", step=3661 * SECOND), {"x": A}
        )
        for pattern in (
            *("%H%M UTC", "%Hh%M", "%H - %H", "%R-%H:59", "'%R'", "%-H:%-M:%-S", "1899-12-30 %T"),
            '="%R"',
        )
    },
    **{
        f"also written {pattern}": Layout("time;x\n" + rows(f"{{t:{pattern}}};{{a}}"), {"x": A})
        for pattern in (
            *("%Y%m%d%R", "%F %R-%H:59", "%FT%T+00:00 Reykjavik", "%FT%TZ[UTC]", "%d-mag-%Y %R"),
        )
    },
    **{
        f"an afternoon written {clock}": Layout(
            "time;x\n" + rows(f"{{t:%F {clock}}};{{a}}", step=DAY), {"x": A}, "2024-05-21 18:00:00"
        )
        for clock in ("오후 %R", "%R p. m.", "%Rp")
    },
    "a column for the half of the day": Layout(
        "Date,Time,Half,x\n" + rows("{t:%F,%I:%M,%p},{a}"), {"x": A}
    ),
    "a shift's name beside a clock of 24 hours": Layout(
        "Date,Time,x,Shift\n" + rows("{t:%F,%R},{a},PM"), {"x": A}
    ),
    "the time as a share of the day": Layout(
        "Date,Time,x\n" + "".join(f"2024-05-21,{(6 + n) / 24:.7f},{A}\n" for n in range(STEPS)),
        {"x": A},
    ),
    "a calendar under unknown names": Layout(
        "Vuosi,Kk,Pv,Klo,x\n" + rows("{t:%Y,%-m,%-d,%R},{a}", steps=48), {"x": A}
    ),
    "a calendar with no header": Layout(rows("{t:%Y %m %d %H} {a}"), {"5": A}),
    "a day of the year with no header": Layout(rows("{t:%Y,%j,%H%M},{a}", steps=48), {"4": A}),
    "a calendar for each of two zones": Layout(
        "In YYYY,MM,DD,Std,MI local,In YYYY,MM,DD,Std,MI standard,x\n"
        + rows("{t:%Y,%m,%d,%H,%M,%Y,%m,%d,%H,%M},{a}", step=DAY / 48, steps=96),
        {"x": A},
    ),
    "a compact time that starts again with each station": Layout(
        "poste;quand;x\n" + rows("n;{t:%Y%m%d%H};{a}") + rows("s;{t:%Y%m%d%H};{b}"),
        {"n": A, "s": B},
    ),
    "the time of a day's strongest gust": Layout(
        "Date,Gust,Time of gust,When\n" + rows("{t:%F},{a},{n}:15,{n}:45", step=DAY),
        {"Gust": A},
        "2024-05-21 00:00:00",
    ),
    "a minimum beside the hour, and a humidity named H": Layout(
        "date,hour,min,max,H\n" + rows("{t:%F,%H},{n},{a},{n}"), {"min": 1, "max": A, "H": 1}
    ),
    "the time of arrival first": Layout(
        "received_at,measured_at,x\n" + rows("{t:%F %H}:59:00,{t},{a}"), {"x": A}
    ),
    "numbers that keep pace with the time": Layout(
        "time,Seconds,Excel Time,OPR_HR,run hours\n" + rows("{t},{n}000,4{n:02}.5,{t:%H},{a}"),
        {"run hours": A},
    ),
    "midnight as the day's last column": Layout(
        ",".join(["Date", *(f"{hour % 24}:00" for hour in range(6, 25))])
        + "\n"
        + rows("{t:%F}" + ",{a}" * 19, step=DAY),
        {"value": A},
    ),
    "hours that are numbered along the header": Layout(
        ",".join(["Date", *(f"H{hour:02}" for hour in range(6, 24))])
        + "\n"
        + rows("{t:%F}" + ",{a}" * 18, step=DAY),
        {"value": A},
    ),
}

ZONES = {
    "a column of zones that are spelled out": Layout(
        "DateTime,x,wwTimeZone\n" + rows("{t},{a},Pacific Daylight Time"),
        {"x": A},
        "2024-05-21 13:00:00",
    ),
    "a zone that is spelled out in the preamble": Layout(
        "Time zone: Central European Time\ntime,x\n" + rows("{t},{a}"),
        {"x": A},
        "2024-05-21 04:00:00",
    ),
    "an offset in the header": Layout(
        '"#","Date Time, GMT-04:00","Temp, °F"\n' + rows("{n},{t:%m/%d/%y %I:%M:%S %p},{a}"),
        {"Temp, °F": A},
        "2024-05-21 10:00:00",
        "UTC-04:00, as their heading says (`input.timezone`)",
    ),
    "a place in the header": Layout(
        "Zone : Europe/Paris;x\n" + rows("{t:%Y/%m/%d %T};{a}"), {"x": A}, "2024-05-21 04:00:00"
    ),
    "winter and summer time in the header": Layout(
        "Time (CET/CEST),x\n" + rows("{t},{a}"), {"x": A}, "2024-05-21 04:00:00"
    ),
    "minutes west in the header": Layout(
        '"(Log 4.0) (Central Daylight Time)(300)","cpu"\n' + rows('"{t:%m/%d/%Y %T}.000","{a}"'),
        {"cpu": A},
        "2024-05-21 11:00:00",
    ),
    "a zone among the units": Layout(
        "time,x\nUTC+2,m\n" + rows("{t},{a}"), {"x": A}, "2024-05-21 04:00:00"
    ),
    "a clock named after its zone": Layout(
        "DATE,MST,x\n" + rows("{t:%m/%d/%Y,%R},{a}"), {"x": A}, "2024-05-21 13:00:00"
    ),
    "a column of zones": Layout(
        "site_no\tdatetime\ttz_cd\tflow\tflow_cd\n15s\t20d\t6s\t14n\t10s\n"
        + rows("0012\t{t:%F %R}\tMDT\t{a}\tP"),
        {"flow": A},
        "2024-05-21 12:00:00",
        "the zone of column 'tz_cd'",
    ),
    "a column of offsets": Layout(
        "time,utc_offset,x\n" + rows("{t},-7,{a}"), {"x": A}, "2024-05-21 13:00:00"
    ),
    "a zone in each cell": Layout(
        "time,x\n" + rows("{t} EDT,{a}"), {"x": A}, "2024-05-21 10:00:00", "EDT is UTC-04:00"
    ),
    "a zone in the preamble": Layout(
        "Logger: 7\nTime zone: UTC+10\ntime,x\n" + rows("{t},{a}"), {"x": A}, "2024-05-20 20:00:00"
    ),
    "a zone in a table of details": Layout(
        "latitude,longitude,utc_offset_seconds,timezone\n52.5,13.4,7200,Europe/Berlin\n\ntime,x\n"
        + rows("{t:%FT%R},{a}"),
        {"x": A},
        "2024-05-21 04:00:00",
    ),
    "local time beside universal": Layout(
        "Date Local,Time Local,Date GMT,Time GMT,x\n" + rows("{t:%F,%H}:30,{t:%F,%R},{a}"), {"x": A}
    ),
    "local time beside an epoch time": Layout(
        "Timestamp,Written,x\n" + rows("{e},{t:%Y/%m/%d %H}:30:00,{a}"), {"x": A}
    ),
    **{
        f"a heading such as {heading}": Layout(
            f"{heading},x\n" + rows("{t},{a}"), {"x": A}, f"2024-05-21 {first}:00"
        )
        for heading, first in {
            "Time (US/Eastern)": "10:00",
            "Time (Etc/GMT+5)": "11:00",
            "Time (GMT - 5)": "11:00",
            "Time (-0500)": "11:00",
            "Time (UTC+5.5)": "00:30",
            "datetime_cet": "05:00",
        }.items()
    },
    "a zone in a sentence": Layout(
        "# All times are in UTC+01:00\ntime,x\n" + rows("{t},{a}"), {"x": A}, "2024-05-21 05:00:00"
    ),
    "a local date and hour beside a universal time": Layout(
        "Date,Hour,UTC Time,x\n" + rows("{t:%F},{n},{t},{a}"), {"x": A}
    ),
}

SERIES = {
    "a meter's readings alone": Layout("time,meter\n" + rows("{t},1{n:02}7"), {"meter": 1017}),
    "a meter's readings beside others": Layout(
        "time,meter,heat\n" + rows("{t},1{n:02}7,{a}"), {"meter": 1017, "heat": A}
    ),
    "meters that have numbers for names": Layout(
        "time,meter,heat\n" + rows("{t},17,{a}", "{t},18,{b}", apart=SECONDS), {"17": A, "18": B}
    ),
    "a column of values for each type, after two colons": Layout(
        "device,measure_name,time,measure_value::double,measure_value::bigint\n"
        + rows("d,heat,{t},{a},", "d,rpm,{t},,{n}"),
        {"d/heat": A, "d/rpm": 1},
    ),
    "a device and a metric, each row at its own time": Layout(
        "time,device,metric,value\n"
        + rows("{t},k,heat,{a}", "{t},k,draught,{b}", "{t},m,heat,{c}", apart=SECONDS),
        {"k/heat": A, "k/draught": B, "m/heat": C},
    ),
    "the same under unknown names": Layout(
        "time,device,what,value\n"
        + rows("{t},k,heat,{a}", "{t},k,draught,{b}", "{t},m,heat,{c}", apart=SECONDS),
        {"k/heat": A, "k/draught": B, "m/heat": C},
    ),
    "a series that seldom reports": Layout(
        "time,device,kind,value\n"
        + "".join(
            sorted(
                (
                    rows("{t},k,heat,{a}", steps=48) + rows("{t},k,cell,{b}", step=DAY / 2, steps=4)
                ).splitlines(True)
            )
        ),
        {"k/cell": B, "k/heat": A},
    ),
    "tags before a number for the series": Layout(
        "#group,false,false,false,true,true\n,table,_time,_value,_field,room\n"
        + "".join(
            rows(f",{n},{{t:%FT%TZ}},{{{v}}},{names}")
            for n, (v, names) in enumerate([("a", "rh,hall"), ("b", "rh,loft"), ("c", "t,hall")])
        ),
        {"hall/rh": A, "loft/rh": B, "hall/t": C},
    ),
    "devices that are numbered": Layout(
        "time,index,name,load\n" + rows("{t},0,card,{a}", "{t},1,card,{b}", apart=SECONDS),
        {"card/0": A, "card/1": B},
    ),
    "codes of one name beside each value": Layout(
        "date,ind,rain,ind,temp,qtemp,period\n" + rows("{t},0,{a},1,{b},1,60"),
        {"rain": A, "temp": B},
    ),
    "depths": Layout(
        "time,depth,temp\n" + rows("{t},0.5,{a}", "{t},2.5,{b}"), {"0.5": A, "2.5": B}
    ),
    "the wind's direction is no sensor's name": Layout(
        "time,speed,from\n" + rows("{t},{a},{wind}"), {"speed": A}
    ),
    "a row counter with the name of an id": Layout(
        "created_at,entry_id,field1,latitude,longitude\n"
        + rows("{t} UTC,{n},{a},,")
        + ",,,,\n" * 3,
        {"field1": A},
    ),
    "a row counter with the logger's name, and its serial number": Layout(
        "Fridge 3,Time,Celsius,Serial Number\n"
        + rows("{n},{t},{a},010203", steps=1)
        + rows("{n},{t},{a}").partition("\n")[2],
        {"Celsius": A},
    ),
    "positions and flags": Layout(
        "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,TEMP,TEMP_ATTRIBUTES,QN_9,Rain,Rain Flag\n"
        + rows("17,{t},50.4,8.1,120.5,{a},24,3,0,1"),
        {"17/TEMP": A, "17/Rain": 0},
    ),
    "readings whose names are like those of flags": Layout(
        "time,pump_flow,pump_status,air_quality,lat,NO,response_time\n"
        + rows("{t},{a},1,{n}0,{b},{c},{a}"),
        {
            "pump_flow": A,
            "pump_status": 1,
            "air_quality": 10,
            "lat": B,
            "NO": C,
            "response_time": A,
        },
    ),
    **{
        f"a label named {name}": Layout(
            f"time,{name},{name[:6]}_value\n" + rows("{t},x,{a}", "{t},y,{b}"), {"x": A, "y": B}
        )
        for name in ("source", "code", "symbol", "sensor_code")
    },
    "an index of air quality": Layout(
        "time,air_temp,air_quality\n" + rows("{t},{a},{n}"), {"air_temp": A, "air_quality": 1}
    ),
    "meters that count up": Layout(
        "visits,flow,time,n_requests\n" + rows("{n},{a},{t},{n}"),
        {"visits": 1, "flow": A, "n_requests": 1},
    ),
    "a column for each type of value": Layout(
        "tagid,intvalue,floatvalue,stringvalue,dataintegrity,t_stamp\n"
        + rows("4,,{a},,192,{e}000", "5,7,,,192,{e}000")
        + "5,0,,,0,1716260000000\n",
        {"4": A, "5": 7},
        says="OPC's good",
    ),
    "a row that marks a shutdown": Layout(
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n'
        + rows('"x";"{t:%d.%m.%Y %T}";{a};1;{e}0', '"y";"{t:%d.%m.%Y %T}";{b};1;{e}0')
        + '"$OFF$";"22.05.2024 06:00:00";0;2;17163576000\n',
        {"x": A, "y": B},
    ),
    "a sensor whose state is a word": Layout(
        "entity_id,state,last_changed,current\n" + rows("porch,{a},{t}") + rows("den,heat,{t},{b}"),
        {"porch": A, "den/current": B},
    ),
    "series that only their unit tells apart": Layout(
        "time,sensor,value,unit\n" + rows("{t},p,{a},C", "{t},p,{b},%", apart=SECONDS),
        {"p/C": A, "p/%": B},
    ),
    "machines that are called units": Layout(
        "time,unit,MW\n" + rows("{t},1,{a}", "{t},2,{b}"), {"1": A, "2": B}
    ),
    "numbers under unknown names that take turns": Layout(
        "time,Anlage,Kanal,Wert\n"
        + rows("{t},1,1,{a}", "{t},1,2,{b}", "{t},2,1,{c}", apart=SECONDS),
        {"1/1": A, "1/2": B, "2/1": C},
    ),
    "the index of a tag": Layout(
        "time,TagIndex,Reading\n" + rows("{t},0,{a}", "{t},1,{b}", apart=SECONDS), {"0": A, "1": B}
    ),
    "numbers for sites, beside their positions": Layout(
        "Latitude,Site Num,time,x\n" + rows("33.5,23,{t},{a}", "34.5,57,{t},{b}"),
        {"23": A, "57": B},
    ),
    "whole numbers that never change": Layout(
        "time,name,ptid,load,stuck,on\n"
        + rows("{t},n,6175,{a},4.5,1", "{t},s,6176,{b},4.5,0", steps=30),
        {"n/load": A, "s/load": B, "n/stuck": 4.5, "s/stuck": 4.5, "n/on": 1, "s/on": 0},
        says="since they never change: 'ptid' (`input.value`)",
    ),
    "limits and flags that never change": Layout(
        "time,x,High Alarm,Fill Flag\n" + rows("{t},{a},30.5,0"), {"x": A}
    ),
    "a grade under each value's name": Layout(
        "time,heat,heat 品質,rain,rain tips\n" + rows("{t},{a},8,{b},0"),
        {"heat": A, "rain": B, "rain tips": 0},
    ),
    "letters for checks, before the quality": Layout(
        "time,Level,F,R,Quality\n" + rows("{t},{a},0,1,v"), {"Level": A}
    ),
}

CELLS = {
    "units of two words": Layout("time,x\n" + rows("{t},{a} deg F"), {"x": A}),
    "numbers that are marked as text": Layout(
        "time;x;y\n" + rows('{t};="{a}";\'-{b}'), {"x": A, "y": -B}
    ),
    "a number for no reading that the preamble names": Layout(
        "# missing value: -99\ntime,x\n2024-05-21 05:00,-99\n" + rows("{t},{a}"),
        {"x": A},
        says="-99 stands for no reading",
    ),
    "a decimal comma among commas": Layout(
        "time,x\n" + rows('{t},"+0{n}0,5"'), {"x": 10.5}, says="is a decimal mark (`input.decimal`)"
    ),
    "units": Layout(
        "time,heater,mains,cost\n" + rows("{t},{a} kW,{b}V,${c}"),
        {"heater": A, "mains": B, "cost": C},
    ),
    "multiples of a unit": Layout(
        "time,roof,lag,rows\n"
        + rows("{t},1.25 kW,2 min,1.5 K", steps=1)
        + rows("{t},940 W,45 s,950").partition("\n")[2],
        {"roof": 1250, "lag": 120, "rows": 1500},
        says="'roof' mixes multiples of a unit: read in W",
    ),
    "a unit for each sensor": Layout(
        "time,sensor,value\n" + rows("{t},rain,{a} mm", "{t},level,{b} m"), {"rain": A, "level": B}
    ),
    "a column that is nearly all marks": Layout(
        "time,x,y,z\n"
        + rows("{t},{a},{b},{c}", steps=1)
        + rows("{t},{a},---,I/O Timeout", steps=900),
        {"x": A, "y": B, "z": C},
    ),
    "a number for no reading": Layout(
        "time,x\n2024-05-21 05:00,-9999\n" + rows("{t},{a}") + "Total,-30000\n",
        {"x": A},
        says="-9999 stands for no reading (`valid_range`",
    ),
    "a number that may be for no reading": Layout(
        "time,x\n" + rows("{t},{a}") + "2024-06-01,999.9\n",
        {"x": A},
        says="999.9 is read as a value; if it stands for none, set `valid_range`",
    ),
    "true readings near such a number": Layout(
        "time,x\n2024-05-21 06:00,-999\n" + rows("{t:%F %H}:30,-950.5"), {"x": -999}
    ),
}

LAYOUTS = HEADERS | TIMES | ZONES | SERIES | CELLS
