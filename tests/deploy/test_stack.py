"""What compose.yaml starts, as processes: Kafka, scanmon, Prometheus and Alertmanager."""

import json
import math
import re
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.support.alerts import AWKWARD_NAME
from tests.support.servers import free_port
from tests.support.servers.monitoring import get
from tests.support.servers.receiver import Receiver
from tests.support.waiting import eventually

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.fixture
def config(broker, tmp_path):
    settings = yaml.safe_load((DEPLOY / "scanmon.yaml").read_text())
    topic = broker.create_topic(2)
    settings["kafka"] |= {"bootstrap_servers": broker.address, "group_id": topic}
    settings["http"]["listen"] = f"127.0.0.1:{free_port()}"
    settings["state"] = {"directory": str(tmp_path / "state"), "snapshot_every": "1s"}
    settings["monitors"][0]["topic"] = topic
    return settings


@contextmanager
def scanmon(command, config, folder):
    path = folder / f"{command}.yaml"
    path.write_text(yaml.safe_dump(config))
    with subprocess.Popen([sys.executable, "-m", "scanmon", command, "-c", path]) as process:
        try:
            yield
        finally:
            process.terminate()
    assert process.returncode == 0


def notifications(pager):
    """Each incident's sensor and the statuses that the pager got for it, in order."""
    incidents = defaultdict(list)
    for alert in (alert for post in pager.posts for alert in post.body["alerts"]):
        incidents[alert["labels"]["sensor"], alert["labels"]["incident"]].append(alert["status"])
    return sorted((sensor, statuses) for (sensor, _), statuses in incidents.items())


def test_each_fault_pages_once_and_resolves_once(
    broker, config, start_alertmanager, receiver, tmp_path
):
    def produce(sensor, last_time, readings, fault, size):
        values = np.random.default_rng(0).normal(80, 0.5, readings)
        values[fault] += size
        times = last_time - np.arange(readings)[::-1] / 10
        rows = zip(times.tolist(), values.tolist(), strict=True)
        bodies = [json.dumps({"sensor": sensor, "time": t, "value": v}).encode() for t, v in rows]
        broker.produce(topic, [{"key": sensor.encode(), "value": body} for body in bodies])

    topic, yesterday = config["monitors"][0]["topic"], time.time() - 86400
    config["monitors"][0]["silence"] = "off"
    config["alerts"][1] |= {"urls": [start_alertmanager(receiver.url)], "hold": "5s"}
    produce("backlog-spike", yesterday, 3000, slice(500, 502), 5)
    produce("backlog-step", yesterday, 3000, slice(500, 800), 1.5)
    paged = ["firing", "resolved"]
    with Receiver() as stuck:
        stuck.script = ["hang"] * 100
        config["alerts"].append({"type": "webhook", "url": stuck.url, "timeout": "2s"})
        with scanmon("run", config, tmp_path):
            eventually(lambda: len(notifications(receiver)) == 2, "the backlog's pages")
            stuck.script.clear()
            produce(AWKWARD_NAME, time.time(), 300, slice(200, 202), 5)
            eventually(lambda: sum(len(s) for _, s in notifications(receiver)) >= 6, "resolutions")
            eventually(lambda: len({str(post.body) for post in stuck.posts}) == 6, "the webhook")
    assert notifications(receiver) == [
        (AWKWARD_NAME, paged),
        ("backlog-spike", paged),
        ("backlog-step", paged),
    ]


def test_every_query_of_the_dashboard_has_data(
    config, start_alertmanager, start_prometheus, receiver, promtool, tmp_path
):
    alertmanager = start_alertmanager(receiver.url)
    config["alerts"][1]["urls"] = [alertmanager]
    settings = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    settings["global"] = {"scrape_interval": "500ms", "evaluation_interval": "1s"}
    settings["rule_files"] = [str(path) for path in DEPLOY.glob("prometheus/*rules.yml")]
    settings["scrape_configs"][0]["static_configs"] = [{"targets": [config["http"]["listen"]]}]
    del settings["alerting"]
    prometheus = start_prometheus(settings)

    def has_data(query):
        variables = {
            "$monitor": "boiler-temperature",
            "$sensor": "sim-04",
            "$__rate_interval": "1m",
        }
        for name, value in variables.items():
            query = query.replace(name, value)
        found = get(f"{prometheus}/api/v1/query", query=query).raise_for_status().json()
        return any(math.isfinite(float(series["value"][1])) for series in found["data"]["result"])

    dashboard = json.loads((DEPLOY / "grafana/dashboards/scanmon.json").read_text())
    queries = [
        target["expr"] for panel in dashboard["panels"] for target in panel.get("targets", ())
    ]
    queries += [
        variable["query"].removeprefix("label_values(").rpartition(",")[0]
        for variable in dashboard["templating"]["list"]
        if variable["type"] == "query"
    ]
    assert len(queries) > 20
    with scanmon("run", config, tmp_path):
        eventually(lambda: has_data("scanmon_ready == 1"), "the first scrape")
        with scanmon("simulate", config, tmp_path):
            for query in [*queries, 'ALERTS{alertname="ScanmonIncident", sensor="sim-04"}']:
                eventually(lambda query=query: has_data(query), query)
            promtool(
                "check", "metrics", stdin=get(f"http://{config['http']['listen']}/metrics").text
            )
    rules = (DEPLOY / "prometheus/rules.yml").read_text()
    known = get(f"{prometheus}/api/v1/label/__name__/values").json()["data"]
    assert set(re.findall(r"scanmon_\w+", rules + " ".join(queries))) <= set(known)
