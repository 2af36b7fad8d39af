"""`scanmon verdict` and `scanmon mute`."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from scanmon.daemon.status.windows import windows
from tests.support.daemons import Process, committed, settings
from tests.support.fleet import Row, send
from tests.support.pages import TOKEN, with_an_incident
from tests.support.servers import free_port
from tests.support.waiting import DEADLINE

MIDNIGHT, DAY, A_DAY = 1_704_067_200, 86_400, 288


def scanmon(*arguments, token=TOKEN):
    return subprocess.run(
        [sys.executable, "-m", "scanmon", *arguments],
        env=os.environ | {"SCANMON_ADMIN_TOKEN": token},
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )


def plant(first, last):
    """The rows of these days. `pump` has an event on days 21 and 23, and one twice the size on day
    26. `valve` has a fault every day from day 21. Each has a twin that gets no verdict.
    """
    day = np.arange(52 * A_DAY) / A_DAY
    noise, at_midnight = np.random.default_rng(5).standard_normal(len(day)), day % 1 < 1 / 24
    events = at_midnight * ((day // 1 == 21) + 1.0 * (day // 1 == 23) + 2 * (day // 1 == 26))
    daily = 3 * np.sin(2 * np.pi * day) + noise / 2 + 7 * at_midnight * (day >= 21)
    series = {"pump": noise + 8 * events, "valve": daily}
    series |= {f"{name}-twin": values for name, values in series.items()}
    return [
        Row(name, MIDNIGHT + tick * DAY // A_DAY, round(float(values[tick]), 3))
        for tick in range(first * A_DAY, last * A_DAY)
        for name, values in series.items()
    ]


def pages(daemon, sensor):
    """Those for a shift, from day 21 on: the id of each by its day."""
    alerts = (json.loads(line) for line in daemon.alerts)
    wanted = {"sensor": sensor, "status": "firing", "kind": "shift"}.items()
    own = (each for each in alerts if wanted <= each.items())
    days = {
        int(np.datetime64(each["detected_at"][:-1], "s").astype(int) - MIDNIGHT) // DAY: each["id"]
        for each in own
    }
    return {day: id for day, id in days.items() if day >= 21}


@pytest.mark.parametrize("store", ["directory", "topic"])
def test_verdicts_hold_across_kills(broker, tmp_path, store):
    topic, monitor = broker.create_topic(), {"name": "plant", "interval": "5m", "silence": "off"}
    document = settings(broker, topic, tmp_path, monitor, http={"admin_token": TOKEN})
    if store == "topic":
        document["state"] = {"topic": f"{topic}-state"}

    def run_days(first, last):
        send(broker, topic, plant(first, last))
        daemon.until(lambda: committed(broker, document) == 4 * last * A_DAY)

    with Process(document, tmp_path) as daemon:
        run_days(0, 22)
        for sensor, verdict in {"pump": "false", "valve": "real"}.items():
            url = f"127.0.0.1:{daemon.port}"
            ended = scanmon("verdict", pages(daemon, sensor)[21], verdict, "--url", url)
            assert ended.stdout.startswith(f"Saved: the incident of {sensor}"), ended.stderr
        for days in ((22, 25), (25, 52)):  # the second start reads days 22 to 24 again
            daemon.kill()
            daemon.start()
            run_days(*days)
        history = json.loads(daemon.request("/api/v1/incidents")[1])["incidents"]
    assert list(pages(daemon, "pump")) == [21, 26]
    assert list(pages(daemon, "pump-twin")) == [21, 23, 26]
    assert list(pages(daemon, "valve")) == list(range(21, 52))
    assert 51 not in pages(daemon, "valve-twin")
    assert len(daemon.alerts) == len(set(daemon.alerts))
    given = {each["sensor"]: each["verdict"] for each in history if "verdict" in each}
    assert given == {"pump": "false", "valve": "real"}
    assert TOKEN not in daemon.log.read_text()


@pytest.mark.slow
def test_mute_says_what_it_covers():
    with with_an_incident() as daemon:
        ended = scanmon("mute", "*", "--for", "2h", "--comment", "ü", "--url", f"{daemon.url}/")
        (window,) = windows(daemon.status)
        assert f"id is {window.mute.id}.\nIt covers 2 sensors.\n" in ended.stdout
        assert (ended.returncode, ended.stderr, window.mute.comment) == (0, "", "ü")
        ended = scanmon("mute", "pmup", "--for", "2h", "--monitor", "plant", "--url", daemon.url)
        assert "matches no sensor" in ended.stderr


@pytest.mark.slow
def test_a_failure_names_its_cause_and_not_the_token(receiver):
    with with_an_incident() as daemon:
        id, nobody = daemon.status.firing()[0].id, f"127.0.0.1:{free_port()}"
        for arguments, url, token, status, cause in (
            (("verdict", id, "real"), daemon.url, "", 2, "set SCANMON_ADMIN_TOKEN"),
            (("verdict", id, "real"), daemon.url, f"{TOKEN}x", 1, "missing or wrong"),
            (("verdict", "a/b?", "real"), daemon.url, TOKEN, 1, "no incident 'a/b?' here"),
            (("verdict", id, "real"), nobody, TOKEN, 1, "Connection refused"),
            (("verdict", id, "real"), receiver.url, TOKEN, 1, "not as scanmon does"),
            (("mute", "*", "--for", "2"), daemon.url, TOKEN, 2, "write a unit"),
        ):
            ended = scanmon(*arguments, "--url", url, token=token)
            assert (ended.returncode, cause in ended.stderr) == (status, True), ended.stderr
            assert TOKEN not in ended.stderr + ended.stdout
        assert daemon.status.past.verdicts() == {}
