"""The columns that hold numbers and yet are no sensors."""

import numpy as np

from scanmon.formats.tables.raw import folded
from scanmon.formats.tables.roles.sample import Sample
from scanmon.formats.tables.roles.time_columns import is_ordered
from scanmon.formats.tables.words import (
    GOOD_NAMES,
    INSTRUMENT_NAMES,
    REMARK_NAMES,
    ROW_NUMBER_NAMES,
    SENSOR_NAMES,
    SERIES_WORDS,
    TRUTH,
)

_IDENTIFIER_WORDS = {"id", "no", "nr", "num", "number", "code", "serial", "sn", "key", "idx"}
_IDENTIFIER_NAMES = (
    *("stn", "site", "location", "table", "tagid", "itemid", "epoch", "poc", "wban", "usaf"),
    *SENSOR_NAMES,
)
_COUNTER_WORDS = {
    "entry",
    "seq",
    "sequence",
    "scan",
    "sample",
    "rec",
    "recno",
    "line",
    "n",
    "row",
    "ndx",
}
_FLAG_WORDS = {"qc", "qa", "qf", "qn", "qcode", "qflag", "kvalitet", "qualität", "integrity"}
# These mark a flag only beside the name of another column, or a word such as `data`.
_FLAG_ENDINGS = {
    *("flag", "flags", "quality", "qual", "status", "cd", "code", "q", "f", "valid", "validity"),
    *("attributes", "approval", "qualifier", "grade", "source"),
}
_VERDICT_NAMES = (*GOOD_NAMES, "questionable", "substituted", "estimated")
_LONGITUDE = {"lon", "lng", "long"}
_PLACE_WORDS = {"gps", "deg", "dd", "dec", "decimal", "station", "site", "location", "position"}
_SETTING_WORDS = {
    *("interval", "period", "version", "firmware", "model", "type", "source", "flag", "count"),
    *("alarm", "limit", "threshold", "resolution", "capacity", "length"),
    *("units", "verified", "verification"),
}
_HEIGHT_WORDS = {"elevation", "elev", "altitude", "alt", "height", "depth"}


def is_identifier(sample: Sample, column: int) -> bool:
    """By its name. `Number of visitors` is none."""
    words = sample.words(column)
    is_count = words[-1:] in (["number"], ["num"], ["no"]) and sample.distinct(column) > 20
    is_named = len(words) > 1 and words[-1] in _IDENTIFIER_WORDS and not is_count
    if words[-1:] == ["no"] and len(words) > 1:  # nitric oxide, unless something is numbered
        is_named = is_named and words[-2] in (*_IDENTIFIER_NAMES, "serial", "record", "batch")
    name = sample.plain_name(column)
    if name in INSTRUMENT_NAMES:
        return not holds_readings(sample, column)
    return is_named or name in (*_IDENTIFIER_NAMES, "serial")


def holds_readings(sample: Sample, column: int) -> bool:
    """For a column such as `meter`. Numbers that name sensors come again and again."""
    distinct = sample.distinct(column)
    return distinct > max(len(sample) / 2, 3) or (distinct > 10 and is_ordered(sample, column))


def counts_rows(sample: Sample, column: int, leads: bool = False) -> bool:
    """`leads` is for a first column that the time follows. Any other may be a meter."""
    name, words = folded(sample.names[column]), set(sample.words(column))
    if name in ROW_NUMBER_NAMES and name != "no":
        return True
    is_named = words <= _COUNTER_WORDS | _IDENTIFIER_WORDS | {"record", "index"} or "id" in words
    if not (leads or is_named) or len(sample) < 3:
        return False
    steps = np.diff(sample.numbers(column))
    return bool(max(np.mean(steps == 1), np.mean(steps == -1)) > 0.7)


def is_flag(sample: Sample, column: int) -> bool:
    name, words = sample.plain_name(column), sample.words(column)
    if name in REMARK_NAMES or (name in _VERDICT_NAMES and sample.mostly(column, TRUTH)):
        return True
    if name[:1] == "q" and column and name[1:] == sample.plain_name(column - 1):
        return not sample.has_fractions(column)
    if not (_FLAG_WORDS | _FLAG_ENDINGS) & set(words):
        return False
    if _FLAG_WORDS & set(words) and (words[-1] in _FLAG_WORDS or sample.distinct(column) <= 12):
        return True
    if sample.has_fractions(column) or (
        sample.holds_numbers(column) and sample.distinct(column) > 20
    ):
        return False
    if len(words) == 1:
        return name not in ("q", "f", "code", "source")
    stem = "".join(word for word in words if word not in _FLAG_ENDINGS)
    if stem in ("", "data", "value", "m", "s"):
        return True
    if stem in SERIES_WORDS or words[-1] in ("q", "f"):
        return False
    beside = [
        "".join(sample.words(c)) for c in (column - 1, column + 1) if 0 <= c < len(sample.names)
    ]
    if words[-1] in ("status", "quality", "grade"):  # `air_quality` is a reading beside `air_temp`
        return stem in beside
    return any(other.startswith(stem) for other in beside)


def is_coordinate(sample: Sample, column: int) -> bool:
    """`lat` alone may be a latency."""

    def axis(column: int) -> str:
        return " ".join(word for word in sample.words(column) if word not in _PLACE_WORDS)

    if axis(column) in ("latitude", "longitude", "easting", "northing"):
        return True
    other = _LONGITUDE if axis(column) == "lat" else {"lat"} if axis(column) in _LONGITUDE else ()
    return bool(other) and any(axis(c) in other for c in range(min(len(sample.names), 200)))


def is_height(sample: Sample, column: int) -> bool:
    """It is a position only if it stays the same: a lake's elevation is a reading."""
    words = [word for word in sample.words(column) if word not in ("m", "ft", "cm", "station")]
    return len(words) == 1 and words[0] in _HEIGHT_WORDS


def is_setting(sample: Sample, column: int) -> bool:
    """Like a height, it is one only if it stays the same."""
    return is_height(sample, column) or bool(_SETTING_WORDS & set(sample.words(column)))
