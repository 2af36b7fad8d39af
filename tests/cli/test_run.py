"""`scanmon run` as a process."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support.daemons import Process, settings
from tests.support.fleet import MONITOR, fleet, replayed, send, step
from tests.support.servers import free_port
from tests.support.waiting import DEADLINE


def test_alerts_on_stdout_reloads_and_a_clean_end(broker, tmp_path):
    topic, rows = broker.create_topic(4), fleet()
    send(broker, topic, rows)
    document = settings(broker, topic, tmp_path, http={"enable_reload": True})
    with Process(document, tmp_path) as daemon:
        daemon.until(lambda: daemon.metric("scanmon_readings_total") == len(rows))
        assert daemon.request("/-/healthy")[0] == daemon.request("/-/ready")[0] == 200

        with Process(document, tmp_path, "second") as second:
            assert second.process.wait(DEADLINE) == 1
        assert "another scanmon" in second.log.read_text()

        daemon.configure(document | {"monitors": [{"name": "plant"}]})
        status, body = daemon.request("/-/reload", "POST")
        assert status >= 400 and "`interval` is required" in body
        daemon.configure(
            document | {"monitors": [MONITOR | {"topic": topic, "labels": {"a": "b"}}]}
        )
        daemon.process.send_signal(signal.SIGHUP)
        daemon.until(lambda: "is reloaded" in daemon.log.read_text())
        assert daemon.stop() == 0
    assert sorted(daemon.alerts) == replayed(rows)
    assert "Traceback" not in daemon.log.read_text()


def test_it_ends_when_its_only_sink_is_a_pipe_that_has_closed(broker, tmp_path):
    topic = broker.create_topic()
    send(broker, topic, step("pump", 1, 9.0))
    daemon = Process(settings(broker, topic, tmp_path), tmp_path)
    daemon.start(stdout=subprocess.PIPE)
    try:
        assert json.loads(daemon.process.stdout.readline())["sensor"] == "pump"
        daemon.process.stdout.close()
        assert daemon.process.wait(DEADLINE) == 1
    finally:
        daemon.kill()
    assert "standard output was closed" in daemon.log.read_text()


def test_a_log_that_nobody_reads_stops_nothing(broker, tmp_path):
    topic, rows = broker.create_topic(), fleet()
    send(broker, topic, rows)
    unread, full = os.pipe()
    os.set_blocking(full, False)
    with suppress(BlockingIOError):
        while True:
            os.write(full, b".")
    os.set_blocking(full, True)
    daemon = Process(settings(broker, topic, tmp_path), tmp_path)
    daemon.start(stderr=full)
    try:
        daemon.until(lambda: sorted(daemon.alerts) == replayed(rows))
        assert daemon.stop() == 0
    finally:
        daemon.kill()
        os.close(unread)
        os.close(full)


def test_sighup_during_the_start_is_a_reload_for_later(tmp_path):
    document = {
        "kafka": {"bootstrap_servers": f"127.0.0.1:{free_port()}"},
        "state": {"directory": "state"},
        "monitors": [MONITOR | {"topic": "sensors"}],
    }
    daemon = Process(document, tmp_path)
    written = daemon.config.rename(tmp_path / "written")
    os.mkfifo(daemon.config)
    with daemon:
        with daemon.config.open("w") as pipe:  # which returns once the daemon is reading it
            daemon.process.send_signal(signal.SIGHUP)
            pipe.write(written.read_text())
            written.rename(daemon.config)
        daemon.until(lambda: "is reloaded" in daemon.log.read_text())


@pytest.mark.slow
def test_it_waits_for_a_broker_says_so_and_still_ends_cleanly(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    document = {
        "kafka": {"bootstrap_servers": address},
        "state": {"directory": "state"},
        "monitors": [MONITOR | {"topic": "sensors"}],
    }
    with Process(document, tmp_path) as daemon:
        daemon.until(lambda: f"Kafka at {address} is out of reach" in daemon.log.read_text())
        assert (daemon.request("/-/healthy")[0], daemon.request("/-/ready")[0]) == (200, 503)
        assert daemon.stop() == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "words"),
    [
        ({"kafka": {"bootstrap_servers": "sasl://me:secret@broker"}}, "entry 1 is not HOST:PORT"),
        ({"monitors": [MONITOR | {"topic": "a b"}]}, "monitors[0]: `topic` 'a b' is no name"),
        ({"alerts": [{"type": "kafka", "topic": "sensors"}]}, "one that a monitor reads"),
        ({"state": {"topic": "sensors"}}, "the one that `state.topic` names"),
    ],
)
@pytest.mark.parametrize("name", ["run", "check"])
def test_wrong_settings_exit_with_2_and_name_the_key(tmp_path, part, words, name):
    document = {
        "kafka": {"bootstrap_servers": f"127.0.0.1:{free_port()}"},
        "monitors": [MONITOR | {"topic": "sensors"}],
    }
    (tmp_path / "c.yaml").write_text(json.dumps(document | part))
    command = [sys.executable, "-m", "scanmon", name, "-c", tmp_path / "c.yaml"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE)
    assert ended.returncode == 2
    assert words in ended.stderr and "secret@" not in ended.stderr
