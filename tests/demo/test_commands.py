import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
import yaml

from scanmon.config.load import load_config
from scanmon.demo.messages import MessageWriter
from scanmon.formats.records import Message
from tests.support.servers.monitoring import get
from tests.support.waiting import eventually

SCANMON = [sys.executable, "-m", "scanmon"]
DEMO = [*SCANMON, "demo", "--listen", "127.0.0.1:0"]


@pytest.mark.slow
def test_the_demo_finds_its_faults_serves_them_and_leaves_nothing_behind(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(DEMO, cwd=tmp_path, env=environment, **pipes) as demo:
        try:
            url = next(
                filter(None, (re.search(r"http://\S+/metrics", line) for line in demo.stderr))
            )[0]
            firing = (
                alert for alert in map(json.loads, demo.stdout) if alert["status"] == "firing"
            )
            unfound = {"boiler-03", "boiler-04", "boiler-05", None, "pump-03"}
            while unfound:
                unfound.discard(next(firing)["sensor"])
            eventually(
                lambda: 'scanmon_incident_firing{kind="region"' in get(url).text, "the metrics"
            )
        finally:
            demo.send_signal(signal.SIGINT)
        assert "incidents in" in demo.stderr.read()
    assert demo.returncode == 0
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_in_a_terminal_the_demo_draws_the_fleet():
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    unseen = ["a spike of +10", "FIRING", "boiler-03 is high", "score/threshold", "●"]
    with subprocess.Popen(DEMO, stdout=terminal, stderr=terminal, env=environment) as demo:
        os.close(terminal)
        shown = b""
        with os.fdopen(screen, "rb", buffering=0) as output, suppress(OSError):  # EIO at the end
            while more := output.read(65536):
                shown += more
                if unseen and not (
                    unseen := [text for text in unseen if text.encode() not in shown]
                ):
                    demo.terminate()
    assert (demo.returncode, unseen) == (0, [])


@pytest.mark.slow
def test_the_demo_ends_after_its_duration_and_refuses_wrong_options():
    assert subprocess.run([*DEMO, "--duration", "100ms"]).returncode == 0
    assert subprocess.run([*DEMO, "--duration", "30"]).returncode == 2


def test_simulate_makes_its_topic_and_a_second_run_goes_on_from_the_first(broker, tmp_path):
    path, topic = tmp_path / "scanmon.yaml", "simulated"
    shape = {"sensor": "$key", "time": "at", "value": "data.heat", "include": ["a", "b"]}
    monitor = {"name": "m", "topic": topic, "interval": "10s", "input": shape}
    path.write_text(
        yaml.safe_dump(
            {
                "kafka": {"bootstrap_servers": broker.address},
                "monitors": [monitor, monitor | {"name": "twin"}],
            }
        )
    )
    counts = []
    for _ in range(2):
        subprocess.run([*SCANMON, "simulate", "-c", path, "--duration", "100ms"], check=True)
        counts.append(len(records := broker.consume(topic)))
    writer = MessageWriter(load_config(path).monitors[0])
    times = [writer.read(Message(one.value, one.key))[0].time for one in records if one.key == b"a"]
    assert 0 < counts[0] < counts[1]
    assert times == list(range(times[0], times[-1] + 1, 10 * 10**9))
