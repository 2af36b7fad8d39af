"""The example's Slack receiver in a real Alertmanager, with a local server in Slack's place."""

from contextlib import closing
from pathlib import Path

import yaml

from scanmon.config.convert import convert
from scanmon.config.outputs import AlertmanagerSinkSettings
from scanmon.sinks.alertmanager import sinks_for
from tests.support.alerts import firing, resolved
from tests.support.waiting import eventually

EXAMPLE = Path(__file__).parents[2] / "deploy/prometheus/alertmanager.yml"


def test_slack_gets_each_summary_as_text(start_alertmanager, receiver, tmp_path):
    settings = yaml.safe_load(EXAMPLE.read_text())
    settings["route"] |= {"receiver": "slack", "group_wait": "0s", "group_interval": "1s"}
    (tmp_path / "slack-url").write_text(f"{receiver.url}/hook\n")
    settings["receivers"][1]["slack_configs"][0]["api_url_file"] = str(tmp_path / "slack-url")
    receiver.answer = b"ok"
    keys = {"urls": [start_alertmanager(settings=settings)], "status_url": "http://scanmon"}
    [sink] = sinks_for(convert(keys | {"hold": "0"}, AlertmanagerSinkSettings))
    alert = firing(sensor="<!channel>", summary="<!channel> & co is high.")
    with closing(sink):
        sink.send([alert])
        eventually(lambda: receiver.posts, "the page")
        sink.send([resolved(alert)])
        eventually(lambda: len(receiver.posts) == 2, "the resolution")
    messages = [post.body["attachments"][0] for post in receiver.posts]
    link = "<http://scanmon/?incident=0001|plot>"
    assert [(message["title"], message["text"]) for message in messages] == [
        ("FIRING: ScanmonShift boilers", f"FIRING: &lt;!channel&gt; &amp; co is high. {link}\n"),
        ("RESOLVED: ScanmonShift boilers", f"RESOLVED: boiler-7 is back. {link}\n"),
    ]
    assert "<!" not in str(receiver.posts)
