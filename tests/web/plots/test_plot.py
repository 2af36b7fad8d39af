import re
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scanmon.alert import as_datetime
from scanmon.detect.status import Trace
from scanmon.web.plots.axes import time_labels, value_labels
from scanmon.web.plots.plot import Frame, draw
from scanmon.web.plots.series import Series
from scanmon.web.text import duration, quantity, visible

SECOND = 10**9
NOON = 1_709_294_400 * SECOND  # 2024-03-01


def plot_of(values, seconds=None):
    values = np.array(values, float)
    time = NOON + SECOND * np.array(seconds or range(len(values)))
    series = Series.of(Trace(time, values, *np.full((3, len(values)), np.nan)))
    return draw(series, [], int(time[0]), int(time[-1]))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=40))
def test_any_readings_give_a_path_and_distinct_labels(values):
    plot = plot_of(values)
    assert re.fullmatch(r"(M[-\d ]+l[-\d ]+)+", plot.readings)
    assert len({tick.label for tick in plot.values}) == len(plot.values) > 0


def test_one_absurd_reading_does_not_flatten_the_others():
    plot = plot_of([20, 21, 19, 20] * 25 + [1e300])
    assert [tick.label for tick in plot.values] == ["20", "30", "40"]


def test_the_line_breaks_where_the_sensor_was_away():
    assert plot_of([1] * 20, [*range(10), *range(100, 110)]).readings.count("M") == 2


@pytest.mark.parametrize("untested", [np.nan, -np.inf])
def test_a_band_with_one_side_runs_off_the_plot(untested):
    ones = np.ones(2)
    trace = Trace(np.array([0, SECOND]), ones, ones, untested * ones, 3 * ones)
    plot = draw(Series.of(trace), [], 0, SECOND)
    assert plot.band == "M0 28l2000 0 0 772-2000 0z"


def test_labels_are_round():
    assert [label for _, label in value_labels(1e9 + 0.05, 1e9 + 0.25, 3)] == [
        "1,000,000,000.1",
        "1,000,000,000.2",
    ]
    labels = [label for _, label in time_labels(NOON + 1, NOON + 86400 * SECOND)]
    assert labels == ["18:00", "2 Mar", "06:00", "12:00"]
    labels = [label for _, label in time_labels(NOON, NOON + 450 * 86400 * SECOND)]
    assert labels == ["Apr", "Jul", "Oct", "2025", "Apr"]


def test_words():
    assert [duration(s) for s in (0.25, 59.7, 4000, 4e6)] == [
        "0.25 s",
        "1 min",
        "1 h 6 min",
        "46 d",
    ]
    assert [quantity(1013.256), quantity(1013.256, 0.03), quantity(-2e-7)] == [
        "1,013",
        "1,013.26",
        "−2e−07",
    ]
    assert visible("é\n\x1b[2J\u202e") == r"é\n\x1b[2J\u202e"


@pytest.mark.parametrize(
    ("reading", "counted", "ends_at_zero"),
    [(2, False, True), (2.5, True, True), (2.5, False, False)],
)
def test_a_band_for_counts_ends_at_zero(reading, counted, ends_at_zero):
    def plot(low):
        trace = Trace(SECOND * np.arange(20), *np.outer([reading, 2, low, 9], np.ones(20)))
        return draw(Series.of(trace), [], 0, 19 * SECOND, Frame(counted))

    assert (plot(-5) == plot(0)) == ends_at_zero
    assert any(tick.label.startswith("−") for tick in plot(-5).values) != ends_at_zero


@pytest.mark.parametrize(
    ("timezone", "days", "expected"),
    [
        ("Asia/Kolkata", (0, 1), ["18:00", "2 Mar", "06:00", "12:00"]),
        ("Europe/Berlin", (29, 31), ["31 Mar", "12:00", "1 Apr", "12:00"]),
        ("America/New_York", (0, 150), ["Apr", "May", "Jun", "Jul"]),
    ],
)
def test_times_are_round_on_the_local_clock(timezone, days, expected):
    places, labels = zip(
        *time_labels(*(NOON + day * 86400 * SECOND for day in days), timezone), strict=True
    )
    assert list(labels) == expected
    clocks = [as_datetime(place).astimezone(ZoneInfo(timezone)) for place in places]
    assert all(clock.hour % 6 == clock.minute == 0 for clock in clocks)


@pytest.mark.parametrize(
    ("limit", "drawn"), [(8, ["8"]), (-1.25, ["−1.25"]), (500, []), (1e308, [])]
)
def test_a_limit_is_drawn_unless_it_would_flatten_the_readings(limit, drawn):
    trace = Trace(SECOND * np.arange(20), np.linspace(3, 6, 20), *np.full((3, 20), np.nan))
    plot = draw(Series.of(trace), [], 0, 19 * SECOND, Frame(limits=(limit,)))
    assert [line.label for line in plot.limits] == drawn
    assert all(0 < line.place < 100 for line in plot.limits)
