"""The words that files use for their columns, and for a value that is not there."""

import re

# Without case, spaces, hyphens and underscores; the likeliest first.
TIME_NAMES = (
    *("time", "timestamp", "datetime", "ts", "eventtime", "timeutc", "timelocal", "date"),
    *("@timestamp", "epoch", "unixtime", "lastchanged", "zeit", "zeitstempel", "datum", "t"),
)
# The parts of a time that is spread over columns.
PART_NAMES = {
    "year": ("year", "yyyy", "yy", "yr", "jahr", "jaar", "année", "annee", "año", "ano", "anno"),
    "month": ("month", "mo", "mon", "mm", "m", "mnth", "monat", "maand", "mois", "mes", "mese"),
    "day": ("day", "dd", "dy", "da", "d", "tag", "dag", "jour", "dia", "día", "giorno"),
    "day_of_year": ("doy", "dayofyear", "jday", "julianday", "yday", "yearday", "jd", "jul", "day"),
    "hour": (
        *("hour", "hh", "hr", "h", "hh24", "hourending", "he"),
        *("stunde", "uur", "heure", "hora", "ora", "godzina"),
    ),
    "minute": ("minute", "min", "mn", "mi", "mm", "minuto"),
    "second": ("second", "sec", "ss"),
    "millisecond": ("millisecond", "milliseconds", "millis", "millitm", "msec", "ms"),
}
CLOCK_NAMES = ("time", "hhmm", "hhmmss", "hrmn", "hourminute", "zeit", "uhrzeit", "tijd", "tid")
SENSOR_NAMES = (
    *("sensor", "sensorid", "sensorname", "device", "deviceid", "devicename", "entityid"),
    *("station", "stationid", "tag", "tagname", "series", "host", "meter", "meterid", "channel"),
    *("node", "nodeid", "detector", "detectorid", "machine", "machineid", "id", "name"),
)
INSTRUMENT_NAMES = ("meter", "channel", "detector")  # over its name, or over its readings
QUANTITY_WORDS = frozenset(
    {"metric", "parameter", "param", "variable", "field", "measurement", "measure", "quantity"}
    | {"element", "pollutant", "property", "signal"}
)
# Words for what else tells one series from another.
SERIES_WORDS = frozenset(
    {*SENSOR_NAMES, *QUANTITY_WORDS, "key", "item", "point", "phase"}
    | {"site", "location", "room", "zone", "asset", "instance", "hostname", "topic", "stn", "probe"}
)
# Words for what changes within one series.
STATE_WORDS = {"dir", "direction", "weather", "condition", "conditions", "mode", "action", "trend"}
VALUE_NAMES = ("value", "reading", "val", "wert", "messwert", "state")
ROW_NUMBER_NAMES = ("", "index", "unnamed:0", "id", "row", "record", "no", "no.", "nr", "#")
QUALITY_NAMES = ("quality", "opcquality", "dataquality", "qualitycode", "dataintegrity", "validity")
GOOD_NAMES = ("good", "isgood", "valid", "isvalid")  # of a quality, if they hold true and false
TRUTH = "(?i)true|false"
REMARK_NAMES = (
    *("unit", "units", "status", "flag", "note", "notes", "comment", "remark", *QUALITY_NAMES),
    *("flags", "qualifier", "qa/qc", "statuscode", "qualitydetail"),
)
USUAL_NAMES = frozenset({*TIME_NAMES, *SENSOR_NAMES, *VALUE_NAMES, "year", "yy"} - {"t", "ts"})

# Where a header's cell is this and no more, the column's name is in another row.
UNIT = re.compile(
    r"[(\[].*[)\]]|° ?[CF]?|%|%?rh%?|deg ?[CF]|[kM]?Wh|[kM]W|[hk]Pa|m?bar|ppm"
    r"|\w{1,3}[²³23]?/[smh][²³23]?"
)

# In lower case.
MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nil", "?", "\\n", "m", "mm", "n/e"}
    | {"unavailable", "unknown", "undefined", "missing", "no data", "nodata", "n.a.", "nd", "n/d"}
    | {".", "..", "...", "–", "—", "--.-", "-.-", "-nan", "nat", "(null)", "#nv"}
    | {mark * count for mark in "-*/" for count in range(1, 9)}
)
