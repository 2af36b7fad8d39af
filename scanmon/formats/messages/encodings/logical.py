"""The types that Kafka Connect, Debezium and Avro lay over plain numbers and bytes."""

import base64
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from typing import Any

from scanmon.formats.times import WallTime

_MAX_DECIMAL_BYTES = 64
_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium.time."
DECIMAL = f"{_CONNECT}Decimal"
VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"


def decimal(digits: Any, scale: Any) -> Any:
    """`digits` are bytes, or those in Base64. What cannot be read stays as it is."""
    try:
        raw = base64.b64decode(digits, validate=True) if isinstance(digits, str) else digits
        if not isinstance(raw, bytes) or len(raw) > _MAX_DECIMAL_BYTES:
            return digits
        return float(f"{int.from_bytes(raw, signed=True)}e{-int(scale)}")
    except (ValueError, TypeError, OverflowError):
        return digits


def _variable_decimal(content: Any) -> Any:
    if not isinstance(content, dict):
        return content
    number = decimal(content.get("value"), content.get("scale"))
    return number if isinstance(number, float) else content


def _day(days: Any) -> Any:
    """As text, so that it is a day in the monitor's zone and can be joined with a time of day."""
    if (whole := _whole(days)) is None or abs(whole) > 700_000:
        return days
    return (date(1970, 1, 1) + timedelta(whole)).isoformat()


def _time_of_day(scale: int, count: Any) -> Any:
    if type(count) is not int or not 0 <= count * scale < 86400 * 10**9:
        return count
    seconds, rest = divmod(count * scale, 10**9)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{rest:09}"


def _wall_time(scale: int, count: Any) -> Any:
    return count if (whole := _whole(count)) is None else WallTime(whole * scale)


def _whole(count: Any) -> int | None:
    """A tool on the way may have made a float or text of it."""
    is_digits = type(count) is str and len(count) < 20 and count.isascii() and count.isdigit()
    is_whole = type(count) is int or (type(count) is float and count.is_integer())
    return int(count) if is_whole or is_digits else None


# By Connect's name for the type, or Avro's.
READERS: dict[str, Callable[[Any], Any]] = {
    VARIABLE_DECIMAL: _variable_decimal,
    **dict.fromkeys((f"{_CONNECT}Date", f"{_DEBEZIUM}Date", "date"), _day),
    f"{_CONNECT}Time": partial(_time_of_day, 10**6),
}
WALL_TIMES: dict[str, int] = {}  # the nanoseconds in the unit of each
for _prefix, _unit, _scale in (
    ("", "millis", 10**6),
    ("Micro", "micros", 10**3),
    ("Nano", "nanos", 1),
):
    for _name in (f"{_DEBEZIUM}{_prefix}Time", f"time-{_unit}"):
        READERS[_name] = partial(_time_of_day, _scale)
    for _name in (f"{_DEBEZIUM}{_prefix}Timestamp", f"local-timestamp-{_unit}"):
        READERS[_name], WALL_TIMES[_name] = partial(_wall_time, _scale), _scale
