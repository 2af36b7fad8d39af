"""Readings that come late, twice, wrongly dated or at another pace."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.streams import (
    ONE_SHIFT,
    ONE_SILENCE,
    START,
    detector,
    minute_of,
    noise,
    outline,
    readings,
)

DAY = 1440
EPOCH = -START / 60


def faulty(size=400):
    values = noise(size)
    values[200:260] += 2
    return values


def run(values, minutes=None, **keys):
    watcher = detector(**keys)
    return watcher.update(readings(values, minutes)) + watcher.finish(), watcher


@pytest.mark.parametrize(
    ("place", "wrong"),
    [(place, wrong) for place in (1, 5, 150, 400) for wrong in (DAY + 400, EPOCH, 5e7, 1.1e8)]
    + [(0, EPOCH)],
)
def test_one_wrongly_dated_reading_is_dropped_and_moves_no_clock(place, wrong):
    minutes = np.insert(np.arange(400.0), place, wrong)
    alerts, watcher = run(np.insert(faulty(), place, 99), minutes)
    assert alerts == run(faulty())[0]
    assert (watcher.readings, watcher.dropped.total()) == (400, 1)


@pytest.mark.parametrize(("place", "count"), [(0, 1), (100, 3)])
def test_a_clock_that_was_wrongly_believed_is_turned_back(place, count):
    minutes = np.insert(np.arange(400.0), place, 365 * DAY + np.arange(count))
    alerts, watcher = run(np.insert(faulty(), place, np.zeros(count)), minutes, silence="off")
    assert outline(alerts) == ONE_SHIFT
    assert (watcher.readings, watcher.dropped) == (400 + count, {})


def test_a_wrong_clock_silences_no_other_sensor():
    watcher = detector()
    minutes = np.r_[365 * DAY, np.arange(20).repeat(2)]
    batch = readings(np.zeros(41), minutes, ["wrong", *["wrong", "right"] * 20])
    assert watcher.update(batch) + watcher.finish() == []


def test_a_clock_that_was_turned_back_leaves_nobody_silent_at_the_end():
    minutes = np.insert(np.arange(400.0), 100, DAY + np.arange(2))
    _, watcher = run(np.zeros(402), minutes)
    assert watcher.firing() == []


def test_events_are_counted_again_once_a_wrong_clock_is_turned_back():
    minutes = np.r_[DAY, np.arange(1000) / 10, 100 + np.arange(500) / 100]
    alerts, watcher = run(np.ones(1501), minutes, family="events", baseline={"mean": 10})
    assert (outline(alerts), watcher.dropped) == (ONE_SHIFT[:1], {})


def test_a_stale_first_reading_does_not_set_the_pace():
    minutes = np.r_[-1000 * DAY, :300, 400:410]
    alerts, watcher = run(noise(311), minutes)
    assert (outline(alerts), watcher.off_pace(1)) == (ONE_SILENCE, [])


def test_readings_swapped_just_after_a_gap_are_all_kept():
    _, watcher = run(np.zeros(104), [*range(100), 139, 112, 140, 141], lateness="30m")
    assert (watcher.readings, watcher.dropped) == (104, {})


@pytest.mark.parametrize("gap", [21 * 60, 100 * DAY])
def test_a_real_gap_is_a_silence_and_nothing_is_lost(gap):
    minutes = np.arange(400)
    minutes[100:] += gap
    alerts, watcher = run(faulty(), minutes)
    assert outline(alerts) == ONE_SILENCE + ONE_SHIFT
    assert (minute_of(alerts[1].starts_at), minute_of(alerts[1].ends_at)) == (99, 100 + gap)
    assert (watcher.readings, watcher.dropped) == (400, {})


def test_a_backlog_from_years_ago_is_read():
    assert outline(run(faulty(), np.arange(400) - 3000 * DAY)[0]) == ONE_SHIFT


@given(st.integers(0, 2**32), st.integers(1, 30))
def test_readings_swapped_within_lateness_give_the_sorted_streams_alerts(seed, lateness):
    arrival = np.arange(400) + np.random.default_rng(seed).uniform(0, lateness, 400)
    order = arrival.argsort()
    alerts, watcher = run(faulty()[order], order, lateness=f"{lateness}m")
    assert alerts == run(faulty())[0]
    assert (watcher.readings, watcher.dropped) == (400, {})


@pytest.mark.parametrize("lateness", ["0", "5m"])
def test_late_and_repeated_readings_are_counted(lateness):
    minutes = [*range(30), 29, 29, 10, 30]
    _, watcher = run([*np.zeros(30), 0, 1, 50, 0], minutes, lateness=lateness)
    assert (watcher.readings, watcher.dropped) == (32, {"duplicate": 1, "late": 1})


def test_a_stream_that_is_sent_twice_alerts_once():
    alerts, watcher = run(np.tile(faulty(), 2), np.tile(np.arange(400), 2))
    assert outline(alerts) == ONE_SHIFT
    assert watcher.dropped == {"late": 399, "duplicate": 1}


def test_a_device_that_uploads_its_last_hour_is_scanned():
    watcher = detector()
    watcher.update(readings(np.zeros(460), sensors="prompt"))
    assert watcher.update(readings(faulty())) == run(faulty())[0]


def test_values_outside_the_valid_range_are_counted():
    alerts, watcher = run([0, -9999, 0, 1e300, 0], valid_range=[-50, 50])
    assert (alerts, watcher.dropped) == ([], {"out_of_range": 2})


@pytest.mark.slow
@pytest.mark.parametrize("pace", [0.1, 10])
def test_the_budget_holds_in_time_at_another_pace_and_the_mismatch_is_told(pace):
    size = round(2000 * 400 / pace)
    alerts, watcher = run(
        noise(size), np.arange(size) * pace, false_alarms="1/2000m", max_window=512
    )
    assert {alert.kind for alert in alerts} == {"shift"}
    assert 0.7 < sum(alert.status == "firing" for alert in alerts) / 400 < 1.3
    (view,) = watcher.off_pace(5)
    assert view.note == f"reports every {'6 s' if pace < 1 else '10 min'}, not every 1m"


def counter_with(change):
    total = 1e6 + np.cumsum(100 + noise(400))
    change(total)
    return total


COUNTERS = {
    "steady": lambda total: None,
    "resets": lambda total: np.subtract(total[200:], total[200], out=total[200:]),
    "resets between readings": lambda total: np.subtract(total[200:], total[199], out=total[200:]),
    "wraps": lambda total: np.mod(total, 2**14, out=total),
    "dips": lambda total: total.put(200, total[200] - 5000),
    "reads zero twice": lambda total: total.put([200, 201], 0),
}


@pytest.mark.parametrize("case", COUNTERS)
def test_a_counters_rate_stays_right(case):
    total = counter_with(COUNTERS[case])
    keys = {"counter": True, "baseline": {"mean": 100, "sd": 1}}
    assert run(total, **keys)[0] == []
    total[300:] += 20
    firing, _ = run(total, **keys)[0]
    assert (minute_of(firing.detected_at), round(firing.observed, -1)) == (300, 120)


def test_a_counter_of_events_allows_for_the_time_between_readings():
    random = np.random.default_rng(0)
    gaps = random.integers(1, 4, 500)
    total = np.cumsum(random.poisson(5 * gaps))
    keys = {"counter": True, "family": "poisson", "baseline": {"mean": 5}, "false_alarms": "1/y"}
    assert run(total, np.cumsum(gaps), **keys)[0] == []
    total[300:] += 60
    assert outline(run(total, np.cumsum(gaps), **keys)[0]) == ONE_SHIFT
