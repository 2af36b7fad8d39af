import pytest

from scanmon.config.convert import convert
from scanmon.config.root import Config
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import SinkStatus
from scanmon.sources.simulator import Fleet
from scanmon.web.page import status_page
from tests.support.alerts import AWKWARD_NAME
from tests.support.browser import SCREENS, SHOWN_NAME, browsed
from tests.support.pages import running


@SCREENS
def test_the_page_shows_what_fired_and_why(demo, chromium, width, scheme):
    with browsed(chromium, f"{demo.url}/", width, scheme) as page:
        assert page.inner_text("h1") == "3 incidents firing"
        cards = page.locator("article[id]")
        assert cards.locator(".tag").all_inner_texts() == ["high", "high", "low", "was high"]
        assert cards.locator("h3").all_inner_texts()[2:] == [SHOWN_NAME, "boiler-03"]
        assert cards.locator("line.mean").count() == cards.locator("rect.window").count() == 4
        assert cards.locator("path.band[d^=M]").count() == 3
        assert cards.locator(".map .members[d^=M]").count() == 1


def test_a_link_from_a_page_puts_its_incident_first(demo, chromium):
    spike = demo.status.past.newest_first()[0].alert
    with browsed(chromium, f"{demo.url}/?incident={spike.id}", 1280, "light") as page:
        assert page.locator("article h3").first.inner_text() == spike.sensor
    with browsed(chromium, f"{demo.url}/?incident=%3Cscript%3E", 360, "light") as page:
        assert "<script> is not here" in page.inner_text(".notice")


def test_the_page_says_what_is_wrong():
    status = Status()
    assert "Starting" in status_page(status)
    status.problems.report("topic", f"`input` matches nothing in {AWKWARD_NAME}")
    status.sinks = lambda: [SinkStatus("webhook http://pager", queued=3, error="answered 503")]
    page = status_page(status)
    for words in ("Not watching", "<code>input</code> matches", "3 waiting"):
        assert words in page
    assert "<script>" not in page


def test_the_page_shows_the_warm_up_and_a_topic_that_has_gone_quiet():
    config = convert({"monitors": [{"name": "m", "topic": "t", "interval": "1s"}]}, Config)
    with running(config) as daemon:
        assert "Waiting for readings" in status_page(daemon.status)
        daemon.scan("t", Fleet(config.monitors[0], ["a", "b"], 1_700_000_000 * 10**9).advance(30))
        assert "2 warming up, " in status_page(daemon.status)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("scanmon.web.page.QUIET_SECONDS", 0)
            patch.setattr("scanmon.web.page.QUIET_INTERVALS", 0)
            assert "m has had no reading from the topic t" in status_page(daemon.status)
