"""`Detector.learn`, and the join between a learned past and live readings."""

import numpy as np
import pytest

from scanmon import Monitor
from scanmon.detect.detector import Detector
from tests.support.fleet import write_lattice
from tests.support.streams import ONE_SHIFT, SECOND, START, detector, noise, outline, readings

JOIN = 1000


def faulty(start, stop, size, length=1500):
    values = noise(length)
    values[start:stop] += size
    return readings(values)


def in_batches(watcher, live, size):
    """With a restart between any two."""
    alerts = []
    for start in range(0, len(live), size):
        watcher = Detector(watcher.plan, watcher.export())
        alerts += watcher.update(live[start : start + size])
    return alerts


@pytest.mark.parametrize("keys", [{}, {"baseline": None}])
@pytest.mark.parametrize("fault", [(700, 750, 5), (JOIN - 1, JOIN, 50), (JOIN - 30, JOIN, 4)])
def test_an_incident_that_is_over_by_the_join_is_never_announced(keys, fault):
    stream, watcher = faulty(*fault), detector(**keys)
    stream.value[1400] += 30
    watcher.learn(stream[:JOIN])
    assert watcher.firing() == Detector.retire_state(watcher.export()) == []
    unbroken = detector(**keys).update(stream)
    assert len(unbroken) > 2
    assert watcher.update(stream[JOIN:]) == unbroken[-2:]


@pytest.mark.parametrize("keys", [{}, {"baseline": None}])
@pytest.mark.parametrize("batch", [1, 7, 500])
def test_an_incident_that_goes_on_is_paged_when_live_readings_show_it(keys, batch):
    stream, watcher = faulty(JOIN - 40, JOIN + 20, 5), detector(**keys)
    watcher.learn(stream[:JOIN])
    alerts = in_batches(watcher, stream[JOIN:], batch)
    assert outline(alerts) == ONE_SHIFT
    assert alerts == detector(**keys).update(stream)


def test_a_spread_that_goes_on_is_paged():
    values = noise(1500)
    values[JOIN - 100 :] *= 4
    watcher = detector(family="variance")
    watcher.learn(readings(values)[:JOIN])
    assert outline(watcher.update(readings(values)[JOIN:])) == [("spread", "firing")]


@pytest.mark.parametrize(("stop", "expected"), [(200, 0), (230, 2)])
def test_a_region(tmp_path, stop, expected):
    network = write_lattice(tmp_path / "lattice.csv", 4, 4)
    values = noise(400 * 16).reshape(400, 16)
    values[180:stop, [0, 1, 4, 5]] += 2
    names = np.tile([f"s{n:02}" for n in range(16)], 400)
    stream = readings(values.ravel(), np.arange(400).repeat(16), names)
    unbroken = detector(network=network, max_window=64).update(stream)
    assert outline(unbroken) == [("region", "firing"), ("region", "resolved")]
    for batch in (50, len(stream)):
        watcher = detector(network=network, max_window=64)
        watcher.learn(stream[: 200 * 16])
        assert in_batches(watcher, stream[200 * 16 :], batch) == unbroken[:expected]


def test_silence_counts_from_the_join():
    watcher, names, week = detector(), ["quick", "slow", "dead"], 7 * 24 * 60
    watcher.learn(readings(np.zeros(90), np.arange(30).repeat(3), names * 30))
    alerts = []
    for minute in range(week, week + 30):
        heard = names[: 1 + (minute >= week + 5)]
        alerts += watcher.update(readings(np.zeros(len(heard)), [minute] * len(heard), heard))
        alerts += watcher.tick((START + 60 * minute) * SECOND)
    assert [(alert.kind, alert.sensor) for alert in alerts] == [("silence", "dead")]


def test_an_announced_incident_that_ends_in_a_later_past_still_resolves():
    stream, watcher = faulty(100, 120, 6), detector()
    alerts = watcher.update(stream[:110])
    watcher.learn(stream[110:JOIN])
    assert outline(alerts + watcher.update(stream[JOIN:])) == ONE_SHIFT


def test_a_monitor_watches_from_its_first_live_reading():
    monitor, times, values = (
        Monitor(name="m", interval="1m"),
        START + 60 * np.arange(1001),
        noise(1001),
    )
    values[[600, 1000]] += 30
    assert monitor.learn("a", times[:-1], values[:-1]) is None
    assert (monitor.firing, monitor.states) == ([], {"a": "watching"})
    assert outline(monitor.update("a", times[-1:], values[-1:])) == ONE_SHIFT[:1]
