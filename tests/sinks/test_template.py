import json
import re
from contextlib import closing
from html import unescape
from pathlib import Path
from urllib.parse import parse_qs
from xml.etree import ElementTree

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from scanmon.config.convert import convert
from scanmon.config.outputs import WebhookSinkSettings
from scanmon.config.text_files import MAX_BYTES, TemplateFile
from scanmon.errors import InputError
from scanmon.sinks.base import SinkFailed
from scanmon.sinks.template import CONTENT_TYPES, BodyTemplate
from scanmon.sinks.webhook import WebhookSink
from tests.support.alerts import AWKWARD_NAME, firing, resolved

MARKS = "\"', \\ &amp; a=b+c% <b>]]> {{ 1 }} °C\n"


def rendered(text, name="body.json.j2", **fields):
    return BodyTemplate(TemplateFile(name, text)).render(firing(**fields)).decode()


def settings(folder, content, url="http://127.0.0.1:1", name="body.j2", **keys):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return convert({"url": url, "template": name, **keys}, WebhookSinkSettings, folder)


@given(st.text())
@example(MARKS)
def test_any_name_stays_text_in_json(name):
    text = r"""
    {% macro said(what) %}"{{ what }}"{% endmacro %}{% set both %}{{ sensor }}!{% endset %}
    {"in": "\"{{ sensor }}\\", "bare": {{ sensor }}, "tojson": {{ sensor | tojson }},
     "macro": "{{ said(sensor) }}", "set": {{ both }}, "safe": "{{ sensor | safe }}",
     "loop": "{% for one in [sensor] %}{{ one }}{% endfor %}"}
    """
    same = dict.fromkeys(["bare", "tojson", "safe", "loop"], name)
    assert json.loads(rendered(text, sensor=name)) == same | {
        "in": f'"{name}\\',
        "macro": f'"{name}"',
        "set": f"{name}!",
    }


@given(st.text(min_size=1))
@example(MARKS)
def test_any_name_stays_text_in_a_form(name):
    body = rendered("to=ops&text={{ sensor }}\n", "sms.form.j2", sensor=name)
    assert parse_qs(body) == {"to": ["ops"], "text": [name]}


def test_a_name_stays_text_in_xml_html_and_plain_text():
    text = '<p title="{{ sensor }}">{{ sensor }}</p>'
    element = ElementTree.fromstring(rendered(text, "a.xml.j2", sensor=f"{MARKS}\0"))
    assert element.text == f"{MARKS}\ufffd"
    assert element.get("title") == f"{MARKS}\ufffd".replace("\n", " ")
    html = rendered("{{ sensor }}", "a.html", sensor=MARKS)
    assert unescape(html) == MARKS and not set(html) & set("<>\"'")
    assert rendered("{{ sensor }}", "a.txt.j2", sensor=MARKS) == MARKS


def test_values_outside_quotes_keep_their_json_type_and_what_is_missing_is_empty():
    text = """{% if direction == "up" %}{% set word = "high" %}{% endif %}
    [{{ observed }}, {{ labels }}, {{ ends_at }}, {{ labels.site }}, {{ labels | map("upper") }},
     {{ window > 1 }}, "{{ ends_at }}{{ labels.site }}", "{{ starts_at }}", "{{ word }}"]"""
    assert json.loads(rendered(text)) == [
        *(21.5, {"team": "plant"}, None, None, ["TEAM"]),
        *(True, "", "2024-03-01T12:00:00Z", "high"),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{\n"a": {{ id }', "body.json.j2, line 2: unexpected '}'"),
        ('"{{ sumary }}"', "no `sumary`; its fields are id, status"),
        ('"{{ id | shout }}"', "No filter named 'shout'"),
        ('{"a": {{ id }},}', "not valid JSON"),
        ("", "not valid JSON"),
        ('\n"{{ members | join }}"', "line 2, on a firing shift alert"),
        ('"{{ sensor.split() }}"', "on a firing region alert"),
        ('{% if status == "firing" %}1{% endif %}', "on a resolved shift alert"),
        ("1{% if group %},{% endif %}", "not valid JSON"),
        ('"{{ id.__class__.__name__ }}"', "is unsafe"),
        ('"{{ labels.clear() }}"', "is unsafe"),
        ('{% include "other.j2" %}', "no loader"),
        ('"{% filter upper %}{{ id }}{% endfilter %}"', "cannot be escaped"),
        ("{% for _ in range(99999) %}{{ summary * 999 }}{% endfor %}", "larger than 16 MiB"),
        pytest.param("{{ " + "(" * 9999 + " }}", "nested too deeply", id="brackets"),
        pytest.param("{% for _ in id %}" * 30 + "{% endfor %}" * 30, "too deeply", id="loops"),
    ],
)
def test_a_wrong_template_is_refused_before_any_alert(text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        BodyTemplate(TemplateFile("body.json.j2", text))


@pytest.mark.parametrize(
    ("name", "header", "body"),
    [
        ("body.j2", None, {"a": "é &"}),
        ("BODY.TXT.J2", None, '{"a": "é &"}'),
        ("body.txt", "application/vnd.api+json; charset=utf-8", {"a": "é &"}),
        ("body.json.j2", CONTENT_TYPES["form"], '{"a": "%C3%A9+%26"}'),
        ("body.j2", "Text/HTML", '{"a": "é &amp;"}'),
    ],
)
def test_the_header_or_else_the_files_name_gives_the_type(receiver, tmp_path, name, header, body):
    keys = {"headers": {"content-type": header}} if header else {}
    hook = settings(tmp_path, '{"a": "{{ sensor }}"}', receiver.url, name, **keys)
    with closing(WebhookSink(hook)) as sink:
        sink.send([firing(sensor="é &")])
    [post] = receiver.posts
    sent = {name.lower(): value for name, value in post.headers.items()}
    assert post.body == body
    assert sent["content-type"] == (header or CONTENT_TYPES["txt" if "TXT" in name else "json"])
    assert sent["idempotency-key"] == '"0001-firing"'


def test_a_type_that_cannot_be_escaped_is_refused(tmp_path):
    with pytest.raises(InputError, match="Content-Type must be"):
        WebhookSink(settings(tmp_path, "{{ id }}", headers={"Content-Type": "text/csv"}))


def test_an_alert_that_the_template_fails_on_waits(receiver, tmp_path):
    hook = settings(tmp_path, "{{ 1 / expected }}", receiver.url)
    with closing(WebhookSink(hook)) as sink, pytest.raises(SinkFailed, match=r"line 1.*by zero"):
        sink.send([firing(expected=0.0)])
    assert receiver.posts == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_template_reads_the_same_however_it_was_saved(tmp_path, encoding):
    file = settings(tmp_path, '[\r\n"{{ id }}°"]\r\n'.encode(encoding)).template
    assert BodyTemplate(file).render(firing()).decode() == '[\n"0001°"]'


def test_no_break_spaces_may_indent_json():
    assert rendered('[\xa0"{{\xa0observed }}\xa0°C"]') == '[ "21.5\xa0°C"]'


def test_a_changed_template_is_a_changed_setting_and_its_text_is_not_shown(tmp_path):
    assert settings(tmp_path, "1") == settings(tmp_path, "1") != settings(tmp_path, "2")
    assert "hush" not in repr(settings(tmp_path, '"hush"'))


def test_a_file_that_cannot_be_a_template_is_refused(tmp_path):
    for content, words in [(b"\xb0C", "save it as UTF-8"), (b" " * (MAX_BYTES + 1), "4 MiB")]:
        with pytest.raises(InputError, match=f"template: .*{words}"):
            settings(tmp_path, content)
    for written, words in [("gone.j2", "cannot read"), ('{"key": "hush"}', "name of a file")]:
        with pytest.raises(InputError, match=words) as refusal:
            settings(tmp_path, "", template=written)
        assert "hush" not in str(refusal.value)


def test_the_manuals_examples_give_valid_bodies():
    page = (Path(__file__).parents[2] / "docs/webhook-templates.md").read_text(encoding="utf-8")
    examples = re.findall(r"```jinja\n(.*?)```", page, re.DOTALL)
    first, pagerduty = (BodyTemplate(TemplateFile("body.json.j2", text)) for text in examples)
    alert = firing(sensor=AWKWARD_NAME, summary=MARKS)
    assert json.loads(first.render(alert))["text"] == f"FIRING: {MARKS}"
    events = [json.loads(pagerduty.render(one)) for one in (alert, resolved(alert))]
    assert [(event["dedup_key"], event["event_action"]) for event in events] == [
        ("0001", "trigger"),
        ("0001", "resolve"),
    ]
