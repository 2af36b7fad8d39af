"""`scanmon learn`, and the daemon that starts from it, against Apache Kafka."""

import csv
import json
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from scanmon.alert import as_datetime
from tests.support.daemons import Running, settings
from tests.support.fleet import GROUPED, Row, as_json, fleet, replayed, send
from tests.support.servers import free_port
from tests.support.servers.kafka import Broker

pytestmark = pytest.mark.slow

OFFICE = {"name": "office", "interval": "10m", "false_alarms": "1/y"}
MONDAY = int(datetime(2024, 1, 29, tzinfo=UTC).timestamp())
DAY, STEP = 86_400, 600
JOIN = MONDAY + 5 * 3600  # the daemon starts before its first Monday's office hours


def office(sensors=4):
    """Four weeks before the join, and a week after. Faults: one long over, and one at once."""
    times = np.arange(JOIN - 28 * DAY, JOIN + 7 * DAY, STEP)
    day, second = np.divmod((times - MONDAY) % (7 * DAY), DAY)
    is_open = (day < 5) & (second >= 8 * 3600) & (second < 18 * 3600)
    values = (
        20 + 30 * is_open[:, None] + np.random.default_rng(0).normal(size=(len(times), sensors))
    )
    values[times == JOIN - 3 * DAY, 2] += 25
    values[(times >= JOIN) & (times < JOIN + 3 * STEP), 1] += 25
    return [
        Row(f"floor-{sensor}", time, round(value, 2))
        for time, at_once in zip(times.tolist(), values.tolist(), strict=True)
        for sensor, value in enumerate(at_once)
    ]


ROWS = office()
PAST, LIVE = [row for row in ROWS if row.time < JOIN], [row for row in ROWS if row.time >= JOIN]


def learn(folder, document, *parts):
    """Each part is a file."""
    (history := folder / "history").mkdir(exist_ok=True)
    for number, rows in enumerate(parts):
        with (history / f"{number}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([Row._fields, *rows])
    (config := folder / "scanmon.yaml").write_text(json.dumps(document))
    command = [sys.executable, "-m", "scanmon", "learn", history, "-c", config]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


def after_the_join(rows=ROWS):
    alerts, join = replayed(rows, OFFICE), f"{as_datetime(JOIN * 10**9):%FT%TZ}"
    later = [alert for alert in alerts if json.loads(alert)["detected_at"] >= join]
    assert len(alerts) > len(later) > 0
    return later


def stored_in(store, topic):
    return {"state": {"topic": f"{topic}-state", "split_after": "0s"}} if store == "topic" else {}


@pytest.mark.parametrize("way", ["directory", "topic", "learn_from", "both"])
def test_the_first_week_pages_only_for_a_fault_in_the_first_ten_minutes(broker, tmp_path, way):
    topic, in_kafka = broker.create_topic(3), {"learn_from": PAST, "both": PAST[9000:]}.get(way)
    kafka = {"start": "latest"} | ({"learn_from": "1h"} if in_kafka else {})
    document = settings(broker, topic, tmp_path, OFFICE, kafka, **stored_in(way, topic))
    send(broker, topic, in_kafka or [Row("before the start", JOIN, 0.0)])
    if way != "learn_from":
        result = learn(tmp_path, document, PAST[:5000], PAST[5000 : 12_000 if in_kafka else None])
        assert result.returncode == 0, result.stderr
        assert "of 4 sensors: floor-0, floor-1, floor-2 and 1 more" in result.stdout
    with Running(document) as daemon:
        daemon.until_ready()
        assert +daemon.status.monitors()[0].sensors == {"watching": 4}
        send(broker, topic, LIVE)
        daemon.until_read(len(LIVE))
        daemon.until(lambda: len(daemon.status.shards) == (3 if way == "topic" else 1))
    fired = [alert for alert in daemon.inbox.alerts if alert.status == "firing"]
    assert [(alert.sensor, alert.detected_at.timestamp()) for alert in fired] == [("floor-1", JOIN)]
    assert as_json(daemon.inbox.alerts) == after_the_join()


def test_a_group_is_judged_by_its_peers_from_the_first_live_reading(broker, tmp_path):
    topic, rows = broker.create_topic(3), fleet(sensors=4, ticks=1240, faults=0, shared=10)
    rows[4804:4828:4] = [row._replace(value=row.value + 8) for row in rows[4804:4828:4]]
    document = settings(broker, topic, tmp_path, GROUPED)
    assert "have learned of their peers: s0." in learn(tmp_path, document, rows[:4800]).stdout
    send(broker, topic, rows[4800:])
    with Running(document) as daemon:
        daemon.until_read(len(rows) - 4800)
    assert daemon.inbox.alerts[0].summary.startswith("s00 reads")
    assert as_json(daemon.inbox.alerts) == replayed(rows, GROUPED)


@pytest.mark.parametrize("store", ["directory", "topic"])
def test_a_monitor_that_has_run_and_split_learns_once_it_is_stopped(broker, tmp_path, store):
    topic, monitor = broker.create_topic(3), OFFICE | {"sharding": "partition"}
    document = settings(broker, topic, tmp_path, monitor, **stored_in(store, topic))
    document["state"]["split_after"] = "0s"
    other = [row._replace(sensor="other") for row in ROWS if row.sensor == "floor-3"]
    seen = PAST[-40:] + [row for row in other if row.time < JOIN]
    send(broker, topic, seen)
    with Running(document) as cold:
        cold.until_read(len(seen))
        cold.until(lambda: len(cold.status.shards) == 3)
        refused = learn(tmp_path, document, PAST)
        assert refused.returncode == 1
        assert "Stop " in refused.stderr and "Traceback" not in refused.stderr
    assert learn(tmp_path, document, PAST).returncode == 0
    live = LIVE + [row for row in other if row.time >= JOIN]
    send(broker, topic, sorted(live, key=lambda row: row.time))
    with Running(document) as warm:
        warm.until_read(len(live))
        warm.until(lambda: len(warm.status.shards) == 3)
    assert warm.status.monitors()[0].readings == len(live)
    assert as_json(warm.inbox.alerts) == after_the_join(ROWS + other)


def test_a_new_cluster_has_yet_to_make_a_coordinator_for_the_group(java, tmp_path):
    with Broker() as broker:
        document = settings(broker, "t", tmp_path, OFFICE, **stored_in("topic", "t"))
        result = learn(tmp_path, document, PAST)
    assert result.returncode == 0, result.stderr


def test_a_directory_needs_no_broker_and_a_bad_file_changes_nothing(tmp_path):
    document = {
        "kafka": {"bootstrap_servers": f"127.0.0.1:{free_port()}"},
        "state": {"directory": str(tmp_path / "state")},
        "monitors": [OFFICE | {"topic": "t"}],
    }
    assert learn(tmp_path, document, []).returncode == 2
    assert not list(tmp_path.rglob("*.snapshot"))
    assert f"The state is in {tmp_path / 'state'}" in learn(tmp_path, document, PAST).stdout
    assert "Nothing was learned" in learn(tmp_path, document, PAST[:100]).stdout
    assert len(list(tmp_path.rglob("*.snapshot"))) == 1
