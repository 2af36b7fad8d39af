"""Apprise itself, against receivers on 127.0.0.1."""

import io
import logging
import os
import re
import socket
import sys
import threading
from pathlib import Path

import pytest
from apprise.plugins import pagerduty, slack

from scanmon.config.convert import convert
from scanmon.config.outputs import NotifySinkSettings
from scanmon.errors import InputError
from scanmon.sinks import notify
from scanmon.sinks.base import SinkDown
from tests.support.alerts import AWKWARD_NAME, firing, resolved
from tests.support.servers import free_port


@pytest.fixture(autouse=True)
def only_this_machine(monkeypatch):
    """Should Apprise move an address that a test replaces, nothing goes to the real service."""
    look_up = socket.getaddrinfo

    def local(host, *arguments, **options):
        assert host == "127.0.0.1"
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", local)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.fixture
def log(caplog):
    """What reaches the daemon's log. caplog also hears loggers that do not propagate."""
    caplog.set_level(logging.DEBUG)
    handler = logging.StreamHandler(io.StringIO())
    logging.root.addHandler(handler)
    yield handler.stream
    logging.root.removeHandler(handler)


def sinks(*urls, **keys):
    return notify.sinks_for(convert({"urls": list(urls), **keys}, NotifySinkSettings))


def at(receiver, rest="/", scheme="json"):
    return receiver.url.replace("http", scheme) + rest


def test_an_incident_is_two_messages_with_one_title(receiver):
    alert = firing(sensor=AWKWARD_NAME, summary=f"{AWKWARD_NAME} is high.")
    [sink] = sinks(at(receiver), at(receiver), status_url="http://scanmon:19471/")
    sink.send([alert, resolved(alert)])
    title, link = 'boilers: a"} <script> (0001)', "http://scanmon:19471/?incident=0001"
    assert [
        [post.body[key] for key in ("type", "title", "message")] for post in receiver.posts
    ] == [
        ["failure", title, f"FIRING: {AWKWARD_NAME} is high.\n{link}"],
        ["success", title, f"RESOLVED: boiler-7 is back.\n{link}"],
    ]


def test_a_name_cannot_mention_anyone_in_slack(receiver, monkeypatch):
    monkeypatch.setattr(slack.NotifySlack, "webhook_url", receiver.url)
    [sink] = sinks("https://hooks.slack.com/services/T1/B2/hush")
    receiver.answer = b"ok"
    sink.send([firing(summary="<!channel>")])
    assert sink.name == "notify Slack"
    assert receiver.posts[0].body["attachments"][0]["text"].endswith("&lt;!channel&gt;")


def test_apprise_takes_the_manuals_urls():
    page = (Path(__file__).parents[2] / "docs/notify.md").read_text(encoding="utf-8")
    urls = re.findall(r"\| `(\w+://\S+)` \|", page.replace("BOT_TOKEN", "123456789:abc"))
    names = [sink.name.removeprefix("notify ") for sink in sinks(*urls)]
    assert names == ["Telegram", "E-Mail", "Pager Duty", "ntfy"]


def test_a_name_stays_text_for_a_service_that_reads_html(receiver):
    [sink] = sinks(at(receiver, "/?format=html"))
    sink.send([firing(summary="<b>")])
    assert receiver.posts[0].body["message"].endswith("&lt;b&gt;")


@pytest.mark.parametrize(
    ("query", "second"),
    [("", "resolve"), ("?region=us", "resolve"), ("?action=trigger", "trigger")],
)
def test_a_resolution_closes_what_a_paging_service_opened(receiver, monkeypatch, query, second):
    monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, "us", receiver.url)
    monkeypatch.setattr(pagerduty.NotifyPagerDuty, "request_rate_per_sec", 0)
    [sink] = sinks(f"pagerduty://key@token{query}")
    sink.send([firing(), resolved(firing())])
    opened, closed = (post.body for post in receiver.posts)
    assert (opened["event_action"], closed["event_action"]) == ("trigger", second)
    assert opened.get("dedup_key") == closed.get("dedup_key")


def test_failures_say_why_and_show_nothing_of_the_url(receiver, log):
    receiver.script = [401]
    port = free_port()
    refusing, closed = sinks(at(receiver, "/hush"), f"json://me:hush@127.0.0.1:{port}/hush")
    with pytest.raises(SinkDown, match=r"^answered 401 Unauthorized$"):
        refusing.send([firing()])
    with pytest.raises(SinkDown, match="the connection failed") as failure:
        closed.send([firing()])
    assert refusing.name == closed.name == "notify JSON"
    shown = f"{failure.value} {log.getvalue()}"
    assert "hush" not in shown and "127.0.0.1" not in shown
    refusing.send([firing()])
    assert len(receiver.posts) == 2


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("hush", "not a URL that Apprise can use"),
        ("hush://hush", "not a URL that Apprise can use"),
        ("json://127.0.0.1/hush?method=hush", "not a URL that Apprise can use"),
        ("", "not a URL that Apprise can use"),
        ("json://127.0.0.1/hush, json://127.0.0.1/b", "several URLs"),
    ],
)
def test_a_wrong_url_is_named_by_its_place(url, words, log):
    with pytest.raises(InputError, match=rf"urls\[1\]` .*{words}") as refusal:
        sinks("json://127.0.0.1", url)
    assert "hush" not in f"{refusal.value} {log.getvalue()}"


def test_without_apprise_the_error_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(InputError, match=r'pip install "\.\[notify\]"'):
        sinks("json://127.0.0.1")


def test_a_url_in_a_file_is_read_again(receiver, tmp_path):
    path = tmp_path / "url"
    path.write_text(at(receiver, "/old\n"))
    [sink] = sinks({"file": str(path)})
    sink.send([firing()])
    path.write_text("nonsense")
    with pytest.raises(SinkDown, match="not a URL"):
        sink.send([firing()])
    path.write_text(at(receiver, "/new\n"))
    sink.send([firing()])
    assert [post.path for post in receiver.posts] == ["/old", "/new"]


@pytest.mark.parametrize(("next_id", "posts"), [("0001", 1), ("0002", 2)])
def test_a_slow_request_is_waited_for_and_not_repeated(receiver, monkeypatch, next_id, posts):
    [sink] = sinks(at(receiver, "/?rto=600"))
    with monkeypatch.context() as patch, receiver.lock:  # which keeps it from answering
        patch.setattr(notify, "DEADLINE", 0.05)
        for _ in range(3):
            with pytest.raises(SinkDown, match="no answer within"):
                sink.send([firing()])
        [waiting] = [thread for thread in threading.enumerate() if thread.name == "notify"]
        assert waiting.daemon
    sink.send([firing(next_id)])
    assert len(receiver.posts) == posts
