from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from scanmon.detect.detector import Detector
from scanmon.detect.learned.forecast.local_time import (
    QUARTER,
    day_of_month,
    local_quarter,
    offset_table,
)
from scanmon.detect.transfer.carry_over import carry_over
from tests.detect.learned.series import DAY, alerts_of, daily_cycle, openings, with_faults
from tests.support.streams import ONE_SHIFT, SECOND, START, detector, noise, outline, readings


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "Asia/Kathmandu", "Australia/Lord_Howe"])
def test_the_local_clock_agrees_with_zoneinfo(zone):
    table = offset_table(zone).view(np.recarray)
    changes = [int(since) // SECOND + side for since in table["since"][1:] for side in (-1, 0)]
    for seconds in changes + np.random.default_rng(0).integers(0, 4 * 10**9, 200).tolist():
        offset = datetime.fromtimestamp(seconds, ZoneInfo(zone)).utcoffset().total_seconds()
        local = (seconds + int(offset)) * SECOND // QUARTER
        assert local_quarter.py_func(table, seconds * SECOND) == local


@pytest.mark.parametrize("sd", [0, 1])
def test_working_hours_stay_quiet_across_both_clock_changes(sd):
    zone, size = ZoneInfo("Europe/Berlin"), 365 * 96
    clock = [datetime.fromtimestamp(START + 900 * place, zone) for place in range(size)]
    values = np.array([10 * (8 <= t.hour < 17 and t.weekday() < 5) for t in clock]) + sd * noise(
        size
    )

    def after_three_weeks(timezone):
        found = openings(values, every=15, timezone=timezone, false_alarms="1/10y")
        return [place for place in found if place > 21 * 96]

    assert after_three_weeks("Europe/Berlin") == []
    assert after_three_weeks("UTC") != []


@pytest.mark.parametrize("day", [0.5, 1.5, 2.5, 8])
def test_a_spike_among_zeros_is_not_missed_on_later_days(day):
    values = np.zeros(14 * 288)
    values[int(day * 288)] = 50
    assert outline(alerts_of(values, every=5, seasonality="daily")) == ONE_SHIFT


@pytest.mark.parametrize(("seasonality", "found"), [("auto", 1), ("daily", 1), ("none", 0)])
def test_a_profile_shows_a_shift_that_is_within_the_daily_range(seasonality, found):
    start = 10 * 288 + 130
    values = 10 * daily_cycle(14, 5) + with_faults(14 * 288, (start, 30, 3))
    alerts = alerts_of(values, every=5, seasonality=seasonality)
    assert outline(alerts) == found * ONE_SHIFT
    for alert in alerts:
        assert alert.observed - alert.expected == pytest.approx(3, abs=1.5)


def test_quiet_hours_are_judged_more_finely():
    watcher, cycle = detector(baseline=None, interval="5m"), daily_cycle(15, 5)
    stream = readings(noise(len(cycle)) * np.exp(1.5 * cycle), 5 * np.arange(len(cycle)))
    widths = []
    for start, end in ((0, 14 * 288 + 72), (14 * 288 + 72, 14 * 288 + 216)):
        watcher.update(stream[start:end])
        widths.append(watcher.sensor("a").high - watcher.sensor("a").low)
    assert widths[0] > 4 * widths[1]


def test_auto_takes_no_profile_from_white_noise():
    values = with_faults(30 * DAY, (29 * DAY, 300, 0.7))
    assert alerts_of(values) == alerts_of(values, seasonality="none") != []


def test_an_accepted_level_keeps_its_profile():
    faults = (8 * 288, 12 * 288, 30), (17 * 288 + 130, 30, 4)
    found = openings(10 * daily_cycle(20, 5) + with_faults(20 * 288, *faults), every=5)
    assert [place // 288 for place in found] == [8, 17]


def test_a_gap_needs_no_new_warm_up():
    minutes = np.r_[0 : 9 * DAY : 5, 9 * DAY + 21 * 60 : 12 * DAY : 5]
    values = 10 * np.sin(2 * np.pi * minutes / DAY) + noise(len(minutes))
    values[9 * 288 + 20] += 15
    watcher = detector(baseline=None, interval="5m", silence="off")
    assert outline(watcher.update(readings(values, minutes))) == ONE_SHIFT


@pytest.mark.parametrize(
    "change",
    [{"timezone": "Asia/Kathmandu"}, {"max_window": 100}, {"max_window": 9000}, {"interval": "6m"}],
)
def test_a_change_of_settings_keeps_the_profile_and_the_limits(change):
    keys = {"baseline": None, "interval": "5m", "false_alarms": "1/y"}
    values = 10 * daily_cycle(22, 5) + with_faults(22 * 288, (21 * 288 + 130, 30, 5))
    stream, before = readings(values, 5 * np.arange(len(values))), detector(**keys)
    before.update(stream[: 20 * 288])
    plan = detector(**keys | change).plan
    after = Detector(plan, carry_over(before.export(), plan).state)
    assert outline(after.update(stream[20 * 288 :])) == ONE_SHIFT


def test_the_first_of_the_month_is_learned():
    days = (np.datetime64(START, "s") + np.arange(400 * 24) * 3600).astype("M8[D]")
    values = 6 * (days == days.astype("M8[M]")) + noise(len(days))
    watcher = detector(baseline=None, interval="1h")
    first = np.flatnonzero(days == days.astype("M8[M]"))[-12]
    watcher.update(readings(values[: first + 1], 60 * np.arange(first + 1)))
    assert watcher.sensor("a").expected == pytest.approx(6, abs=1.5)


def test_the_day_of_the_month_agrees_with_the_calendar():
    days = np.arange("1999-01-01", "2101-12-31", dtype="M8[D]")
    expected = (days - days.astype("M8[M]")).astype(int)
    assert np.array_equal(day_of_month.py_func(days.astype(int)), expected)
