"""The `holidays` setting: calendars of public holidays, and single dates."""

import difflib
import re
import warnings
from datetime import date
from functools import cache
from typing import Self

from scanmon.config.values import Value

YEARS = range(1970, 2100)
_EPOCH = date(1970, 1, 1).toordinal()


class Holidays(Value):
    """`DE`, `DE-BY`, or a list of dates, which may name such calendars too."""

    def __init__(self, calendars: tuple[str, ...], dates: tuple[date, ...]) -> None:
        self.calendars = calendars
        self.dates = dates

    @classmethod
    def parse(cls, written: object) -> Self:
        items = written if isinstance(written, list | tuple | set) else str(written).split(",")
        texts = [str(item).strip() for item in items]
        calendars = {_calendar(text) for text in texts if text[:1].isalpha()}
        dates = {_date(text) for text in texts if not text[:1].isalpha()}
        return cls(tuple(sorted(calendars)), tuple(sorted(dates)))

    def __str__(self) -> str:
        return ", ".join(map(str, self.calendars + self.dates))


def holiday_days(holidays: Holidays | None) -> tuple[int, ...]:
    """The local dates from 1970 to 2099 that are holidays, as days since 1970-01-01, in order."""
    if holidays is None:
        return ()
    dates = set(holidays.dates).union(*map(_dates_of, holidays.calendars))
    return tuple(sorted(day.toordinal() - _EPOCH for day in dates if day.year in YEARS))


def _date(text: str) -> date:
    try:
        day = date.fromisoformat(re.sub(r"[T ]00:00:00$", "", text))
    except ValueError:
        raise ValueError(
            f"{text[:40]!r} is no date: write one as 2027-12-24, or a country as DE or DE-BY"
        ) from None
    if day.year not in YEARS:
        raise ValueError(f"{day} is not between {YEARS[0]} and {YEARS[-1]}")
    return day


def _calendar(text: str) -> str:
    """The name as the library spells it."""
    import holidays  # takes a tenth of a second

    country, dash, subdivision = text[:60].partition("-")
    country = country.upper()
    if country not in holidays.registry.EntityLoader.get_country_codes():
        raise ValueError(
            f"no holidays are known for {text[:60]!r}: "
            "write a country's ISO 3166 code, as in DE, or DE-BY with a subdivision"
        )
    if not dash:
        return country
    calendar = holidays.country_holidays(country)
    codes = {code: code for code in calendar.subdivisions} | calendar.subdivisions_aliases
    known = {name.casefold(): code for name, code in codes.items()}
    if subdivision.casefold() in known:
        return f"{country}-{known[subdivision.casefold()]}"
    nearest = difflib.get_close_matches(subdivision.casefold(), known, n=1, cutoff=0.75)
    hint = f"use one of {', '.join(calendar.subdivisions)}" if known else f"write {country} alone"
    if nearest:
        hint = f"did you mean `{country}-{known[nearest[0]]}`?"
    raise ValueError(f"{country} has no subdivision {subdivision!r}; {hint}")


@cache
def _dates_of(calendar: str) -> frozenset[date]:
    import holidays

    country, _, subdivision = calendar.partition("-")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a lunar calendar is not known for all these years
        return frozenset(holidays.country_holidays(country, subdivision or None, YEARS))
