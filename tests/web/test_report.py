import numpy as np
import pytest

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.detector import Detector
from scanmon.errors import InputError
from scanmon.offline.prepare import prepare
from scanmon.readings import Readings
from scanmon.sources.simulator import HISTORY, Fleet
from scanmon.web.report import Report
from tests.support.alerts import AWKWARD_NAME
from tests.support.browser import SCREENS, SHOWN_NAME, browsed

SETTINGS = convert(
    {"name": "m", "interval": "10s", "false_alarms": "1/y", "baseline": {"mean": 80, "sd": 0.5}},
    MonitorSettings,
)
ORIGIN = 1_700_000_000 * 10**9


def write_report(path, batches, settings=SETTINGS):
    detector = Detector(prepare(settings))
    report = Report(detector.plan, AWKWARD_NAME)
    for readings in batches:
        report.add(detector.update(readings, report.observe))
    report.write(path, detector.readings, detector.dropped, [f"the column `{AWKWARD_NAME}`"])
    return path


@SCREENS
def test_the_report_shows_each_series_and_incident(chromium, tmp_path, width, scheme):
    fleet = Fleet(SETTINGS, ["quiet", "x" * 300, AWKWARD_NAME, "stepping", "drifting"], ORIGIN)
    path = write_report(tmp_path / "report.html", [fleet.advance(HISTORY), fleet.advance(400)])
    with browsed(chromium, path.as_uri(), width, scheme) as page:
        assert page.inner_text("h1") == "3 incidents in 9 h 26 min"
        assert page.locator("code").last.inner_text() == SHOWN_NAME
        assert page.locator(".overview path.band[d^=M]").count() == 5
        assert page.locator("article[id] h3").all_inner_texts() == [
            SHOWN_NAME,
            "stepping",
            "drifting",
        ]
        assert page.locator("article[id] line.mean").count() == 3
        page.locator(".overview a").first.click()
        assert page.inner_text("article:target h3") == SHOWN_NAME


@pytest.mark.slow
def test_a_million_readings_with_thousands_of_incidents_take_under_5_mb(tmp_path):
    sensors = 300  # as many as are drawn
    rows = np.arange(1_000_000)
    values = np.random.default_rng(0).normal(80, 0.5, len(rows)) + 10 * (rows % 151 == 0)
    names = [f"sensor-{n}" for n in range(sensors)]
    readings = Readings(
        names, (rows % sensors).astype(np.int32), ORIGIN + rows // sensors * 10**10, values
    )
    batches = [readings[start : start + 100_000] for start in range(0, len(rows), 100_000)]
    page = write_report(tmp_path / "report.html", batches).read_bytes()
    assert b"weaker ones are left out" in page
    assert len(page) < 5_000_000


def test_a_report_says_why_maintenance_has_no_band(tmp_path):
    keys = {"name": "m", "interval": "10s", "limits": [0, 1], "maintenance": [{"days": ["sun"]}]}
    outside = Readings(["a"], np.zeros(1, np.int32), np.array([ORIGIN]), np.array([2.0]))
    page = write_report(tmp_path / "report.html", [outside], convert(keys, MonitorSettings))
    assert "have no band. If these incidents" in page.read_text()


def test_a_report_of_nothing_says_so(tmp_path):
    assert "No reading was scanned" in write_report(tmp_path / "report.html", []).read_text()


def test_a_path_that_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        Report.check_path(tmp_path)
    with pytest.raises(InputError, match="no folder"):
        Report.check_path(tmp_path / "missing" / "report.html")
    with pytest.raises(InputError, match="No such file"):
        write_report(tmp_path / "missing" / "report.html", [])
