"""The whole learned baseline against its slow, obvious twin."""

import numpy as np
import pytest
from scipy import stats

from scanmon.detect.budget import USUAL_PACE
from scanmon.detect.learned import limits
from scanmon.detect.scanner import ASSESSMENT, CHANGE, SPREAD, Admitted
from tests.detect.learned.twin.watch import Watch
from tests.support.sensors import MONDAY, Sensor
from tests.support.streams import SECOND, detector

MINUTES, DAYS = 20, 45


def with_faults(sensor, values):
    """A spike, a shift with a worse one in it, noise, a frozen value, and a fault that lasts."""
    values = (
        values + 30 * sensor.during(9, 0.3) + 7 * sensor.during(13, 30) + 25 * sensor.during(14, 6)
    )
    values += sensor.noise(5) * sensor.during(17, 30)
    values[sensor.during(21, 20)] = values[sensor.during(21)][0]
    return values + 40 * sensor.during(26, 12 * 24)


SERIES = {
    "white": lambda s: with_faults(s, s.noise(1)),
    "weekly": lambda s: with_faults(s, 6 * s.warmest_at(15) * (s.day % 7 < 5) + s.noise(1)),
    "tide": lambda s: with_faults(s, 8 * np.sin(s.day * 12.1) + s.noise(0.7)),
    "wandering": lambda s: with_faults(s, s.weather(6, 0.995) + s.noise(0.3)),
    "heavy tails": lambda s: s.random.standard_t(3, len(s.day)) * (2 + s.warmest_at(9)),
    "new unit": lambda s: (50 + 9 * s.warmest_at(3) + s.noise(1)) * (1 + 999 * s.during(20)),
    "drift": lambda s: s.noise(1) + np.maximum(s.day - 12, 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SERIES)
def test_forecasts_ratios_and_incidents_agree(kind):
    sensor = Sensor(DAYS, MINUTES, seed=1)
    sent = ~sensor.during(40, 9)
    values, seconds = SERIES[kind](sensor)[sent], MONDAY + 60 * MINUTES * np.flatnonzero(sent)
    scanner = detector(baseline=None, interval=f"{MINUTES}m", max_window=255).plan.scanner

    state = {name: np.zeros((1, *row.shape), row.base) for name, row in scanner.layout.items()}
    size, pace = len(values), np.full(len(values), USUAL_PACE, np.uint16)
    readings = Admitted(np.zeros(size, np.int32), seconds * SECOND, values, np.ones(size), pace)
    assessments, changes = np.zeros(size, ASSESSMENT), np.zeros(size, CHANGE)
    changes = changes[: scanner.scan(state, readings, assessments, changes)]

    rows, rules = list(zip(seconds.tolist(), values.tolist(), strict=True)), scanner.rules
    twin = Watch(
        rows[:7], 60 * MINUTES, rules.paces["rate"][USUAL_PACE], rules.tails[USUAL_PACE], 255
    )
    events, forecasts, ratios = [], [], []
    for row in range(7, size):
        is_open = twin.stage == "open"
        judge = twin.onset if is_open else twin.baseline
        events += [(row, *change) for change in twin.update(*rows[row])]
        forecasts.append(judge.origin + judge.unit * (twin.then if is_open else twin.seen).forecast)
        ratios.append(twin.ratio)

    columns = changes["row"], changes["status"], changes["kind"] == SPREAD, changes["sign"]
    assert events == list(zip(*columns, strict=True)) != []
    assert assessments["expected"][96:] == pytest.approx(forecasts[89:], rel=1e-3, abs=0.01)
    # A level erases a fault by whole spacings, and a maximum may be rounded the other way.
    assert np.mean(np.isclose(assessments["ratio"][96:], ratios[89:], rtol=0.02)) > 0.95


@pytest.mark.parametrize("freedom", [10, 30, 1000])
def test_quantiles_agree_with_scipy(freedom):
    for tail in (0.2, 1e-3, 1e-6):
        normal = stats.norm.isf(tail)
        assert limits.normal_quantile.py_func(tail) == pytest.approx(normal, abs=0.005)
        student = limits.student_quantile.py_func(normal, freedom)
        assert student == pytest.approx(stats.t.isf(tail, freedom), rel=0.03)
