"""The words that files use for their columns, and for a value that is not there."""

# Without case, spaces, hyphens and underscores; the likeliest first.
TIME_NAMES = (
    *("time", "timestamp", "datetime", "ts", "eventtime", "timeutc", "timelocal", "date"),
    *("@timestamp", "epoch", "unixtime", "lastchanged", "zeit", "zeitstempel", "datum", "t"),
)
CALENDAR_NAMES = ("year", "month", "day", "hour", "minute", "second")
SENSOR_NAMES = (
    *("sensor", "sensorid", "sensorname", "device", "deviceid", "devicename", "entityid"),
    *("station", "stationid", "tag", "tagname", "series", "host", "meter", "meterid", "channel"),
    *("node", "nodeid", "detector", "detectorid", "machine", "machineid", "id", "name"),
)
VALUE_NAMES = ("value", "reading", "val", "wert", "messwert", "state")
ROW_NUMBER_NAMES = ("", "index", "unnamed:0", "id", "row", "record", "no", "no.", "nr", "#")
REMARK_NAMES = ("unit", "units", "status", "quality", "flag", "note", "notes", "comment", "remark")
USUAL_NAMES = frozenset({*TIME_NAMES, *SENSOR_NAMES, *VALUE_NAMES} - {"t", "ts"})

# In lower case.
MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nil", "-", "--", "?", "\\n"}
    | {"unavailable", "unknown"}
)
