"""InfluxDB line protocol to documents shaped like Telegraf's JSON."""

import re
from typing import Any

from scanmon.formats.messages.problems import MAX_READINGS, Unreadable, shown, too_many_readings

MAX_SERIES = 65_535  # a measurement with its tags; InfluxDB's own limit

# Outside strings, a backslash escapes a separator and is otherwise itself, as writers assume.
_GAP = re.compile(r"(?<!\\) +")
_COMMA = re.compile(r"(?<!\\),")
_EQUALS = re.compile(r"(?<!\\)=")
_FIELD = re.compile(
    r"""(?P<key> (?: [^ ,=\\\n]++ | \\[ ,=]?+ )++ ) = (?:
        (?P<integer> -?\d{1,19} i | \d{1,20} u )
      | (?P<float> -? (?: \d++ (?: \.\d*+ )? | \.\d++ ) (?: [eE][-+]?\d++ )? )
      | (?P<boolean> true|True|TRUE|false|False|FALSE|[tTfF] )
      | " (?P<string> (?: [^"\\]++ | \\. )*+ ) "
    )""",
    re.ASCII | re.DOTALL | re.VERBOSE,
)
_ENDING = re.compile(r"(?: ++(-?\d{1,19}))?[ \t\r]*+(?:\n|\Z)", re.ASCII)
_NOTHING = re.compile(r"(?:[ \t\r\n]++|#[^\n]*+)*+")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# A string may span lines. After this many bad ones it may not, lest each search the whole rest.
_PATIENCE = 3


def decode_lines(payload: bytes) -> list[Any]:
    """One document a point. An Unreadable stands in for a bad line."""
    if payload.count(b"\n") > MAX_READINGS:
        raise too_many_readings()
    text = payload.decode(errors="surrogateescape").removeprefix("\ufeff")
    points: list[Any] = []
    position = fields = failures = 0
    while (position := _skip_nothing(text, position)) < len(text):
        line_end = text.find("\n", position) + 1 or len(text)
        stop = len(text) if failures < _PATIENCE else line_end
        try:
            point, end = _point(text, position, line_end, stop)
            if _STRAY_BYTE.search(text, position, end):
                raise Unreadable("not_utf8", "a line is not UTF-8")
        except Unreadable as problem:
            if problem.reason == "too_many_readings":
                raise
            points.append(problem.with_traceback(None))
            position, failures = line_end, failures + 1
            continue
        points.append(point)
        position, fields = end, fields + len(point["fields"])
        if fields > MAX_READINGS:
            raise too_many_readings()
    return points


def decode_series(series: str) -> dict[str, Any]:
    """The `name` and `tags` of `cpu,host=a`."""
    if len(series) > MAX_SERIES:
        raise Unreadable("too_large", f"a line's tags are longer than {MAX_SERIES:,} characters")
    name, *pairs = _COMMA.split(series)
    tags = [_EQUALS.split(pair) for pair in pairs]
    if not name or not all(len(tag) == 2 and all(tag) for tag in tags):
        raise _malformed("a measurement and tags", series)
    return {
        "name": name.replace("\\,", ",").replace("\\ ", " "),
        "tags": {unescaped(key): unescaped(value) for key, value in tags},
    }


def unescaped(text: str) -> str:
    return text.replace("\\,", ",").replace("\\ ", " ").replace("\\=", "=")


def _skip_nothing(text: str, position: int) -> int:
    blank = _NOTHING.match(text, position)
    return blank.end() if blank else position


def _point(text: str, start: int, line_end: int, stop: int) -> tuple[dict[str, Any], int]:
    gap = _GAP.search(text, start, line_end)
    if not gap:
        raise _malformed("a measurement, a space and fields", text[start:line_end])
    point = decode_series(text[start : gap.start()])
    point["fields"] = {}
    position = gap.end()
    for _ in range(MAX_READINGS):
        field = _FIELD.match(text, position, stop)
        if not field:
            raise _malformed("a field such as a=1.5", text[position:line_end])
        point["fields"][unescaped(field["key"])] = _content(field)
        position = field.end() + 1
        if not text.startswith(",", field.end()):
            break
    else:
        raise too_many_readings()
    ending = _ENDING.match(text, field.end(), stop)
    if not ending:
        raise _malformed("a timestamp or the end of the line", text[field.end() : line_end])
    if ending[1]:
        point["timestamp"] = int(ending[1])
    return point, ending.end()


def _content(field: re.Match[str]) -> Any:
    if field["float"]:
        return float(field["float"])
    if field["boolean"]:
        return field["boolean"][0] in "tT"
    if field["integer"]:
        number = int(field["integer"][:-1])
        if not -(2**63) <= number < (2**64 if field["integer"][-1] == "u" else 2**63):
            raise _malformed("an integer of 64 bits", field["integer"])
        return number
    return re.sub(r'\\(["\\])', r"\1", field["string"])


def _malformed(wanted: str, found: str) -> Unreadable:
    return Unreadable("malformed", f"not line protocol: expected {wanted} at {shown(found)}")
