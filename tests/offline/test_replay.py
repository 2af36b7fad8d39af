import pytest

from scanmon.errors import InputError
from scanmon.offline.replay import MonitorKeys, open_replay, replay
from tests.support.tables.exports import ROWS, SAVED, SENSORS, VALUES, long, save

KNOWN = {"baseline": {"mean": 1000, "sd": 1}, "false_alarms": "1/y"}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return replay(save(tmp_path_factory.mktemp("clean"), long()), **KNOWN)


def test_finds_the_planted_faults(clean):
    opened = [(a.sensor, a.direction) for a in clean if a.status == "firing"]
    assert opened == [("001001", "up"), ("Küche", "down")]


@pytest.mark.parametrize("way", SAVED)
def test_gives_the_same_alerts_however_saved(tmp_path, clean, way):
    assert replay(save(tmp_path, SAVED[way]()), **KNOWN) == clean


def test_rows_with_no_time_are_an_interval_apart(tmp_path, clean):
    path = save(tmp_path, "\n".join(f"{a},{b}" for a, b in [SENSORS, *VALUES]))
    with pytest.raises(InputError, match=r"no time column.*--set interval="):
        replay(path, **KNOWN)
    alerts = replay(path, interval="30m", **KNOWN)
    assert [(a.sensor, a.score, a.detected_at.time()) for a in alerts] == [
        (a.sensor, a.score, a.detected_at.time()) for a in clean
    ]


@pytest.mark.parametrize(("lateness", "late"), [("0", 1), ("2h", 0)])
def test_as_arrived_shows_what_lateness_does(tmp_path, lateness, late):
    path = save(tmp_path, long([*ROWS[:100], *ROWS[101:104], ROWS[100], *ROWS[104:]]))
    with open_replay(path, MonitorKeys({"lateness": lateness, **KNOWN}), as_arrived=True) as opened:
        list(opened.run())
        assert opened.skips.counts["late"] == late
        assert opened.detector.readings == len(ROWS) - late


@pytest.mark.parametrize(
    ("steps", "interval"),
    [([59.98, 60.03], "1m"), ([10, 10, 10, 3000], "10s"), ([0.25], "250ms"), ([90], "90s")],
)
def test_works_out_the_interval(tmp_path, steps, interval):
    times = [1.7e9 + sum((steps * 20)[:count]) for count in range(20)]
    path = save(tmp_path, "time,a,b\n" + "".join(f"{time:.2f},1,2\n" for time in times))
    with open_replay(path, MonitorKeys(KNOWN)) as opened:
        assert str(opened.settings.interval) == interval
        assert f"interval: {interval} (`interval`)" in opened.notes


def test_one_time_alone_tells_no_interval(tmp_path):
    with pytest.raises(InputError, match="interval is unknown"):
        replay(save(tmp_path, long(ROWS[:2])), **KNOWN)


def test_a_path_on_the_command_line_starts_from_the_working_folder(tmp_path, monkeypatch):
    config = tmp_path / "etc" / "scanmon.yaml"
    config.parent.mkdir()
    config.write_text("monitors: [{name: m, interval: 1h, network: {sensors: places.csv}}]")
    monkeypatch.chdir(tmp_path)
    assert MonitorKeys.of(config, None, []).settings().network.sensors.parent == config.parent
    amended = MonitorKeys.of(config, None, ["network.sensors=other.csv"])
    assert amended.settings().network.sensors == tmp_path / "other.csv"
