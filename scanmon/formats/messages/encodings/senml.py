"""SenML packs (RFC 8428) to resolved records, which stand alone."""

import math
from typing import Any

from scanmon.config.input import TimeUnit
from scanmon.formats.messages.problems import (
    MAX_NAME,
    MAX_READINGS,
    Unreadable,
    shown,
    too_many_readings,
)
from scanmon.formats.times import UNITS, epoch_scale, scaled

_NUMBER = (int, float)
_BASES = {"bn": (str,), "bu": (str,), "bt": _NUMBER, "bv": _NUMBER, "bs": _NUMBER, "bver": (int,)}
_FIELDS = {"n": (str,), "u": (str,), "t": _NUMBER, "v": _NUMBER, "s": _NUMBER, "vb": (bool,)}
_VALUES = {"v", "vb", "vs", "vd", "s"}
_VERSIONS = (*range(11), 26)  # 26 adds only units (RFC 9100)
_FIRST_ABSOLUTE_TIME = 2**28


def resolve(pack: Any, timestamp: int, unit: TimeUnit) -> list[Any]:
    """Records with `n`, `u`, `v`, `s`, and `t` in nanoseconds. Relative times count from
    `timestamp`, in milliseconds. An Unreadable stands in for a bad record.
    """
    if not isinstance(pack, list):
        raise Unreadable("malformed", "not SenML: a pack is an array")
    if len(pack) > MAX_READINGS:
        raise too_many_readings()
    base: dict[str, Any] = {}
    resolved: list[Any] = []
    for record in pack:
        if not isinstance(record, dict):
            resolved.append(Unreadable("malformed", f"not SenML: a record is {shown(record)}"))
            continue
        _check_understood(record)
        base |= {label: record[label] for label in _BASES if label in record}
        if "n" in record or record.keys() & _VALUES:
            try:
                resolved.append(_resolved(record, base, timestamp, unit))
            except Unreadable as problem:
                resolved.append(problem.with_traceback(None))
    return resolved


def _check_understood(record: dict[str, Any]) -> None:
    """The RFC has a reader refuse the whole pack in these cases."""
    if record.get("bver", 10) not in _VERSIONS:
        raise Unreadable("malformed", f"SenML version {shown(record['bver'])} is unknown")
    for label in record:
        if label.endswith("_"):
            raise Unreadable("malformed", f"the mandatory SenML field {shown(label)} is unknown")


def _resolved(
    record: dict[str, Any], base: dict[str, Any], timestamp: int, unit: TimeUnit
) -> dict[str, Any]:
    # A bad base field spoils every record that it applies to.
    for fields, kinds in ((base, _BASES), (record, _FIELDS)):
        for label in kinds:
            if label in fields and type(fields[label]) not in kinds[label]:
                raise Unreadable("malformed", f"not SenML: `{label}` is {shown(fields[label])}")
    resolved = {label: content for label, content in record.items() if label not in _BASES}
    resolved["n"] = base.get("bn", "")[: MAX_NAME + 1] + record.get("n", "")
    resolved["u"] = record.get("u", base.get("bu", "")[: MAX_NAME + 1] or None)
    resolved["t"] = _time(base.get("bt", 0), record.get("t", 0), timestamp, unit)
    if "vb" in record:
        resolved["v"] = record["vb"]
    elif "v" in record or ("bv" in base and not record.keys() & _VALUES):
        resolved["v"] = _sum(base.get("bv", 0), record.get("v", 0))
    if "s" in record or "bs" in base:
        resolved["s"] = _sum(base.get("bs", 0), record.get("s", 0))
    return resolved


def _sum(base: float, own: float) -> float:
    try:
        return float(base + own)
    except OverflowError:
        return math.inf


def _time(base: float, own: float, timestamp: int, unit: TimeUnit) -> int | None:
    total = _sum(base, own)
    if not math.isfinite(total):
        raise Unreadable("bad_time", f"`bt` + `t` is {total}")
    if total >= _FIRST_ABSOLUTE_TIME:
        scale = epoch_scale(total, unit)
        return scaled(base, scale) + scaled(own, scale)
    return None if timestamp < 0 else timestamp * 10**6 + scaled(total, UNITS.get(unit, UNITS["s"]))
