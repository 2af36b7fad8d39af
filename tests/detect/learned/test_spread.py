import numpy as np
import pytest

from tests.detect.learned.series import alerts_of
from tests.support.streams import minute_of, noise, outline

ONE_SPREAD = [("spread", "firing"), ("spread", "resolved")]


def scaled(factor):
    values = noise(4000)
    values[3000:3400] *= factor
    return 20 + values


def test_a_sensor_that_sticks_at_an_ordinary_value_is_one_incident():
    alerts = alerts_of(scaled(0))
    assert outline(alerts) == ONE_SPREAD
    assert minute_of(alerts[0].detected_at) < 3030
    assert (alerts[1].direction, alerts[1].observed) == ("down", 0)
    assert alerts[1].expected == pytest.approx(1, rel=0.1)


def test_a_sensor_that_sticks_at_a_wrong_value_is_one_shift():
    values = scaled(0)
    values[3000:3400] = 0
    assert [alert.kind for alert in alerts_of(values)] == ["shift", "shift"]


@pytest.mark.parametrize("factor", [2, 3, 10])
def test_growing_noise_is_one_spread_incident_and_no_string_of_shifts(factor):
    alerts = alerts_of(scaled(factor))
    spreads = [alert for alert in alerts if alert.kind == "spread"]
    assert outline(spreads) == ONE_SPREAD
    assert spreads[1].observed == pytest.approx(factor, rel=0.3)
    assert len(alerts) <= 4


def test_spread_can_be_switched_off():
    assert alerts_of(scaled(0), spread=False) == []


def test_the_variance_family_watches_only_the_spread():
    values = scaled(3)
    values[2000:2500] += 10
    values[1000] = 1e300
    assert outline(alerts_of(values, family="variance")) == ONE_SPREAD


def test_repeats_are_ordinary_for_a_coarse_sensor():
    assert alerts_of(np.round(noise(20_000) / 3)) == []
