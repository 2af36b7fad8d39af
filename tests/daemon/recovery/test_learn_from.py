"""`kafka.learn_from`: a shard with no state learns from the past, and pages for none of it."""

import time

import pytest

from tests.support.daemons import Running, committed, settings
from tests.support.fleet import LEARNED, MONITOR, as_json, fleet, replayed, send, step

ROWS = fleet(ticks=1200, faults=0)
for _sensor, _ticks in {1: range(600, 630), 2: range(980, 1030), 3: range(1100, 1110)}.items():
    for _row in (20 * tick + _sensor for tick in _ticks):
        ROWS[_row] = ROWS[_row]._replace(value=ROWS[_row].value + 8)
PAST, LIVE = ROWS[: 20 * 1000], ROWS[20 * 1000 :]


def expected(monitor=LEARNED):
    """The first fault is over by the join, the second goes on, and the third is live."""
    alerts = replayed(ROWS, monitor)
    assert any('"s01"' in alert for alert in alerts)
    return [alert for alert in alerts if '"s02"' in alert or '"s03"' in alert]


@pytest.mark.parametrize("start", ["latest", "earliest"])
def test_a_new_group_watches_from_its_first_live_reading(broker, tmp_path, start):
    topic, long_ago = broker.create_topic(2), int(1000 * (time.time() - 2 * 3600))
    send(broker, topic, step("ancient", 30, 0.0), lambda n, row: {"timestamp": long_ago})
    send(broker, topic, PAST[:5000])
    broker.grow(topic, 3)
    send(broker, topic, PAST[5000:])
    state = {"state": {"topic": f"{topic}-state"}} if start == "latest" else {}
    kafka = {"start": start, "learn_from": "1h"}
    document = settings(broker, topic, tmp_path, LEARNED, kafka, **state)
    with Running(document, unread=[(topic, 0)]) as cut_short:
        cut_short.until(lambda: "learning" in cut_short.status.readiness.reason)
    with Running(document) as daemon:
        daemon.until_ready()
        assert +daemon.status.monitors()[0].sensors == {"watching": 20}
    with Running(document) as restarted:
        send(broker, topic, LIVE)
        restarted.until_read(len(LIVE))
    assert cut_short.inbox.alerts == daemon.inbox.alerts == []
    assert as_json(restarted.inbox.alerts) == expected()


def test_an_added_monitor_learns_while_the_others_go_on(broker, tmp_path):
    topic, added = broker.create_topic(2), LEARNED | {"name": "added"}
    document = settings(broker, topic, tmp_path)
    send(broker, topic, PAST)
    with Running(document) as daemon:
        daemon.until(lambda: committed(broker, document) == len(PAST))
        fetch = daemon.source.fetch
        daemon.source.fetch = lambda wait, paused, behind: (
            [] if behind else fetch(wait, paused, behind)
        )
        kafka = document["kafka"] | {"learn_from": "30d"}
        monitors = [*document["monitors"], added | {"topic": topic}]
        daemon.reload(document | {"kafka": kafka, "monitors": monitors})
        send(broker, topic, LIVE)
        daemon.until_read(len(ROWS))
        assert daemon.status.readiness == (False, "added is learning from its topic's past")
        daemon.source.fetch = fetch
        daemon.until(lambda: committed(broker, document) == len(ROWS))
    assert as_json(daemon.inbox.alerts) == sorted(replayed(ROWS, MONITOR) + expected(added))
