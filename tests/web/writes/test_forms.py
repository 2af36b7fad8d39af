from scanmon.daemon.status.windows import windows
from tests.support.alerts import AWKWARD_NAME
from tests.support.browser import SCREENS, SHOWN_NAME, browsed
from tests.support.pages import BEARER, TOKEN, with_an_incident
from tests.support.servers.monitoring import get, http
from tests.support.streams import readings


def submit(page, form, token=TOKEN):
    page.fill(f"{form} [name=token]", token)
    with page.expect_navigation():
        page.click(f"{form} button")


@SCREENS
def test_the_pages_fit_the_screen_and_a_comment_stays_text(daemon, chromium, width, scheme):
    asked = {"sensors": "fan", "for": "2h", "comment": AWKWARD_NAME + "x" * 200}
    http.post(f"{daemon.url}/api/v1/maintenance", json=asked, headers=BEARER).raise_for_status()
    for path, words in {
        "maintenance": SHOWN_NAME,
        "sensors/plant/fan": SHOWN_NAME,
        "": "In maintenance: fan of plant until",
        f"verdict?incident={daemon.status.firing()[0].id}": "pump is high",
    }.items():
        with browsed(chromium, f"{daemon.url}/{path}", width, scheme) as page:
            assert words in page.inner_text("main")


def test_a_verdict_from_a_sensors_page_after_a_wrong_token(daemon, chromium):
    page = chromium.new_page()
    page.goto(f"{daemon.url}/sensors/plant/pump")
    page.click("text=New normal")
    submit(page, "form", "wrong")
    assert page.inner_text("[role=alert]") == "The admin token is missing or wrong."
    assert page.input_value("[name=token]") == ""
    submit(page, "form")
    assert page.inner_text(".chosen .verdict") == "Verdict: new normal"
    assert page.inner_text("h1") == "Nothing is firing"
    assert page.locator(".chosen .button").all_inner_texts() == ["Real", "False alarm"]
    assert TOKEN not in page.url + str(page.context.cookies())
    page.close()


def test_a_sensor_with_any_name_is_muted_and_watched_again(daemon, chromium):
    daemon.scan("t", readings([0.0], [0], AWKWARD_NAME))
    page = chromium.new_page()
    page.goto(f"{daemon.url}/sensors?match=script")
    page.click("tbody a")
    page.click("text='Mute'")
    page.fill("[name=for]", "a while")
    page.fill("[name=comment]", "new seal")
    submit(page, "#start")
    assert "is no duration" in page.inner_text("[role=alert]")
    page.fill("[name=for]", "30m")
    submit(page, "#start")
    assert page.inner_text(".notice") == "Started. It covers 1 sensor here."
    assert page.inner_text(".comment") == "new seal"
    page.click("text=End it now")
    submit(page, "details")
    assert windows(daemon.status) == []
    page.close()


def test_a_form_on_another_site_changes_nothing_even_with_the_token(daemon, chromium):
    with with_an_incident() as other_site:
        page = chromium.new_page(bypass_csp=True)
        page.goto(f"{other_site.url}/maintenance?sensors=*")
        page.evaluate("url => document.forms[0].action = url", f"{daemon.url}/maintenance")
        submit(page, "#start")
        assert "another site" in page.inner_text("[role=alert]")
        page.close()
    assert windows(daemon.status) == []
    assert get(f"{daemon.url}/maintenance").headers["X-Frame-Options"] == "DENY"
