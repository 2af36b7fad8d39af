from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from scanmon.alert import as_datetime, as_nanoseconds
from scanmon.detect.intake.timetable import end_of_wait, touching
from scanmon.detect.slots import Slots
from scanmon.detect.stated.mutes import Mute
from scanmon.detect.stated.schedules import Schedules
from scanmon.readings import STOPPED
from tests.support.streams import (
    ONE_SHIFT,
    ONE_SILENCE,
    SECOND,
    detector,
    minute_of,
    noise,
    outline,
    readings,
    time_of,
    window,
)

BASELINES = pytest.mark.parametrize("baseline", [None, {"mean": 0, "sd": 1}])


def story(alerts):
    """Each alert with the minute at which its incident was detected, or ended."""
    return [(a.kind, a.status, minute_of(a.ends_at or a.detected_at)) for a in alerts]


def live(watch, values, minutes, until):
    """With a tick each minute."""
    alerts, value_at = [], dict(zip(minutes, values, strict=True))
    for minute in range(until):
        if minute in value_at:
            alerts += watch.update(readings([value_at[minute]], [minute]))
        alerts += watch.tick(time_of(minute))
    return alerts


@BASELINES
def test_readings_in_a_window_neither_fire_nor_teach(baseline):
    values, minutes = noise(3000), np.arange(3000)
    values[1000:1500] = 50 * noise(500, 1) + 100
    values[2500] += 9
    keys = {"baseline": baseline, "limits": [-20, 20], "maintenance": [window(1000, 1500)]}
    fed, unfed = detector(**keys), detector(**keys)
    outside = (minutes < 1000) | (minutes >= 1500)
    alerts = fed.update(readings(values))
    assert story(alerts) == [("shift", "firing", 2500), ("shift", "resolved", 2500)]
    assert unfed.update(readings(values[outside], minutes[outside])) == alerts
    for name, array in fed.export().arrays.items():
        assert (
            not name.startswith("scanner")
            or array.tobytes() == unfed.export().arrays[name].tobytes()
        )


@BASELINES
@pytest.mark.parametrize(("limits", "kind"), [(None, "shift"), ([-6, 6], "limit")])
def test_a_fault_that_outlasts_the_window_pages_when_it_ends(baseline, limits, kind):
    values = noise(1600)
    values[1200:] += 12
    watch = detector(baseline=baseline, limits=limits, maintenance=[window(1000, 1500)])
    assert story(watch.update(readings(values))) == [(kind, "firing", 1500)]


@BASELINES
@pytest.mark.parametrize(("limits", "kind"), [(None, "shift"), ([-6, 6], "limit")])
@pytest.mark.parametrize("is_repaired", [True, False])
def test_an_open_incident_resolves_and_pages_anew_unless_repaired(
    baseline, limits, kind, is_repaired
):
    values = noise(1800)
    values[980 : 1200 if is_repaired else 1600] += 12
    watch = detector(baseline=baseline, limits=limits, maintenance=[window(1000, 1500)])
    alerts = watch.update(readings(values))
    assert story(alerts[:2]) == [(kind, "firing", 980), (kind, "resolved", 1000)]
    assert alerts[1].summary == "a is in maintenance; a fault that outlasts it is paged again."
    assert outline(alerts[2:]) == ([] if is_repaired else outline(alerts[:2]))
    if not is_repaired:
        assert minute_of(alerts[2].detected_at) in (1500, 1501)
        assert alerts[0].id != alerts[2].id == alerts[3].id


@BASELINES
@pytest.mark.parametrize("batch", [3000, 7])
@pytest.mark.parametrize("reports", [True, False])
def test_windows_do_not_count_towards_accepting_a_fault(baseline, batch, reports):
    values, minutes = noise(3000), np.arange(3000)
    values[980:] += 12
    is_muted = ((minutes >= 1000) & (minutes < 1500)) | ((minutes >= 1550) & (minutes < 2000))
    rows = readings(values)[reports | ~is_muted]
    windows = [window(500, 600), window(1000, 1500), window(1550, 2000)]
    watch = detector(baseline=baseline, relearn_after="2h", maintenance=windows)
    alerts = [a for at in range(0, 3000, batch) for a in watch.update(rows[at : at + batch])]
    assert outline(alerts) == 3 * ONE_SHIFT
    assert "accepted as normal" in alerts[-1].summary
    assert minute_of(alerts[-1].ends_at) == 980 + 120 + 501 + 451


def test_only_the_sensors_of_its_pattern_are_covered():
    watch = detector(maintenance=[window(0, 10, sensors="pump-2/*")])
    names = ["pump-2/a/flow", "pump-20/flow"]
    assert [a.sensor for a in watch.update(readings([9, 9], [9, 9], names))] == names[1:]
    assert [watch.sensor(name).state for name in names] == ["maintenance", "firing"]
    watch.update(readings([0, 0], [10, 10], names))
    assert watch.sensor(names[0]).state == "watching"


@pytest.mark.parametrize(
    ("last", "back", "expected"),
    [
        (99, 200, []),
        (95, 204, []),
        (95, 220, [("silence", "firing", 205), ("silence", "resolved", 220)]),
        (150, 220, [("silence", "firing", 210), ("silence", "resolved", 220)]),
        (50, 205, [("silence", "firing", 60), ("silence", "resolved", 100)]),
        (
            50,
            230,
            [
                *[("silence", "firing", 60), ("silence", "resolved", 100)],
                *[("silence", "firing", 210), ("silence", "resolved", 230)],
            ],
        ),
    ],
)
def test_time_in_a_window_is_no_part_of_a_silence(last, back, expected):
    minutes = [*range(last + 1), *range(back, 240)]
    keys = {"silence": "10m", "maintenance": [window(100, 200)]}
    replayed = detector(**keys).update(readings(np.zeros(len(minutes)), minutes))
    assert story(replayed) == expected
    assert live(detector(**keys), np.zeros(len(minutes)), minutes, 240) == replayed


@pytest.mark.parametrize("limits", [None, [-6, 6]])
def test_the_incident_of_a_machine_that_is_switched_off_resolves_too(limits):
    minutes = [*range(100), *range(200, 240)]
    values = [0] * 95 + [9] * 45
    keys = {"limits": limits, "maintenance": [window(100, 200)]}
    assert story(live(detector(**keys), values, minutes, 105))[1][1:] == ("resolved", 100)
    replayed = detector(**keys).update(readings(values, minutes))
    assert len(replayed) == 3
    assert live(detector(**keys), values, minutes, 240) == replayed


def test_the_end_of_a_file_finds_no_silence_in_a_window():
    for windows, expected in (([], ONE_SILENCE[:1]), ([window(100, 300)], [])):
        watch = detector(maintenance=windows)
        watch.update(readings(np.zeros(100)))
        watch.update(readings(np.zeros(200), sensors="b"))
        assert outline(watch.finish()) == expected


def test_gaps_in_windows_teach_no_habit():
    minutes = np.arange(6000)
    minutes = minutes[minutes % 1000 < 700]
    windows = [window(start, start + 300) for start in range(700, 4000, 1000)]
    alerts = detector(maintenance=windows).update(readings(np.zeros(len(minutes)), minutes))
    assert [minute_of(alert.starts_at) for alert in alerts] == [4699, 4699]


def test_a_sensor_is_not_forgotten_in_a_long_window():
    watch = detector(expire_after="1h", maintenance=[window(10, 200)])
    live(watch, np.zeros(10), range(10), 220)
    assert watch.sensor("a").state == "silent"
    watch.tick(time_of(300))
    assert watch.sensor("a") is None


def test_a_sensor_that_says_it_is_gone_is_not_silent_in_a_window():
    watch = detector(maintenance=[window(10, 200)])
    assert watch.update(readings([0] * 12 + [STOPPED])) == []


@pytest.mark.parametrize("reports", [True, False])
@pytest.mark.parametrize("rate", [0, 500])
def test_a_counter_s_increase_over_a_window_is_no_fault(reports, rate):
    increases, minutes = 50 + noise(400), np.arange(400)
    increases[100:201] = rate
    increases[300] += 9
    kept = reports | (minutes < 100) | (minutes >= 200)
    watch = detector(counter=True, baseline={"mean": 50, "sd": 1}, maintenance=[window(100, 200)])
    alerts = watch.update(readings(increases.cumsum()[kept], minutes[kept]))
    assert story(alerts) == [("shift", "firing", 300), ("shift", "resolved", 300)]


def test_events_may_stop_in_a_window():
    minutes = np.arange(0, 400, 0.05)
    rows = readings(np.ones(len(minutes)), minutes)[(minutes < 100) | (minutes >= 200)]
    keys = {"family": "events", "baseline": {"mean": 20}}
    assert outline(detector(**keys).update(rows)) == ONE_SHIFT
    assert detector(**keys, maintenance=[window(100, 200)]).update(rows) == []


def test_a_mute_does_what_a_configured_window_does_until_it_is_lifted():
    values = noise(300) + np.r_[np.zeros(90), np.full(210, 9)]
    watch = detector()
    alerts = watch.update(readings(values)[:100])
    watch.mute(Mute(id="m", start=time_of(100), end=time_of(1000)))
    alerts += watch.update(readings(values)[100:200])
    watch.unmute("m")
    alerts += watch.update(readings(values)[200:])
    assert len(alerts) == 3
    assert alerts == detector(maintenance=[window(100, 200)]).update(readings(values))


def test_an_incident_of_the_past_is_not_announced_in_a_window():
    watch = detector(maintenance=[window(100, 200)])
    watch.learn(readings([0] * 95 + [9] * 5))
    assert watch.update(readings([9] * 100, np.arange(100, 200))) == []
    assert outline(watch.update(readings([9], [200]))) == ONE_SHIFT[:1]


def timetable(windows, timezone="UTC"):
    slots = Slots({}, 1)
    plan = detector(maintenance=windows, timezone=timezone).plan
    schedules = Schedules(plan.maintenance, slots)
    schedules.set_mutes([])
    slots.find(["a"], np.zeros(1, np.int32))
    return schedules.timetable()


def covered(table, times):
    return touching(table, np.zeros(len(times)), times, times)


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "America/Santiago", "Asia/Kathmandu"])
def test_weekly_windows_follow_the_local_clock_through_a_year(zone):
    windows = [
        {"days": ["sat"], "from": "22:00", "to": "04:00"},
        {"days": "Wednesday", "sensors": "?"},
        {"from": "12:00", "to": "12:45", "sensors": "a"},
        {"days": "fri", "sensors": "b"},
    ]
    times = [datetime(2027, 1, 1, tzinfo=UTC) + timedelta(minutes=15 * n) for n in range(35040)]
    clocks = [f"{time.astimezone(ZoneInfo(zone)):%w %H:%M}" for time in times]
    expected = [
        c >= "6 22:00" or c < "0 04:00" or c[0] == "3" or "12:00" <= c[2:] < "12:45" for c in clocks
    ]
    assert covered(timetable(windows, zone), list(map(as_nanoseconds, times))).tolist() == expected


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("2027-08-02", "2027-08-16T06:00", ["08-01 22:00", "08-16 04:00"]),
        ("2027-08-02T00:00Z", "2027-08-02T06:00+05:00", ["08-02 00:00", "08-02 01:00"]),
        ("2027-03-28T02:30", "2027-03-28T04:00", ["03-28 01:00", "03-28 02:00"]),
        ("2027-03-28T01:00", "2027-03-28T02:30", ["03-28 00:00", "03-28 01:00"]),
        ("2027-03-28T02:10", "2027-03-28T02:30", []),
        ("2027-10-31T02:10", "2027-10-31T02:30", ["10-31 00:10", "10-31 01:30"]),
    ],
)
def test_times_that_the_clock_skips_or_repeats(start, end, expected):
    spans = timetable([{"from": start, "to": end}], "Europe/Berlin").spans.tolist()
    assert [f"{as_datetime(time):%m-%d %H:%M}" for span in spans for time in span] == expected


@pytest.mark.parametrize("seed", range(3))
def test_a_wait_counts_the_minutes_that_no_window_covers(seed):
    random, free = np.random.default_rng(seed), np.ones(2000, bool)
    windows = []
    for start, length in zip(random.integers(0, 900, 30), random.integers(1, 40, 30), strict=True):
        windows.append(window(start, start + length, sensors=str(random.choice(["*", "a", "a*"]))))
        free[start : start + length] = False
    table = timetable(windows)
    assert covered(table, list(map(time_of, range(2000)))).tolist() == (~free).tolist()
    for since, wait in random.integers(0, 500, (100, 2)).tolist():
        expected = since + np.flatnonzero(free[since:])[wait]
        assert end_of_wait(table, 0, time_of(since), 60.0 * SECOND * wait) == time_of(expected)
