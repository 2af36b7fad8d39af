"""Columns of cells as times: RFC 3339, epoch numbers, and what spreadsheets write."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Literal, NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scanmon.config.input import InputSettings, TimeUnit
from scanmon.config.values import DAY, SECOND
from scanmon.errors import InputError
from scanmon.formats.tables.cells.calendar import (
    needs_order,
    possible_orders,
    read_date,
    starts_among,
)
from scanmon.formats.tables.cells.numbers import (
    as_mask,
    as_text,
    is_text,
    parse_numbers,
    without_missing,
)
from scanmon.formats.tables.cells.time_spellings import respelled
from scanmon.formats.tables.cells.zone_names import ABBREVIATIONS, abbreviation_offset
from scanmon.formats.tables.raw import Chunk, RawTable, quoted
from scanmon.formats.times import LATEST, UNITS, to_nanoseconds

NO_TIME = np.iinfo(np.int64).min
_SERIAL_EPOCH, _SERIAL_2100 = 25569, 73051  # a spreadsheet's numbers for 1970 and 2100
_MOST_ELAPSED = 10**9 * SECOND
_DATE_AND_TIME = (
    r"^(?P<date>[^:]*?\d)\.?(?:(?:t|_|,? +(?:at |- )?)(?P<hour>\d\d?)[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9})\d*)?)?"
    r"[ \x{a0}\x{202f}]?(?P<half>[ap](?:\.?m\.?)?)?"
    rf" ?(?P<zone>{'|'.join(ABBREVIATIONS).lower()}|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)?)?$"
)
_END = r"(?P<start> \d\d?:\d\d(?::00)?)-(?P<end>\d\d?:\d\d)(?::\d\d)?$"
NO_DAY = r"(?:1899-12-3[01]|1900-01-0[01]|12/30/1899|30[./]12[./]1899)[ T]"  # a spreadsheet's
_UNIT = re.compile(r"[ _(\[](s|ms|us|ns)[)\]]?$")
_ORDER = re.compile(r"\b(d+|t+|m+|y+)[-/.](?:m+|d+)[-/.](?:y+|j+|d+)\b")
COMPACT = r"^((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)(?:([01]\d|2[0-4])([0-5]\d)?([0-5]\d)?)?$"

# What a column holds of the time. A stamp is a date, with or without a time of day.
Part = Literal[
    "stamp", "year", "month", "day", "clock", "half", "share_of_day",
    "day_of_year", "hour", "minute", "second", "millisecond", "hhmm", "hhmmss",
    "nth_hour", "nth_half_hour", "nth_quarter_hour", "nth_five_minutes",
]  # fmt: skip
# The parts that are added to the rest: the seconds in one of each, and its least and greatest.
COUNTED: dict[Part, tuple[float, int, int]] = {
    "day_of_year": (86400, 1, 367),
    "share_of_day": (86400, 0, 1),
    "hour": (3600, 0, 24),
    "minute": (60, 0, 60),
    "second": (1, 0, 61),
    "millisecond": (0.001, 0, 999),
    "hhmm": (1, 0, 2400),
    "hhmmss": (1, 0, 240000),
    "nth_hour": (3600, 1, 25),
    "nth_half_hour": (1800, 1, 50),
    "nth_quarter_hour": (900, 1, 100),
    "nth_five_minutes": (300, 1, 300),
}
# These count the time that has passed since midnight, whatever the clocks did meanwhile.
PERIODS: tuple[Part, ...] = ("nth_hour", "nth_half_hour", "nth_quarter_hour", "nth_five_minutes")


class Times(NamedTuple):
    time: NDArray[np.int64]  # nanoseconds; NO_TIME for a cell that holds none
    local: NDArray[np.bool_]  # written with no offset, and so far read as if in UTC


class TimeReader:
    """Reads the times in one column of a file, or in several joined, such as date and hour."""

    def __init__(
        self, table: RawTable, parts: Mapping[int, Part], settings: InputSettings, zone: str = "UTC"
    ) -> None:
        """`zone` says what an abbreviation such as `CST` stands for."""
        self._table, self._parts, self._zone = table, parts, zone
        self._columns = [column for column, part in parts.items() if part not in COUNTED]
        self._order: str | None = settings.date_order
        self._unit = settings.time_unit
        for column in self._columns[:1]:
            if self._unit == "auto" and (named := _UNIT.search(table.names[column])):
                self._unit = cast(TimeUnit, named[1])
            if stated := _ORDER.search(f"{table.names[column]} {table.legends[column]}".lower()):
                self._order = self._order or {"m": "mdy", "y": "ymd"}.get(stated[1][0], "dmy")
        for column, part in parts.items():
            if part in PERIODS:
                table.note(
                    f"column {quoted(table.names[column])} numbers a day's periods of "
                    f"{COUNTED[part][0] / 60:g} minutes, the first from midnight (`input.time`)"
                )
        self._numbers: str | None = None  # what a bare number means: epoch, serial or compact
        self._has_periods: bool | None = None
        self._start: Times | None = None  # where the numbers are the time that has elapsed

    def cells(self, chunk: Chunk) -> pa.Array:
        """The date, with the time of day where that is written out."""
        found = {self._parts[column]: chunk.columns[column] for column in self._columns}
        date = found["stamp"] if "stamp" in found else _joined_date(found)
        if "clock" in found:
            date = pc.replace_substring_regex(as_text(date), r"[ T]0?0:00(:00(\.0+)?)?$", "")
            clock = pc.replace_substring_regex(as_text(found["clock"]), f"^{NO_DAY}", "")
            half = [as_text(found["half"])] if "half" in found else []
            date = pc.binary_join_element_wise(date, clock, *half, " ")
        if self._has_periods is None:
            self._has_periods = is_text(date) and _has_periods(date)
        return pc.replace_substring_regex(date, _END, r"\1") if self._has_periods else date

    def read(self, chunk: Chunk) -> Times:
        time, local = self._written(self.cells(chunk))
        if self._start:
            time = np.where((time >= 0) & (time < _MOST_ELAPSED), time + self._start.time, NO_TIME)
            local = local | self._start.local
        for column, part in self._parts.items():
            if part in COUNTED:
                time = _with_part(time, part, _loose_numbers(as_text(chunk.columns[column])))
        return Times(time, local)

    def since_midnight(self, chunk: Chunk) -> NDArray[np.int64]:
        """What a numbered period adds to each time that `read` gives."""
        passed = np.zeros(len(chunk.lines), np.int64)
        for column, part in self._parts.items():
            if part in PERIODS:
                passed = _with_part(passed, part, _loose_numbers(as_text(chunk.columns[column])))
        return passed

    def _written(self, cells: pa.Array) -> Times:
        if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
            return _from_typed(cells)
        cells = cells.cast(pa.string())
        self._numbers = self._numbers or self._meaning_of_numbers(cells)
        if len(cells) > 1000 and len(cells[:64].unique()) <= 8:  # a row for each of many sensors
            runs = pc.run_end_encode(cells)
            lengths = np.diff(runs.run_ends.to_numpy(), prepend=0)
            time, local = self._of_text(runs.values)
            return Times(time.repeat(lengths), local.repeat(lengths))
        return self._of_text(cells)

    def _of_text(self, cells: pa.Array) -> Times:
        if (times := self._plain(cells)) is not None:
            return times
        distinct = without_missing(cells).fill_null("").dictionary_encode()
        time, local = self._spelled(distinct.dictionary)
        rows = distinct.indices.to_numpy()
        return Times(time[rows], local[rows])

    def _plain(self, cells: pa.Array) -> Times | None:
        """Whole columns of ISO 8601 or of epoch integers need no more than a cast."""
        kinds = [pa.timestamp("ns"), pa.timestamp("ns", "UTC")]
        for kind in [pa.int64()] if self._numbers == "epoch" else kinds:
            with suppress(pa.ArrowInvalid):
                cells[:8].cast(kind)  # failing is slow, so fail early
                if kind != pa.int64():
                    return _from_typed(cells.cast(kind))
                whole = cells.cast(kind).fill_null(NO_TIME).to_numpy()
                return Times(_from_epoch(whole, 0, self._unit), np.zeros(len(cells), bool))
        return None

    def _meaning_of_numbers(self, cells: pa.Array) -> str | None:
        text = without_missing(cells.drop_null()[:2000]).drop_null()
        if not len(text):
            return None
        numbers = _loose_numbers(text)
        numbers = numbers[np.isfinite(numbers)]
        if len(numbers) <= len(text) / 2:
            return "none"
        if numbers[0] == 0 and len(self._parts) == 1:
            self._start = self._start_in_preamble()
        if self._unit != "auto" or self._start:
            return "epoch"
        if as_mask(pc.match_substring_regex(text, COMPACT)).sum() == len(numbers):
            self._table.note(f"times such as {text[0]} are year, month, day... (`input.time_unit`)")
            return "compact"
        dated = "dat" in self._table.names[self._columns[0]].lower() or (numbers % 1).any()
        if dated and numbers.min() >= _SERIAL_EPOCH and numbers.max() < _SERIAL_2100:
            self._table.note(
                f"times such as {text[0]} are a spreadsheet's days (`input.time_unit`)"
            )
            return "serial"
        if np.median(numbers) < 10**8:
            self._table.note(f"times such as {text[0]} are seconds since 1970 (`input.time_unit`)")
        return "epoch"

    def _start_in_preamble(self) -> Times | None:
        for written in starts_among(self._table.preamble):
            with suppress(InputError):  # a date that is ambiguous
                if (start := self._from_dates(pa.array([written.lower()]))).time[0] != NO_TIME:
                    self._table.note(f"times count from {quoted(written)}, above the table")
                    return start
        return None

    def _spelled(self, text: pa.Array) -> Times:
        if self._numbers == "serial":
            return Times(_from_serial(_loose_numbers(text)), np.ones(len(text), bool))
        if self._numbers == "epoch":
            times = Times(_from_epoch_text(text, self._unit), np.zeros(len(text), bool))
        else:
            if self._numbers == "compact":
                text = pc.replace_substring_regex(text, COMPACT, r"\1 \2:\3:\4")
                text = pc.utf8_rtrim(pc.replace_substring_regex(text, r"(\d)::$", r"\1:00"), " :")
            times = self._from_dates(text)
        # What is left goes one at a time, by the rules for messages.
        for row in np.flatnonzero(times.time == NO_TIME):
            written = text[row].as_py().upper()
            if self._numbers == "epoch" or not re.fullmatch(r"[-+\d.E]*", written):
                with suppress(ValueError):
                    times.time[row] = to_nanoseconds(written, unit=self._unit)
                    times.local[row] = not re.search(r"Z|UTC|GMT|[T ].*[-+]|^[-+\d.E]*$", written)
        return times

    def _from_dates(self, text: pa.Array) -> Times:
        parts = pc.extract_regex(respelled(text), _DATE_AND_TIME)
        dates, halves, zones = (
            pc.struct_field(parts, name).fill_null("").dictionary_encode()
            for name in ("date", "half", "zone")
        )
        written = dates.dictionary.to_pylist()
        order = self._order or self._settle_order(written)
        day = _spread(dates, [_day_number(read_date(date, order)) for date in written])
        offset = _spread(zones, [self._offset(zone) for zone in zones.dictionary.to_pylist()])
        half = _spread(halves, [" ap".index(h[:1]) for h in halves.dictionary.to_pylist()])
        hour, minute, second = (_integers(parts, name) for name in ("hour", "minute", "second"))
        valid = (np.abs(day) < LATEST // DAY) & (minute < 60) & (second <= 60)
        valid &= np.where(half, hour <= 12, (hour < 24) | (hour + minute + second == 24))
        valid &= (hour <= 24) & (np.abs(offset) < 86400)
        hour = np.where(half, hour % 12 + 12 * (half - 1), hour)
        seconds = day * 86400 + hour * 3600 + minute * 60 + second - offset
        time = seconds * SECOND + _integers(parts, "fraction", pad=9)
        local = _spread(zones, [not zone for zone in zones.dictionary.to_pylist()]) == 1
        return Times(np.where(valid, time, NO_TIME), local)

    def _offset(self, zone: str) -> int:
        if match := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
            return int(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
        return abbreviation_offset(zone.upper(), self._zone, self._table) if zone else 0

    def _settle_order(self, written: list[str]) -> str | None:
        doubtful = set(filter(needs_order, written))
        if not doubtful:
            return None
        orders = possible_orders(doubtful)
        if len(orders) > 1 or not _shows_order(doubtful):
            for more in self._all_dates():
                doubtful |= set(filter(needs_order, more))
                orders = possible_orders(doubtful)
                if len(orders) < 2 and _shows_order(doubtful):
                    break
        if orders == ["dmy", "mdy"] and all("." in text for text in doubtful):
            self._table.note(
                f"dates such as {quoted(min(doubtful))} begin with the day (`input.date_order`)"
            )
        elif len(orders) != 1:
            raise InputError(self._doubt(doubtful, orders))
        self._order = orders[0]
        return self._order

    def _all_dates(self) -> Iterator[list[str]]:
        for chunk in self._table.chunks():
            text = respelled(without_missing(self.cells(chunk)).unique())
            parts = pc.extract_regex(text, _DATE_AND_TIME)
            yield pc.struct_field(parts, "date").drop_null().unique().to_pylist()

    def _doubt(self, dates: set[str], orders: list[str]) -> str:
        if orders:
            example = min(d for d in dates if read_date(d, orders[0]) != read_date(d, orders[1]))
            meanings = " or ".join(str(read_date(example, order)) for order in orders)
            problem = f"is ambiguous: {quoted(example)} may be {meanings}"
        else:
            one, other = (min(d for d in dates if not read_date(d, o)) for o in ("mdy", "dmy"))
            problem = f"mixes dates such as {quoted(one)} and {quoted(other)}"
        choices = " or ".join(orders or ["dmy", "mdy"])
        return f"{self._table.name} {problem}. Set `input.date_order` to {choices}"


def _has_periods(cells: pa.Array) -> bool:
    """`10:00-11:00` has no offset, if what follows the dash keeps changing."""
    ends = pc.struct_field(pc.extract_regex(cells.unique()[:200], _END), "end")
    return len(ends.drop_null().unique()) > 3


def _shows_order(dates: set[str]) -> bool:
    """Not so for 01/01/2024 alone, which reads the same both ways and says nothing of the rest."""
    return any(read_date(text, "dmy") != read_date(text, "mdy") for text in dates)


def _joined_date(found: Mapping[Part, pa.Array]) -> pa.Array:
    def text(part: Part) -> pa.Array | str:
        if part not in found:
            return "01"
        return pc.utf8_lpad(pc.replace_substring_regex(as_text(found[part]), r"\.0*$", ""), 2, "0")

    year = pc.replace_substring_regex(text("year"), r"^(69|[7-9]\d)$", r"19\1")
    year = pc.replace_substring_regex(year, r"^(\d\d)$", r"20\1")
    return pc.binary_join_element_wise(year, text("month"), text("day"), "-")


def _with_part(
    time: NDArray[np.int64], part: Part, count: NDArray[np.float64]
) -> NDArray[np.int64]:
    seconds, least, greatest = COUNTED[part]
    valid = (time != NO_TIME) & (count >= least) & (count <= greatest)
    count = np.where(valid, count, least) - least
    if part.startswith("hhmm"):
        hours, rest = np.divmod(count * (100 if part == "hhmm" else 1), 10_000)
        valid &= rest < 6000
        count = hours * 3600 + rest // 100 * 60 + rest % 100
    if part == "share_of_day":  # whose digits seldom come to a whole second
        count, seconds = np.round(count * seconds), 1
    microseconds = np.round(count * seconds * 10**6).astype(np.int64)
    return np.where(valid, time + microseconds * 1000, NO_TIME)


def _from_typed(cells: pa.Array) -> Times:
    if pa.types.is_date(cells.type):
        cells = cells.cast(pa.timestamp("ms"), safe=False)
    count = cells.cast(pa.int64()).fill_null(NO_TIME).to_numpy()
    return Times(_from_epoch(count, 0, cells.type.unit), np.full(len(cells), not cells.type.tz))


def _from_epoch(
    whole: NDArray[np.int64], billionths: NDArray[np.int64] | int, unit: TimeUnit
) -> NDArray[np.int64]:
    """The twin, for columns, of `formats.times.epoch_scale`."""
    if unit == "auto":
        sizes = np.searchsorted([10**11, 10**14, 10**17], np.abs(whole), "right")
        scale = np.array([SECOND, 10**6, 10**3, 1])[sizes]
    else:
        scale = np.array(UNITS[unit])
    valid = (whole <= LATEST // scale) & (whole >= -LATEST // scale)
    return np.where(valid, whole * scale + billionths * scale // SECOND, NO_TIME)


def _from_epoch_text(text: pa.Array, unit: TimeUnit) -> NDArray[np.int64]:
    parts = pc.extract_regex(text, r"^(?P<whole>\d{1,18})(?:[.,](?P<fraction>\d{0,9})\d*)?$")
    time = _from_epoch(_integers(parts, "whole"), _integers(parts, "fraction", pad=9), unit)
    return np.where(as_mask(parts.is_valid()), time, NO_TIME)


def _from_serial(days: NDArray[np.float64]) -> NDArray[np.int64]:
    valid = (days > 0) & (days < _SERIAL_2100)
    seconds = (np.where(valid, days, 0) - _SERIAL_EPOCH) * 86400
    # The digits that are kept of a day seldom come to a whole second.
    step = 1000 if (np.diff(np.unique(seconds)) < 0.75).any() else 1
    return np.where(valid, np.round(seconds * step).astype(np.int64) * (SECOND // step), NO_TIME)


def _loose_numbers(text: pa.Array) -> NDArray[np.float64]:
    return parse_numbers(pc.replace_substring(text, ",", "."), ".")[0]


def _integers(parts: pa.Array, name: str, pad: int = 1) -> NDArray[np.int64]:
    digits = pc.struct_field(parts, name).fill_null("")
    return pc.ascii_rpad(digits, pad, "0").cast(pa.int64()).to_numpy()


def _spread(cells: pa.DictionaryArray, meanings: Sequence[int]) -> NDArray[np.int64]:
    return np.array(meanings, np.int64)[cells.indices.to_numpy()]


def _day_number(day: date | None) -> int:
    return (day - date(1970, 1, 1)).days if day else LATEST // DAY
