import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress

import yaml

from scanmon.config.load import load_config
from scanmon.demo.messages import MessageWriter
from scanmon.formats.records import Message
from tests.servers import free_port
from tests.servers.monitoring import eventually, get

SCANMON = [sys.executable, "-m", "scanmon"]
DEMO = [*SCANMON, "demo", "--listen", "127.0.0.1:0"]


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
            found = {next(firing)["sensor"] for _ in range(4)}
            eventually(lambda: get(url).text.count("scanmon_incident_firing{") == 4, "the metrics")
        finally:
            demo.send_signal(signal.SIGINT)
        assert "4 incidents" in demo.stderr.read()
    assert demo.returncode == 0
    assert found == {"boiler-03", "boiler-04", "boiler-05", None}
    assert list(tmp_path.iterdir()) == []


def test_in_a_terminal_the_demo_draws_the_fleet():
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    command = [*DEMO, "--duration", "1500ms"]
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=environment) as demo:
        shown = b""
        os.close(terminal)
        with os.fdopen(screen, "rb", buffering=0) as output, suppress(OSError):  # EIO at the end
            while more := output.read(65536):
                shown += more
    assert demo.returncode == 0
    for words in (b"a spike of +10", b"FIRING", b"boiler-03 is high", b"score/threshold"):
        assert words in shown


def test_simulate_makes_its_topic_and_a_second_run_goes_on_from_the_first(broker, tmp_path):
    path, topic = tmp_path / "scanmon.yaml", f"simulated-{free_port()}"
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
