"""What each verdict does to later pages."""

import numpy as np
import pytest

import scanmon
from scanmon.detect.detector import Detector
from scanmon.detect.transfer import hand_over
from tests.support.sensors import MONDAY, Sensor

pytestmark = pytest.mark.slow
BASELINES = [None, {"mean": 0, "sd": 1}]


class Operator:
    """Feeds a monitor a stretch of days at a time."""

    def __init__(self, sensor, values, sent=True, **keys):
        self.monitor = scanmon.Monitor(name="plant", interval=f"{sensor.minutes}m", **keys)
        self._day, self._values, self._sent, self._done = sensor.day, values, sent, 0

    def alerts_until(self, day):
        rows = (self._day >= self._done) & (self._day < day) & self._sent
        self._done, times = day, MONDAY + np.rint(self._day[rows] * 86400)
        return self.monitor.update("sensor", times, self._values[rows])

    def pages_until(self, day):
        return [alert for alert in self.alerts_until(day) if alert.status == "firing"]

    def page_at(self, day, hours=3):
        self.alerts_until(day)
        return self.pages_until(day + hours / 24)

    def move_to_another_shard(self):
        detector = self.monitor._detector
        state, _ = hand_over.joined([hand_over.selected(detector.export(), ["sensor"])] * 2)
        self.monitor._detector = Detector(detector.plan, state)


@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize(("size", "hours"), [(12, 0.05), (-8, 1), (2.5, 4)])
def test_an_event_called_false_pages_again_only_at_twice_the_size(baseline, size, hours):
    sensor = Sensor(30, 5, seed=1)
    events = sensor.during(20, hours) + sensor.during(23, hours) + 2 * sensor.during(26, hours)
    operator = Operator(sensor, sensor.noise(1) + size * events, baseline=baseline)
    (first,) = operator.page_at(20, 24)
    assert operator.monitor.verdict(first.id, "false") == []
    operator.move_to_another_shard()
    operator.alerts_until(23)
    assert operator.alerts_until(24) == []
    operator.alerts_until(26)
    opening, closing = operator.alerts_until(27)
    assert (opening.status, closing.status, opening.id) == ("firing", "resolved", closing.id)


@pytest.mark.parametrize("baseline", BASELINES)
def test_a_false_spike_does_not_hide_a_smaller_shift_that_lasts(baseline):
    sensor = Sensor(24, 5, seed=2)
    values = sensor.noise(1) + 20 * sensor.during(20, 0.05) + 8 * sensor.during(23)
    operator = Operator(sensor, values, baseline=baseline)
    operator.monitor.verdict(operator.page_at(20)[0].id, "false")
    assert len(operator.page_at(23, 1)) == 1


@pytest.mark.parametrize("baseline", BASELINES)
def test_an_open_incident_called_false_resolves_and_pages_anew_if_it_doubles(baseline):
    sensor = Sensor(22, 5, seed=3)
    values = sensor.noise(1) + 6 * sensor.during(20, 30) + np.interp(sensor.day, [20.5, 21], [0, 7])
    operator = Operator(sensor, values, baseline=baseline)
    (page,) = operator.page_at(20)
    (resolved,) = operator.monitor.verdict(page.id, "false")
    assert (resolved.id, resolved.status, operator.monitor.firing) == (page.id, "resolved", [])
    assert resolved.summary == "sensor was called a false alarm by an operator."
    assert operator.alerts_until(20.5) == []
    (again,) = operator.pages_until(21.1)
    assert again.id != page.id


@pytest.mark.parametrize("baseline", BASELINES)
def test_an_accepted_level_is_the_baseline(baseline):
    sensor = Sensor(26, 5, seed=4)
    values = sensor.noise(1) + 15 * sensor.during(20) + 8 * sensor.during(25, 1)
    operator = Operator(sensor, values, baseline=baseline, relearn_after="off")
    (page,) = operator.page_at(20)
    assert [a.status for a in operator.monitor.verdict(page.id, "accept")] == ["resolved"]
    assert operator.alerts_until(25) == []
    (later,) = operator.pages_until(25.1)
    assert later.expected == pytest.approx(15, abs=1)


@pytest.mark.parametrize("judged_day", [0, 2])
@pytest.mark.parametrize("hours", [0.05, 1, 4])
def test_a_daily_fault_called_real_fires_every_day(hours, judged_day):
    sensor = Sensor(52, 5, seed=5)
    fault = 7 * ((sensor.day >= 21) & (sensor.hour < hours))
    values = 3 * sensor.warmest_at(15) + sensor.noise(0.5) + fault
    judged, unjudged = Operator(sensor, values), Operator(sensor, values)
    judged.monitor.verdict(judged.page_at(21 + judged_day, 12)[0].id, "real")
    assert [len(judged.page_at(day)) for day in range(24, 52)] == [1] * 28
    assert unjudged.page_at(51) == []


def test_a_silence_called_false_is_tolerated_and_one_called_real_is_no_habit():
    sensor = Sensor(12, 5, seed=6)
    sent = (sensor.day < 3) | (sensor.hour > 2)
    tolerant, strict = (Operator(sensor, sensor.noise(1), sent, spread=False) for _ in range(2))
    for operator, verdict, pages in ((tolerant, "false", 0), (strict, "real", 8)):
        operator.monitor.verdict(operator.page_at(3)[0].id, verdict)
        assert sum(page.kind == "silence" for page in operator.pages_until(12)) == pages


def test_a_verdict_that_cannot_apply_is_refused():
    sensor = Sensor(2, 5, seed=7)
    operator = Operator(sensor, 9.0 * sensor.during(1, 1), baseline=BASELINES[1])
    (page,) = operator.pages_until(2)
    for id, verdict, cause in (
        ("nothing", "real", "no incident has the id 'nothing'"),
        (page.id, "wrong", "say real, false or accept"),
        (page.id, "accept", "no new level to accept"),
    ):
        with pytest.raises(scanmon.InputError, match=cause):
            operator.monitor.verdict(id, verdict)
