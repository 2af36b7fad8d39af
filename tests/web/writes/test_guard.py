"""Without the token, with a wrong one, and from another site, no route changes anything."""

import logging

import pytest

from scanmon.config.outputs import HttpSettings
from scanmon.config.values import Secret
from scanmon.daemon.status.windows import windows
from scanmon.web.routes import Routes
from tests.support.pages import BEARER, TOKEN, with_an_incident
from tests.support.servers.monitoring import get, http

pytestmark = pytest.mark.slow


def every_write(daemon, token, window="none", headers=(), query=""):
    """The answers, in the order of the routes. A form has the token in a field."""
    id, mute = daemon.status.firing()[0].id, {"sensors": "fan", "for": "2h"}
    bearer = dict(headers) | ({"Authorization": f"Bearer {token}"} if token else {})

    def form(path, fields):
        fields = fields | {"token": token or ""}
        return http.post(f"{daemon.url}/{path}{query}", data=fields, headers=dict(headers))

    def api(method, path, body=None):
        return http.request(method, f"{daemon.url}/api/v1/{path}{query}", json=body, headers=bearer)

    return [
        form("verdict", {"incident": id, "verdict": "false"}),
        form("maintenance", mute),
        form("maintenance", {"end": window}),
        api("POST", f"incidents/{id}/verdict", {"verdict": "false"}),
        api("POST", "maintenance", mute),
        api("DELETE", f"maintenance/{window}"),
    ]


def told(daemon):
    return daemon.status.firing(), daemon.status.past.verdicts(), windows(daemon.status)


def a_window(daemon):
    url = f"{daemon.url}/api/v1/maintenance"
    return http.post(url, json={"sensors": "x", "for": "1h"}, headers=BEARER).json()["id"]


def test_these_tests_know_every_route_that_writes(daemon):
    routes = Routes(HttpSettings(), daemon.status, None, None)._routes
    assert [name for name, methods in routes.items() if methods.keys() - {"GET"}] == [
        "/verdict",
        "/maintenance",
        "/api/v1/incidents/ID/verdict",
        "/api/v1/maintenance",
        "/api/v1/maintenance/ID",
        "/-/reload",  # in test_server.py
    ]


@pytest.mark.parametrize("headers", [{}, {"Sec-Fetch-Site": "same-origin"}, "own origin"])
def test_with_the_token_each_one_writes(daemon, headers):
    headers = {"Origin": daemon.url} if headers == "own origin" else headers
    answers = every_write(daemon, TOKEN, a_window(daemon), headers)
    assert [answer.status_code for answer in answers] == [303, 303, 303, 200, 200, 404]
    firing, verdicts, started = told(daemon)
    assert (firing, len(verdicts), [each.mute.sensors for each in started]) == ([], 1, ["fan"] * 2)


@pytest.mark.parametrize("configured", [None, "", " "])
def test_with_no_token_configured_all_are_refused(configured):
    with with_an_incident(configured) as daemon:
        before = told(daemon)
        for answer in every_write(daemon, None) + every_write(daemon, TOKEN):
            assert answer.status_code == 403
            assert "http.admin_token" in answer.text
        assert told(daemon) == before


def test_a_missing_or_wrong_token_or_another_site_changes_nothing(daemon):
    window = a_window(daemon)
    before = told(daemon)
    for token in (None, "wrong", TOKEN[:-1], TOKEN + "x", TOKEN.upper()):
        assert {answer.status_code for answer in every_write(daemon, token, window)} == {401}
    for headers in (
        {"Origin": "http://example.org"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Origin": daemon.url},
    ):
        assert {each.status_code for each in every_write(daemon, TOKEN, window, headers)} == {403}
    get(f"{daemon.url}/verdict", incident=before[0][0].id, verdict="false", token=TOKEN)
    get(f"{daemon.url}/maintenance", end=window, token=TOKEN)
    assert told(daemon) == before


def test_the_token_is_in_no_answer_and_no_log_and_is_not_taken_from_a_url(daemon, caplog):
    caplog.set_level(logging.DEBUG, "scanmon")
    answers = every_write(daemon, None, query=f"?token={TOKEN}")
    assert {answer.status_code for answer in answers} == {401}
    answers += every_write(daemon, f"{TOKEN}x") + every_write(daemon, TOKEN)
    answers += [get(f"{daemon.url}/{path}") for path in ("", "maintenance", "metrics")]
    assert not [each for each in answers if TOKEN in f"{each.text} {dict(each.headers)}"]
    logged = [each.getMessage() for each in caplog.records if each.name.startswith("scanmon")]
    assert "/api/v1/maintenance" in str(logged) and TOKEN not in str(logged)


def test_a_body_that_is_too_large_or_of_no_stated_length_is_refused(daemon):
    url, body = f"{daemon.url}/api/v1/maintenance", b'{"for": "2h"}'
    for content in (body + b" " * 2**16, iter([body])):
        assert http.post(url, content=content, headers=BEARER).status_code == 413
    assert windows(daemon.status) == []


def test_a_token_in_a_file_is_rotated_without_a_restart(tmp_path):
    (path := tmp_path / "token").write_text("old\n")
    with with_an_incident({"file": str(path)}) as daemon:
        path.write_text(f"{TOKEN}\n")
        assert {answer.status_code for answer in every_write(daemon, "old")} == {401}
        assert a_window(daemon)


def test_a_token_that_no_header_can_carry_is_refused_without_being_quoted():
    with pytest.raises(ValueError, match=r"^`admin_token` must be one line of ASCII$"):
        HttpSettings(admin_token=Secret("pässword"))
