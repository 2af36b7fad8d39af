import socket
from contextlib import ExitStack

import pytest

from scanmon.config.outputs import HttpSettings
from scanmon.config.values import Secret
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.values import PartitionStatus, ProbeResult
from scanmon.errors import InputError, RunError
from scanmon.web.server import WebServer
from tests.support.servers.monitoring import get, http


def serve(status=None, reload=None, **keys):
    return WebServer(HttpSettings(listen="127.0.0.1:0", **keys), status or Status(), reload)


def test_the_probes_follow_the_status_and_say_why():
    status = Status()
    with serve(status) as server:
        ready, healthy = f"{server.url}/-/ready", f"{server.url}/-/healthy"
        assert (get(ready).status_code, get(ready).text) == (503, "starting\n")
        assert http.head(healthy).status_code == 200
        status.readiness = ProbeResult(True, "ready")
        status.partitions = [PartitionStatus("t", 0, 9, True, 0)]
        assert (get(ready).status_code, get(healthy).status_code) == (200, 503)


def test_reload_is_off_unless_enabled():
    with serve(reload=pytest.fail) as server:
        assert http.post(f"{server.url}/-/reload").status_code == 403


def test_reload_takes_a_post_and_tells_what_was_wrong():
    errors = [InputError("unknown key `topik`"), None]

    def reload():
        if error := errors.pop():
            raise error

    with serve(reload=reload, enable_reload=True) as server:
        url = f"{server.url}/-/reload"
        assert get(url).status_code == 405
        assert http.post(url, headers={"Origin": "http://elsewhere"}).status_code == 403
        assert http.post(url, content="ignored").status_code == 200
        refused = http.post(url)
    assert refused.status_code == 400
    assert "topik" in refused.text


def test_reload_needs_the_admin_token_once_there_is_one():
    reloads = []
    with serve(reload=lambda: reloads.append(1), enable_reload=True, admin_token=Secret("a")) as s:
        for token, status in {"b": 401, "a": 200}.items():
            answer = http.post(f"{s.url}/-/reload", headers={"Authorization": f"Bearer {token}"})
            assert answer.status_code == status
    assert reloads == [1]


def test_the_api_lists_firing_incidents_first(demo):
    incidents = get(f"{demo.url}/api/v1/incidents").json()["incidents"]
    assert [incident["status"] for incident in incidents] == [*["firing"] * 3, "resolved"]
    assert incidents[-1] == demo.status.past.newest_first()[0].alert.to_dict()


def test_a_client_that_says_nothing_holds_up_no_other():
    with serve() as server, socket.create_connection(("127.0.0.1", int(server.url.split(":")[2]))):
        assert get(f"{server.url}/metrics").status_code == 200
        assert get(f"{server.url}/elsewhere").status_code == 404


def test_the_probes_answer_among_more_slow_clients_than_there_are_places():
    with serve() as server, ExitStack() as clients:
        for _ in range(200):
            client = socket.create_connection(("127.0.0.1", int(server.url.split(":")[2])))
            clients.enter_context(client).sendall(b"GET / HTTP/1.1\r\nX-Slow: ")
        assert get(f"{server.url}/-/healthy").status_code == 200


def test_a_port_in_use_is_named():
    with serve() as server, pytest.raises(RunError, match="already in use"):
        WebServer(HttpSettings(listen=server.url.removeprefix("http://")), Status())


def test_listen_is_a_host_and_a_port():
    assert HttpSettings().address() == ("127.0.0.1", 19471)
    assert HttpSettings(listen="[::1]:80").address() == ("::1", 80)
    assert HttpSettings(listen=":80").address() == ("0.0.0.0", 80)
    for wrong in ("19471", "localhost", "http://localhost:80", "localhost:70000"):
        with pytest.raises(ValueError, match="HOST:PORT"):
            HttpSettings(listen=wrong)
