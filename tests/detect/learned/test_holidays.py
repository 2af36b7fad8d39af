"""A holiday is like a Sunday or like any other day, as each sensor's past holidays suggest."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.support.sensors import Sensor

pytestmark = pytest.mark.slow
DAYS = [44, 58, 71, 86]
HOLIDAYS = [date(2024, 1, 1) + timedelta(day) for day in DAYS]


def paged_days(closed, **keys):
    sensor = Sensor(88, 15, seed=1)
    works = (sensor.day % 7 < 5) & ~np.isin(sensor.day // 1, closed)
    values = 20 + 30 * works * (abs(sensor.hour - 12.9) < 5) + sensor.noise(1)
    return [day for day in DAYS if sensor.pages(values, day, 24, **keys)]


@pytest.mark.parametrize("closed", [DAYS, []])
def test_either_habit_passes_from_the_first_holiday(closed):
    assert paged_days(closed, holidays=HOLIDAYS) == []


def test_without_the_calendar_a_closed_day_pages():
    assert paged_days(DAYS)[:2] == DAYS[:2]


@pytest.mark.parametrize("closed", [DAYS[:-1], DAYS[-1:]])
def test_a_holiday_unlike_those_before_it_pages(closed):
    assert paged_days(closed, holidays=HOLIDAYS) == DAYS[-1:]
