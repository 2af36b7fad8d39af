import contextlib
import threading
import time

import pytest

from scanmon.config.convert import convert
from scanmon.config.outputs import WebhookSinkSettings
from scanmon.daemon.delivery import dispatch as delivery_module
from scanmon.daemon.delivery import sink_queue
from scanmon.daemon.delivery.dispatch import Delivery
from scanmon.daemon.status.live import Status
from scanmon.sinks.base import SinkRefused
from scanmon.sinks.webhook import WebhookSink
from tests.support.alerts import firing, resolved
from tests.support.daemons import Inbox
from tests.support.waiting import eventually

ALERTS = [firing(f"{number:04}") for number in range(30)]


@pytest.fixture
def status():
    return Status()


@pytest.fixture
def trusted():
    event = threading.Event()
    event.set()
    return event


@pytest.fixture
def delivery(status, trusted, monkeypatch):
    monkeypatch.setattr(sink_queue, "MOST_QUEUED", 10)
    monkeypatch.setattr(delivery_module, "MOST_QUEUED", 10)
    monkeypatch.setattr(sink_queue, "FIRST_RETRY", 0.01)
    with contextlib.closing(Delivery(status, trusted.is_set)) as opened:
        yield opened


def test_a_sink_that_is_down_keeps_its_newest_alerts_and_silences_no_other(delivery, status):
    working, broken = Inbox(), Inbox()
    broken.is_down = True
    delivery.set_sinks([working, broken])
    delivery.put("shard", ALERTS[:1])
    eventually(lambda: status.sinks()[1].error)
    delivery.put("shard", ALERTS[1:])
    eventually(lambda: status.sinks()[0].queued == 0)
    assert working.alerts == ALERTS
    assert not delivery.delivered(delivery.ticket) and not delivery.congested
    assert delivery.undelivered("shard") == {"inbox": [], "inbox #2": ALERTS[-10:]}
    broken.is_down = False
    eventually(lambda: delivery.delivered(delivery.ticket))
    assert (broken.alerts, status.sinks()[1].dropped) == (ALERTS[-10:], 20)


def test_a_slow_sink_holds_up_reading_and_loses_nothing(delivery):
    slow, go_on = Inbox(), threading.Event()
    slow.send = lambda alerts: go_on.wait() and slow.alerts.extend(alerts)
    delivery.set_sinks([slow])
    delivery.put("shard", ALERTS)
    assert delivery.congested
    go_on.set()
    eventually(lambda: not delivery.congested)
    assert slow.alerts == ALERTS


@pytest.mark.parametrize(
    ("error", "taken"), [(SinkRefused("400"), []), (KeyError("secret"), ALERTS[:1])]
)
def test_a_refusal_is_final_and_a_bug_is_not(delivery, status, caplog, error, taken):
    sink, errors = Inbox(), [error]

    def send(alerts):
        if errors:
            raise errors.pop()
        sink.alerts += alerts

    sink.send = send
    delivery.set_sinks([sink])
    delivery.put("shard", ALERTS[:1])
    eventually(lambda: delivery.delivered(delivery.ticket))
    assert (sink.alerts, status.sinks()[0].dropped) == (taken, 1 - len(taken))
    assert caplog.text and "secret" not in caplog.text


def test_a_refusal_of_some_alerts_counts_the_others_as_sent(delivery, status):
    def send(alerts):
        raise SinkRefused("too large", 2)

    sink = Inbox()
    sink.send = send
    delivery.set_sinks([sink])
    delivery.put("shard", ALERTS[:5])
    eventually(lambda: delivery.delivered(delivery.ticket))
    assert (status.sinks()[0].sent, status.sinks()[0].dropped) == (3, 2)


def test_an_instance_that_wakes_sends_nothing_of_the_shards_that_it_has_lost(delivery, trusted):
    sink = Inbox()
    delivery.set_sinks([sink])
    trusted.clear()
    delivery.put("lost", ALERTS[:2])
    delivery.put("kept", ALERTS[2:4])
    delivery.flush(0.2)
    delivery.withdraw("lost")
    trusted.set()
    eventually(lambda: delivery.delivered(delivery.ticket))
    assert sink.alerts == ALERTS[2:4]


def test_an_outage_of_kafka_does_not_silence_the_sinks(delivery, trusted, monkeypatch):
    monkeypatch.setattr(sink_queue, "LONGEST_DOUBT", 0.05)
    sink = Inbox()
    trusted.clear()
    delivery.set_sinks([sink])
    delivery.put("shard", ALERTS[:2])
    eventually(lambda: sink.alerts == ALERTS[:2] and sink.firing == [])


def webhook(receiver, **keys):
    return WebhookSink(convert({"url": receiver.url, **keys}, WebhookSinkSettings))


def taken(receiver):
    return [(post.body["id"], post.body["status"]) for post in receiver.taken]


@pytest.mark.parametrize("answer", [401, 403, 404])
def test_a_rotated_token_loses_no_page(delivery, status, receiver, tmp_path, answer):
    (token := tmp_path / "token").write_text("old")
    receiver.rule = lambda post: 200 if post.headers["Authorization"] == "Bearer new" else answer
    delivery.set_sinks([webhook(receiver, bearer_token={"file": str(token)})])
    delivery.put("shard", ALERTS[:1])
    eventually(lambda: len(receiver.posts) > 3)
    token.write_text("new\n")
    eventually(lambda: delivery.delivered(delivery.ticket))
    assert (taken(receiver), status.sinks()[0].dropped) == ([("0000", "firing")], 0)


@pytest.mark.parametrize("answer", [500, 502])
def test_others_pass_an_alert_that_always_fails(delivery, status, receiver, monkeypatch, answer):
    monkeypatch.setattr(sink_queue, "LONGEST_RETRY", 0.02)
    bad, other, last = ALERTS[:3]
    receiver.rule = lambda post: answer if post.body == bad.to_dict() else 200
    delivery.set_sinks([webhook(receiver)])
    delivery.put("shard", [bad, other, resolved(bad), resolved(other)])
    eventually(lambda: len(receiver.taken) == 2 and status.sinks()[0].stuck == 2)
    delivery.put("shard", [last])
    eventually(lambda: status.sinks()[0].sent == 3)
    assert taken(receiver) == [("0001", "firing"), ("0001", "resolved"), ("0002", "firing")]
    assert not status.sinks()[0].error and not delivery.delivered(delivery.ticket)
    assert any("fails at the alert 0000" in text for text in status.problems.texts())
    eventually(lambda: list(delivery.undelivered("shard").values()) == [[bad, resolved(bad)]])
    receiver.rule = None
    eventually(lambda: delivery.delivered(delivery.ticket) and not status.problems.texts())
    assert taken(receiver)[3:] == [("0000", "firing"), ("0000", "resolved")]


def test_a_long_outage_loses_nothing_and_keeps_each_incident_in_order(
    delivery, receiver, monkeypatch
):
    monkeypatch.setattr(sink_queue, "LONGEST_RETRY", 0.01)
    receiver.script = [500] * 15
    alerts = [*ALERTS[:4], *map(resolved, ALERTS[:4])]
    delivery.set_sinks([webhook(receiver)])
    delivery.put("shard", alerts)
    eventually(lambda: delivery.delivered(delivery.ticket))
    by_incident = sorted(taken(receiver), key=lambda pair: pair[0])
    assert by_incident == sorted((alert.id, alert.status) for alert in alerts)


def test_a_bug_at_one_alert_of_a_batch_is_logged_once_and_holds_up_no_other(
    delivery, status, caplog, monkeypatch
):
    monkeypatch.setattr(sink_queue, "STUCK_DROPPED_AFTER", 0.1, raising=False)
    sink, hidden = Inbox(), "secret"

    def send(alerts):
        if ALERTS[2] in alerts:
            raise KeyError(hidden)
        sink.alerts += alerts

    sink.send = send
    delivery.set_sinks([sink])
    delivery.put("shard", ALERTS[:5])
    eventually(lambda: delivery.delivered(delivery.ticket))
    assert (sink.alerts, status.sinks()[0].dropped) == (ALERTS[:2] + ALERTS[3:5], 1)
    assert caplog.text.count("Traceback") == caplog.text.count("raise KeyError(hidden)") == 1
    assert "secret" not in caplog.text


@pytest.mark.parametrize(("answer", "asked", "least"), [(429, "1", 1), (503, "86400", 1.5)])
def test_retry_after_is_honoured_up_to_a_bound(
    delivery, receiver, monkeypatch, answer, asked, least
):
    monkeypatch.setattr(sink_queue, "LONGEST_RETRY_AFTER", 1.5, raising=False)
    receiver.script, receiver.headers = [answer], {"Retry-After": asked}
    delivery.set_sinks([webhook(receiver)])
    began = time.monotonic()
    delivery.put("shard", ALERTS[:1])
    eventually(lambda: receiver.taken)
    assert time.monotonic() - began >= least and len(receiver.posts) == 2


def test_a_sink_that_hangs_is_down_and_holds_up_no_reading(delivery, status, monkeypatch):
    monkeypatch.setattr(sink_queue, "HUNG_AFTER", 0.05)
    hung, go_on = Inbox(), threading.Event()
    hung.send = lambda alerts: go_on.wait()
    delivery.set_sinks([hung])
    delivery.put("shard", ALERTS)
    eventually(lambda: not delivery.congested)
    delivery.report_hanging()
    assert "inbox is down" in status.problems.texts()[0]
    go_on.set()
    eventually(lambda: not status.problems.texts())


def test_nothing_is_sent_while_a_new_assignment_waits_for_a_slow_loop(status, monkeypatch):
    monkeypatch.setattr(sink_queue, "LONGEST_DOUBT", 0)
    sink, followed, asked = Inbox(), threading.Event(), []
    with contextlib.closing(
        Delivery(status, followed.is_set, lambda: not asked.append(1))
    ) as delivery:
        delivery.set_sinks([sink])
        delivery.put("lost", ALERTS[:1])
        delivery.put("kept", ALERTS[1:2])
        eventually(lambda: len(asked) > 5)
        delivery.withdraw("lost")
        followed.set()
        eventually(lambda: delivery.delivered(delivery.ticket))
    assert sink.alerts == ALERTS[1:2]
