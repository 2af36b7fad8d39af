"""What `scanmon check` says beforehand of the stored state."""

import json

import pytest
from typer.testing import CliRunner

from scanmon.cli.app import app
from tests.support.daemons import Running, settings
from tests.support.fleet import GROUPED, LEARNED, fleet, send, step


def test_it_names_the_groups_that_a_change_would_lose(broker, tmp_path):
    topic, path = broker.create_topic(), tmp_path / "scanmon.yaml"
    send(broker, topic, rows := fleet(ticks=30))
    document = settings(broker, topic, tmp_path, GROUPED)
    with Running(document) as daemon:
        daemon.until_read(len(rows))
    document["monitors"][0]["groups"] = {"pattern": "{group}0?"}
    path.write_text(json.dumps(document))
    said = CliRunner().invoke(app, ["check", "-c", str(path)]).output
    assert "own baseline, but not what it learned of its peers in s1." in said


@pytest.mark.parametrize("in_kafka", [False, True])
def test_it_says_what_a_change_would_lose_while_the_daemon_runs(broker, tmp_path, in_kafka):
    topic = broker.create_topic()
    send(broker, topic, step("pump", 30, 0.0))
    state = {"state": {"topic": f"{topic}-state"}} if in_kafka else {}
    document = settings(broker, topic, tmp_path, LEARNED, **state)

    def check(**change):
        path = tmp_path / "scanmon.yaml"
        path.write_text(json.dumps(document | {"monitors": [LEARNED | {"topic": topic} | change]}))
        result = CliRunner().invoke(app, ["check", "-c", str(path), *["--live"] * in_kafka])
        assert result.exit_code == 0, result.output
        return result.output

    assert "`kafka.learn_from`" in check()
    with broker.admin() as admin:
        assert f"{topic}-state" not in admin.list_topics() and not (tmp_path / "state").exists()
    with Running(document) as daemon:
        daemon.until(lambda: daemon.status.snapshots.saved)
        assert "would" not in check(false_alarms="1/7d")
        assert "`timezone` has changed, and all that was learned would be kept" in check(
            timezone="Etc/UTC"
        )
        assert "`counter` has changed: what its sensors learned would be lost" in check(
            counter=True
        )
        assert f"plant: it no longer watches {topic}" in check(name="other")
