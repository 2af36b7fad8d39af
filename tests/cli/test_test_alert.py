import json
import subprocess
import sys

import pytest

from tests.support.servers import free_port
from tests.support.servers.receiver import Receiver
from tests.support.waiting import eventually

MONITORS = [
    {"name": name, "topic": "sensors", "interval": "10s", "labels": {"team": name}}
    for name in ("boilers", "pumps")
]


@pytest.fixture
def scanmon(tmp_path):
    (tmp_path / "body.json.j2").write_text('{"text": "{{ summary }}", "id": {{ id }}}')
    (tmp_path / "wrong.json.j2").write_text("{{ sumary }}")

    def run(*arguments, **parts):
        (tmp_path / "c.yaml").write_text(json.dumps({"monitors": MONITORS, **parts}))
        command = [sys.executable, "-m", "scanmon", *arguments, "-c", tmp_path / "c.yaml"]
        return subprocess.run(command, capture_output=True, text=True)

    return run


@pytest.mark.slow
def test_the_alert_of_a_monitor_with_groups_has_one(scanmon):
    done = scanmon("test-alert", monitors=[MONITORS[0] | {"groups": "all"}])
    alert = json.loads(done.stdout.splitlines()[0])
    assert (alert["group"], alert["members"]) == ("boilers", [alert["sensor"]])


def test_one_marked_alert_reaches_every_kind_of_sink(scanmon, broker, start_alertmanager, receiver):
    topic = broker.create_topic()
    with Receiver() as pager:
        alertmanager = start_alertmanager(pager.url)
        alerts = [
            {"type": "alertmanager", "urls": [alertmanager]},
            {"type": "webhook", "url": f"{receiver.url}/hook", "template": "body.json.j2"},
            {"type": "notify", "urls": [f"{receiver.url.replace('http', 'json')}/notify"]},
            {"type": "kafka", "topic": topic},
            {"type": "stdout"},
        ]
        kafka = {"bootstrap_servers": broker.address}
        done = scanmon("test-alert", "--monitor", "pumps", kafka=kafka, alerts=alerts)
        assert (done.returncode, done.stderr) == (0, "")
        [paged] = eventually(lambda: pager.posts, "Alertmanager's page")[0].body["alerts"]
    line, *report = done.stdout.splitlines()
    assert report == [
        f"ok      alerts[0] alertmanager {alertmanager}",
        f"ok      alerts[1] webhook {receiver.url}",
        "ok      alerts[2] notify JSON",
        f"ok      alerts[3] kafka {topic}",
        "ok      alerts[4] stdout",
    ]
    alert = json.loads(line)
    assert alert["summary"].startswith("TEST") and alert["id"].startswith("test-")
    marks = {"test": "true", "team": "pumps", "monitor": "pumps", "incident": alert["id"]}
    assert paged["labels"].items() >= marks.items()
    hook, message = (post.body for post in sorted(receiver.posts, key=lambda post: post.path))
    assert hook == {"text": alert["summary"], "id": alert["id"]}
    assert message["message"] == f"FIRING: {alert['summary']}"
    assert [json.loads(record.value) for record in broker.consume(topic)] == [alert]


def test_each_wrong_sink_is_named_and_the_others_are_still_tried(scanmon, receiver):
    closed = f"127.0.0.1:{free_port()}"
    with Receiver() as refusing:
        refusing.script = [401]
        alerts = [
            {"type": "alertmanager", "urls": [f"http://{closed}/hush"]},
            {"type": "webhook", "url": f"{refusing.url}/hush"},
            {"type": "webhook", "url": receiver.url, "template": "wrong.json.j2"},
            {"type": "notify", "urls": [f"json://{closed}/hush", f"json{receiver.url[4:]}"]},
            {"type": "notify", "urls": ["hush://hush"]},
            {"type": "kafka", "topic": "alerts"},
        ]
        done = scanmon("--verbose", "test-alert", alerts=alerts)
    beginnings = [
        f"FAILED  alerts[0] alertmanager http://{closed}: Connection refused",
        f"FAILED  alerts[1] webhook {refusing.url}: answered 401",
        "FAILED  alerts[2] webhook: wrong.json.j2: an alert has no `sumary`",
        "FAILED  alerts[3].urls[0] notify JSON: the connection failed",
        "ok      alerts[3].urls[1] notify JSON",
        "FAILED  alerts[4] notify: `urls[0]` of a `notify` sink is not a URL",
        "FAILED  alerts[5] kafka: a `kafka` sink needs",
    ]
    for line, beginning in zip(done.stdout.splitlines(), beginnings, strict=True):
        assert line.startswith(beginning)
    assert done.returncode == 1
    assert "not taken by alerts[0] alertmanager" in done.stderr and "urls[1]" not in done.stderr
    assert "hush" not in done.stdout + done.stderr
    assert [post.body["title"].split(":")[0] for post in receiver.posts] == ["boilers"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "alerts", "words"),
    [
        ("test-alert", [], "`alerts` is empty"),
        ("check", [{"type": "notify", "urls": ["hush"]}], "not a URL"),
        (
            "check",
            [{"type": "webhook", "url": "http://127.0.0.1", "template": "wrong.json.j2"}],
            "sumary",
        ),
    ],
)
def test_what_can_reach_nobody_is_refused(scanmon, command, alerts, words):
    done = scanmon(command, alerts=alerts)
    assert done.returncode == 2 and words in done.stderr
