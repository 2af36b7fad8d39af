import numpy as np

from tests.support.streams import (
    ONE_SILENCE,
    SECOND,
    START,
    detector,
    minute_of,
    outline,
    readings,
)


def wall(minute):
    return (START + 60 * minute) * SECOND


def live(watcher, minutes, skews):
    """Each sensor reports once a minute, with its clock off by its skew."""
    alerts = []
    for minute in minutes:
        times = [minute + skew for skew in skews.values()]
        alerts += watcher.update(readings(np.zeros(len(skews)), times, list(skews)))
        alerts += watcher.tick(wall(minute))
    return alerts


def test_the_clock_gives_the_alerts_that_a_file_gives():
    watcher = detector()
    assert live(watcher, range(20), {"a": 0}) == []
    assert watcher.tick(wall(30)) == []
    alerts = watcher.tick(wall(35)) + watcher.tick(wall(36))
    assert watcher.sensor_counts()["silent"] == 1
    alerts += live(watcher, range(100, 105), {"a": 0})
    assert outline(alerts) == ONE_SILENCE
    assert alerts == detector().update(readings(np.zeros(25), np.r_[:20, 100:105]))
    assert "every 1 min" in alerts[0].summary


def test_wrong_device_clocks_are_no_silence():
    watcher = detector()
    alerts = live(watcher, range(30), {"right": 0, "behind": -120})
    alerts += live(watcher, range(30, 60), {"right": 0, "behind": -120, "ahead": 120})
    assert alerts == []


def test_a_sensor_whose_readings_are_all_late_is_silent():
    watcher = detector()
    live(watcher, range(30), {"a": 0})
    assert outline(live(watcher, range(30, 60), {"a": -100_000})) == ONE_SILENCE[:1]


def test_a_wrong_date_expires_no_sensor_of_a_full_fleet():
    watcher = detector(max_sensors=2)
    live(watcher, range(30), {"a": 0, "b": 0})
    watcher.update(readings(np.zeros(3), 10**6 + np.arange(3), "new"))
    assert sorted(watcher.names) == ["a", "b"]


def test_catching_up_with_a_backlog_silences_only_the_sensor_that_stopped():
    watcher = detector()
    minutes = np.r_[np.arange(100).repeat(2), 100:1440]
    watcher.update(readings(np.zeros(1540), minutes, ["dead", "alive"] * 100 + ["alive"] * 1340))
    assert watcher.tick(wall(99_000)) == []
    (alert,) = watcher.tick(wall(99_001))
    assert (alert.sensor, minute_of(alert.starts_at)) == ("dead", 99)


def test_the_end_of_a_file_silences_only_the_sensor_that_stopped():
    watcher = detector(silence="5s", interval="1s")
    watcher.update(readings(np.zeros(100), np.arange(100) / 60, "alive"))
    watcher.update(readings(np.zeros(50), np.arange(50) / 60, "dead"))
    assert [alert.sensor for alert in watcher.finish()] == ["dead"]


def test_two_wrong_dates_at_the_end_of_a_file_silence_no_other_sensor():
    watcher = detector()
    watcher.update(readings(np.zeros(100), sensors="right"))
    watcher.update(readings(np.zeros(102), np.r_[:100, 1500, 1501], "wrong"))
    assert watcher.finish() == []


def test_the_alert_gives_a_fast_sensors_own_pace():
    firing, _ = detector().update(readings(np.zeros(110), np.r_[:100, 1000:1010] / 10))
    assert "every 6 s" in firing.summary


def test_silence_can_be_switched_off_and_a_change_after_a_long_quiet_is_still_seen():
    watcher = detector(silence="off")
    assert live(watcher, range(20), {"a": 0}) + watcher.tick(wall(5000)) == []
    assert watcher.update(readings([30], [5000])) + watcher.tick(wall(5000)) == []
    assert outline(watcher.tick(wall(5003))) == [("shift", "firing")]


def test_a_nightly_gap_is_learned_and_a_longer_one_still_fires():
    minutes = np.concatenate([1440 * day + np.arange(600) for day in (*range(10), 14)])
    alerts = detector().update(readings(np.zeros(len(minutes)), minutes))
    assert [minute_of(alert.starts_at) // 1440 for alert in alerts[::2]] == [0, 1, 2, 9]


def test_random_gaps_stay_within_the_budget():
    minutes = np.cumsum(np.random.default_rng(0).exponential(size=20 * 43_200))
    alerts = detector().update(readings(np.zeros(len(minutes)), minutes))
    assert len(alerts) <= 4


def test_an_idle_sensor_expires_and_its_incidents_resolve():
    watcher = detector(expire_after="1d")
    live(watcher, range(20), {"a": 0})
    assert outline(watcher.tick(wall(100)) + watcher.tick(wall(1500))) == ONE_SILENCE
    assert (list(watcher.names), sum(watcher.sensor_counts().values())) == ([], 0)
    assert live(watcher, range(2000, 2003), {"b": 0}) == []
    assert len(watcher.recent("b").time) == 3


def test_a_sensor_is_not_forgotten_before_a_long_silence_fires():
    watcher = detector(silence="40d")
    live(watcher, range(20), {"a": 0})
    assert watcher.tick(wall(35 * 1440)) == []
    assert outline(watcher.tick(wall(41 * 1440))) == ONE_SILENCE[:1]


def test_a_flood_of_names_stops_at_max_sensors_and_gives_way():
    watcher = detector(max_sensors=10)
    for minute in range(100):
        names = ["known", *(f"once-{minute}-{index}" for index in range(5))]
        watcher.update(readings(np.zeros(6), np.full(6, minute), names))
        assert len(watcher.names) <= 10
    assert watcher.dropped["too_many_sensors"] > 400
    alerts = live(watcher, range(100, 130), {"known": 0, "new": 0})
    alerts += watcher.update(readings([50, 50], [130, 130], ["known", "new"]))
    assert [alert.sensor for alert in alerts] == ["known", "new"]


def test_names_that_come_and_go_give_way_and_do_not_page_one_by_one():
    watcher, skews = detector(max_sensors=100), {"steady": 0}
    alerts = live(watcher, range(20), skews)
    for turn in range(3):
        start, passing = 20 + 30 * turn, {f"job-{turn}-{n}": 0 for n in range(95)}
        alerts += live(watcher, range(start, start + 5), skews | passing)
        alerts += live(watcher, range(start + 5, start + 30), skews)
    alerts += live(watcher, range(110, 140), skews | {f"real-{n}": 0 for n in range(10)})
    assert outline(alerts) == ONE_SILENCE[:1] * 3
    assert watcher.dropped["too_many_sensors"] == 0
    assert len(live(watcher, range(140, 170), skews)) == 10
