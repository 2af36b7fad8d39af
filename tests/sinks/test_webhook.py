import base64
import ssl
import time
from contextlib import closing
from email.utils import formatdate

import pytest
import trustme

from scanmon.config.convert import convert
from scanmon.config.outputs import WebhookSinkSettings
from scanmon.errors import InputError
from scanmon.sinks.base import SinkDown, SinkRefused
from scanmon.sinks.webhook import WebhookSink
from tests.support.alerts import AWKWARD_NAME, firing, resolved
from tests.support.servers import free_port
from tests.support.servers.receiver import Receiver
from tests.support.waiting import eventually


def webhook(url, **keys):
    return closing(WebhookSink(convert({"url": url, **keys}, WebhookSinkSettings)))


def test_each_alert_is_one_post_over_one_connection(receiver):
    alerts = [firing(sensor=AWKWARD_NAME), resolved(firing(sensor=AWKWARD_NAME))]
    with webhook(f"{receiver.url}/hook?key=1") as sink:
        sink.send(alerts)
        assert receiver.connections == 1
    assert [post.body for post in receiver.posts] == [alert.to_dict() for alert in alerts]
    assert {post.path for post in receiver.posts} == {"/hook?key=1"}
    keys = [post.headers["Idempotency-Key"] for post in receiver.posts]
    assert keys == ['"0001-firing"', '"0001-resolved"']
    eventually(lambda: receiver.connections == 0, "the connection to close")


BASIC = f"Basic {base64.b64encode(b'me:hush').decode()}"


@pytest.mark.parametrize(
    ("userinfo", "keys", "header", "expected"),
    [
        ("", {"bearer_token": "hush"}, "Authorization", "Bearer hush"),
        ("", {"username": "me", "password": "hush"}, "Authorization", BASIC),
        ("me:hush@", {}, "Authorization", BASIC),
        ("", {"headers": {"X-Key": "hush"}}, "X-Key", "hush"),
    ],
)
def test_credentials_reach_the_receiver_and_no_message(receiver, userinfo, keys, header, expected):
    receiver.script = [401]
    url = receiver.url.replace("//", f"//{userinfo}") + "/hush?hush"
    with webhook(url, **keys) as sink, pytest.raises(SinkDown, match="401") as refusal:
        sink.send([firing()])
    assert receiver.posts[0].headers[header] == expected
    assert "hush" not in f"{sink.name} {refusal.value}"


@pytest.mark.parametrize(
    ("status", "failure"),
    [(status, SinkDown) for status in (302, 401, 403, 404, 429, 500, 503)]
    + [(status, SinkRefused) for status in (400, 413, 422)],
)
def test_only_what_may_pass_later_is_retried(receiver, status, failure):
    receiver.script = [status]
    with webhook(receiver.url) as sink, pytest.raises(failure, match=str(status)):
        sink.send([firing()])


def test_retry_after_may_be_a_date_or_nonsense(receiver):
    for written, least, most in [(formatdate(time.time() + 900), 600, 901), ("soon", 0, 0)]:
        receiver.script, receiver.headers = [503], {"Retry-After": written}
        with webhook(receiver.url) as sink, pytest.raises(SinkDown) as down:
            sink.send([firing()])
        assert least <= down.value.retry_after <= most


def test_a_closed_port_is_named_as_such():
    with (
        webhook(f"http://127.0.0.1:{free_port()}") as sink,
        pytest.raises(SinkDown, match="refused"),
    ):
        sink.send([firing()])


@pytest.mark.parametrize("fault", ["hang", "trickle"])
def test_a_receiver_that_never_answers_leaks_no_connection(receiver, fault):
    receiver.script = [fault] * 3
    with webhook(receiver.url, timeout="200ms") as sink:
        for _ in range(3):
            with pytest.raises(SinkDown, match="no answer within 200ms"):
                sink.send([firing()])
        eventually(lambda: receiver.posts and not receiver.connections, "connections to close")


def test_mutual_tls(tmp_path):
    authority = trustme.CA()
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    tls = {"ca_file": str(tmp_path / "ca.pem"), "cert_file": str(tmp_path / "client.pem")}
    authority.cert_pem.write_to_path(tls["ca_file"])
    authority.issue_cert("client").private_key_and_cert_chain_pem.write_to_path(tls["cert_file"])
    with Receiver(context) as receiver:
        with webhook(receiver.url) as sink, pytest.raises(SinkDown, match="not trusted"):
            sink.send([firing()])
        with (
            webhook(receiver.url, tls={"ca_file": tls["ca_file"]}) as sink,
            pytest.raises(SinkDown),
        ):
            sink.send([firing()])
        with webhook(receiver.url, tls=tls) as sink:
            sink.send([firing()])
    assert len(receiver.posts) == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"url": "me:hush@localhost/hook"}, "url: is no URL"),
        ({"url": "http://me:hush@localhost:99999"}, "url: is no URL"),
        ({"headers": {"X-Key": "hush\nHost: other"}}, "one line"),
        ({"headers": {"X Key": "hush"}}, "no header name"),
        ({"password": "hush"}, "go together"),
        ({"timeout": "0"}, "above 0"),
        ({"tls": {"ca_file": "missing.pem"}}, "missing.pem: No such file"),
        ({"tls": {"cert_file": __file__}}, "cannot use"),
    ],
)
def test_wrong_settings_are_refused_without_their_secret(keys, message):
    with pytest.raises(InputError, match=message) as refusal:
        webhook(**{"url": "http://127.0.0.1:1", **keys})
    assert "hush" not in str(refusal.value)
