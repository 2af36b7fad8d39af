from datetime import date, datetime

import numpy as np
import pytest

from scanmon.config.convert import convert
from scanmon.config.holidays import holiday_days
from scanmon.config.load import with_overrides
from scanmon.config.monitor import MonitorSettings
from scanmon.errors import InputError


def dates(holidays):
    settings = convert({"name": "m", "interval": "1h", "holidays": holidays}, MonitorSettings)
    return [str(np.datetime64(day, "D")) for day in holiday_days(settings.holidays)]


def test_a_subdivision_adds_its_own_days_to_the_country_s():
    victoria = dates("AU-VIC")
    assert {"2016-11-01", "2016-04-25", "1970-12-25", "2099-12-25"} <= set(victoria)
    assert "2016-11-01" not in dates("AU")
    assert victoria == sorted(set(victoria))


@pytest.mark.parametrize("spelling", ["de-by", "DEU-BY", "DE-Bayern", ["DE-BY"], " DE-BY "])
def test_a_calendar_has_several_spellings(spelling):
    assert dates(spelling) == dates("DE-BY")


@pytest.mark.parametrize(
    "written",
    [
        ["2027-12-24", "2027-01-02", "2027-12-24"],
        [date(2027, 12, 24), datetime(2027, 1, 2)],
        np.array(["2027-12-24", "2027-01-02"], "datetime64[D]"),
        "2027-12-24, 2027-01-02",
    ],
)
def test_dates_are_sorted_and_counted_once(written):
    assert dates(written) == ["2027-01-02", "2027-12-24"]


def test_dates_may_be_added_to_a_calendar():
    assert set(dates(["DE", "2027-12-24"])) - set(dates("DE")) == {"2027-12-24"}


def test_there_may_be_none():
    assert dates(None) == dates([]) == []


def test_norway_is_not_taken_for_a_switch():
    assert "2027-05-17" in dates(with_overrides({}, ["holidays=NO"])["holidays"])


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("Germany", "no holidays are known for 'Germany'"),
        ("utils", "no holidays are known"),
        (True, "no holidays are known"),
        ("DE-XY", "DE has no subdivision 'XY'; use one of BB, BE"),
        ("DE-Bayer", "did you mean `DE-BY`"),
        (["24.12.2027"], "'24.12.2027' is no date"),
        (["2027-02-30"], "is no date"),
        ("", "is no date"),
        (["1969-12-25"], "not between 1970 and 2099"),
    ],
)
def test_a_mistake_is_named(written, message):
    with pytest.raises(InputError, match=f"holidays: .*{message}"):
        dates(written)
