import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.support.pages import BEARER
from tests.support.servers.monitoring import get, http
from tests.support.streams import START, readings

pytestmark = pytest.mark.slow


def post(daemon, path, **body):
    return http.post(f"{daemon.url}/api/v1/{path}", headers=BEARER, **body)


def test_a_verdict_is_answered_with_its_incident_and_stays_in_the_history(daemon):
    path = f"incidents/{daemon.status.firing()[0].id}/verdict"
    for verdict, status in {"real": "firing", "false": "resolved"}.items():
        incident = post(daemon, path, json={"verdict": verdict}).json()
        assert (incident["verdict"], incident["status"]) == (verdict, status)
        assert get(f"{daemon.url}/api/v1/incidents").json() == {"incidents": [incident]}
    refused = post(daemon, path, json={"verdict": "accept"})
    assert (refused.status_code, "incident is over" in refused.text) == (400, True)
    assert daemon.status.past.newest_first()[0].verdict == "false"
    assert daemon.status.past.newest_first()[0].opening.status == "firing"
    assert post(daemon, "incidents/none/verdict", json={"verdict": "real"}).status_code == 404


def test_maintenance_is_started_listed_and_ended(daemon):
    url, asked = f"{daemon.url}/api/v1/maintenance", {"monitor": "plant", "sensors": "f*"}
    window = post(daemon, "maintenance", json=asked | {"for": "2h", "comment": "<b>"}).json()
    assert (window.pop("matches"), window.pop("elsewhere")) == (1, None)
    left = datetime.fromisoformat(window["to"]) - datetime.now(UTC)
    assert timedelta(hours=1.9) < left <= timedelta(hours=2)
    assert get(url).json() == {"maintenance": [window | {"partitions": [0]}]}
    assert get(url, monitor="other").json() == {"maintenance": []}

    # These readings are years old, as in a backlog: it holds from the next one that is read.
    daemon.scan("t", readings([9.0], [40], "fan"))
    assert len(daemon.status.firing()) == 1
    assert [http.delete(f"{url}/{window['id']}", headers=BEARER).status_code for _ in "12"] == [
        200,
        404,
    ]
    assert get(url).json() == {"maintenance": []}
    daemon.scan("t", readings([9.0], [41], "fan"))
    assert len(daemon.status.firing()) == 2


def test_a_mute_that_the_readings_have_already_passed_is_refused(daemon):
    tomorrow = (time.time() - START) // 60 + 1440
    daemon.scan("t", readings([0.0] * 3, tomorrow + np.arange(3), "fan"))
    answer = post(daemon, "maintenance", json={"for": "2h"})
    assert (answer.status_code, "dated after its end" in answer.text) == (400, True)


def test_a_wrong_body_is_refused_with_the_cause(daemon):
    verdict = f"incidents/{daemon.status.firing()[0].id}/verdict"
    for path, body, cause in (
        (verdict, b"", "The body is JSON"),
        (verdict, b'{"verdict": false}', '"real", "false" or "accept"'),
        (verdict, b'{"verdict": "\xff"}', "The body is JSON"),
        ("maintenance", b"[" * 60_000, "The body is JSON"),
        ("maintenance", b"{}", "`for`"),
        ("maintenance", b'{"for": "2"}', "write a unit"),
        ("maintenance", b'{"for": "0s"}', "above 0"),
        ("maintenance", b'{"for": "1e9y"}', "before 2188"),
        ("maintenance", b'{"for": "2h", "sensor": "fan"}', "unknown field `sensor`"),
        ("maintenance", b'{"for": "2h", "sensors": ""}', "1 to 1,000 characters"),
        ("maintenance", b'{"for": "2h", "monitor": "x"}', "no monitor 'x', only plant"),
        ("maintenance", b'{"for": "2h", "comment": "%s"}' % (b"x" * 1001), "1,000 characters"),
    ):
        answer = post(daemon, path, content=body)
        assert (answer.status_code, cause in answer.text) == (400, True), answer.text
    assert get(f"{daemon.url}/api/v1/maintenance").json() == {"maintenance": []}
    assert daemon.status.past.verdicts() == {}
