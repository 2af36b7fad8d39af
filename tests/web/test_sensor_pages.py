import re

import numpy as np
import pytest

from scanmon.config.convert import convert
from scanmon.config.root import Config
from scanmon.config.values import Secret
from scanmon.readings import Readings
from scanmon.web.text import sensor_path
from tests.support.alerts import AWKWARD_NAME
from tests.support.browser import SCREENS, SHOWN_NAME, browsed
from tests.support.pages import running
from tests.support.servers.monitoring import get
from tests.support.streams import SECOND, START, noise, readings, window

pytestmark = pytest.mark.slow

KNOWN = {"baseline": {"mean": 0, "sd": 1}, "max_window": 64}


def daemon_with(**keys):
    monitor = {"name": "m/1", "topic": "t", "interval": "1m", "silence": "off"} | keys
    return running(convert({"monitors": [monitor]}, Config), admin_token=Secret("open sesame"))


def page_of(daemon, name):
    return get(f"{daemon.url}/{sensor_path('m/1', name)}").raise_for_status().text


@SCREENS
def test_the_list_begins_with_what_fires(demo, chromium, width, scheme):
    with browsed(chromium, f"{demo.url}/sensors?limit=20", width, scheme) as page:
        assert page.inner_text("h1") == "156 sensors"
        assert page.locator("tbody tr").count() == 20
        assert page.locator("tbody .state").first.inner_text() == "firing"
        assert page.locator("a[rel=next]").count() == 1


@SCREENS
def test_a_page_says_why_its_sensor_fires(demo, chromium, width, scheme):
    alert = next(alert for alert in demo.status.firing() if alert.sensor == AWKWARD_NAME)
    url = f"{demo.url}/{sensor_path(alert.monitor, AWKWARD_NAME)}"
    with browsed(chromium, url, width, scheme) as page:
        assert page.inner_text("h1") == SHOWN_NAME
        assert " low" in page.inner_text(".notice.fire")
        assert page.locator("path.band[d^=M]").count() == page.locator("circle.dot").count() > 0


def test_a_sensor_among_100_000_is_found_judged_and_muted(chromium):
    names = [f"line-{number % 100}/pump-{number}" for number in range(100_000)]
    with daemon_with(**KNOWN) as daemon:
        for minute in range(40):
            values = np.zeros(len(names))
            values[77_777], values[4321] = 20 * (minute == 3), 3 * (minute == 39)
            times = np.full(len(names), (START + 60 * minute) * SECOND)
            daemon.scan("t", Readings(names, np.arange(len(names), dtype=np.int32), times, values))
        page = chromium.new_page()
        page.goto(daemon.url)
        page.click("nav >> text=Sensors")
        assert page.inner_text("h1") == "100,000 sensors"
        assert page.locator("tbody a").first.inner_text() == names[4321]
        page.click("text=Next page")
        page.wait_for_url("**after=*")
        assert names[4321] not in page.locator("tbody a").all_inner_texts()
        page.fill("[name=match]", "PUMP-7777")
        page.select_option("[name=sort]", "name")
        page.click("button")
        page.wait_for_url("**match=PUMP*")
        assert page.inner_text("h1") == "11 sensors found"
        page.click(f"text='{names[77_777]}'")
        assert page.inner_text(".headline .state") == "watching"
        assert page.inner_text(".list .tag") == "was high"
        page.click(".list a")
        assert page.inner_text(".chosen h3") == names[77_777]
        page.click(".chosen >> text=False alarm")
        page.fill("[name=token]", "open sesame")
        page.click("button")
        assert page.inner_text(".chosen .verdict") == "Verdict: false alarm"
        page.click(".chosen >> text='sensor'")
        assert page.inner_text(".list .verdict") == "Verdict: false alarm"
        page.click("text='Mute'")
        page.fill("[name=token]", "open sesame")
        page.click("button")
        assert page.inner_text(".notice.good") == "Started. It covers 1 sensor here."
        daemon.scan("t", readings([90.0, 90.0], [40, 40], [names[77_777], names[0]]))
        assert [alert.sensor for alert in daemon.status.firing()] == [names[0]]
        page.close()


@pytest.mark.parametrize("name", ["..", "a/../b?c#d", "100% ü"])
def test_any_name_has_a_page_whose_links_work(chromium, name):
    with daemon_with(**KNOWN) as daemon:
        daemon.scan("t", readings([0.0], [0], [name]))
        page = chromium.new_page()
        page.goto(f"{daemon.url}/sensors")
        page.click("tbody a")
        assert page.inner_text(".headline .state") == "watching"
        assert page.inner_text("h1") == name
        page.click("nav >> text=Sensors")
        assert page.inner_text("tbody a") == name
        page.close()


@pytest.mark.parametrize(("share", "fires"), [(0.98, False), (1.02, True)])
def test_the_smallest_shift_is_the_one_that_fires(share, fires):
    with daemon_with(**KNOWN) as daemon:
        daemon.scan("t", readings(np.zeros(50), range(50), ["a"] * 50))
        shift = float(re.search(r"<dt>Up</dt><dd>\+([\d.]+)", page_of(daemon, "a"))[1])
        daemon.scan("t", readings([share * shift], [50], ["a"]))
        assert bool(daemon.status.firing()) == fires


def test_a_page_names_the_cycles_that_its_sensor_goes_by():
    minutes = np.arange(0, 10 * 1440, 10)
    with daemon_with(interval="10m") as daemon:
        for name, swing in {"cyclic": 5, "flat": 0}.items():
            values = swing * np.sin(minutes * 2 * np.pi / 1440) + noise(len(minutes))
            daemon.scan("t", readings(values, minutes, name))
        assert "goes by the time of day" in page_of(daemon, "cyclic")
        assert "No cycle helps" in page_of(daemon, "flat")


def test_no_count_is_low_enough_to_fire_alone():
    with daemon_with(family="poisson", baseline={"mean": 2}, max_window=64) as daemon:
        daemon.scan("t", readings(np.full(5, 2.0), range(5), ["a"] * 5))
        assert "<dt>Down</dt><dd><small>only if it lasts" in page_of(daemon, "a")


def test_a_sensor_that_is_warming_up_or_is_not_here():
    with daemon_with() as daemon:
        daemon.scan("t", readings(np.arange(5.0), range(5), ["a/b"] * 5))
        assert re.search(r"\d+% through its warm-up", get(f"{daemon.url}/sensors/m%2F1/a/b").text)
        for path, words in {"m%2F1/c": "is not here", "other/a": "no monitor of this name"}.items():
            answer = get(f"{daemon.url}/sensors/{path}")
            assert answer.status_code == 404
            assert words in answer.text


@SCREENS
def test_pages_show_what_was_stated_in_local_time(chromium, width, scheme):
    unit = "<b>°C"
    stated = {
        "timezone": "Asia/Kolkata",
        "per_sensor": {"cold": {"unit": unit, "limits": [-8, 8]}},
        "maintenance": [window(20, 100, sensors="pump")],
    }
    with daemon_with(**KNOWN, **stated) as daemon:
        for name in ("cold", "pump"):
            daemon.scan("t", readings([0] * 30 + [9], sensors=name))
        with browsed(chromium, f"{daemon.url}/{sensor_path('m/1', 'cold')}", width, scheme) as page:
            assert f"it read 9 {unit} at 2023-11-15 04:13:20 IST" in page.inner_text(".notice.fire")
            assert f"from -8 to 8 {unit}" in page.inner_text(".facts")
            limits = page.locator("text.limit").all_text_contents()
            assert limits == [f"limit −8 {unit}", f"limit 8 {unit}"]
            assert "04:00" in page.locator("text.x").all_text_contents()
            assert "Times are in Asia/Kolkata" in page.inner_text("footer")
        with browsed(chromium, f"{daemon.url}/", width, scheme) as page:
            assert page.inner_text(".tag.fire") == "above limit"
            assert "1 in maintenance" in page.inner_text(".headline")
        assert "It is in maintenance" in page_of(daemon, "pump")
        (alert,) = get(f"{daemon.url}/api/v1/incidents").json()["incidents"]
        assert (alert["detected_at"], alert["unit"]) == ("2023-11-14T22:43:20Z", unit)
        found = get(f"{daemon.url}/api/v1/sensors?state=maintenance").json()["sensors"]
        assert [sensor["sensor"] for sensor in found] == ["pump"]
