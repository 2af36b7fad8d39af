import contextlib
import threading

import pytest

from scanmon.daemon.delivery import dispatch as delivery_module
from scanmon.daemon.delivery import sink_queue
from scanmon.daemon.delivery.dispatch import Delivery
from scanmon.daemon.status.live import Status
from scanmon.sinks.base import SinkRefused
from tests.support.daemons import Inbox
from tests.support.waiting import eventually

ALERTS = [f"alert {number}" for number in range(30)]  # delivery never looks inside one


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
