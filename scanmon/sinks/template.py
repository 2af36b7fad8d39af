"""A webhook's body from the user's Jinja template, with every value escaped for the body's type."""

import json
import re
import traceback
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import Any
from urllib.parse import quote_plus
from xml.parsers import expat

from jinja2 import TemplateSyntaxError, Undefined, meta, nodes
from jinja2.sandbox import ImmutableSandboxedEnvironment
from markupsafe import Markup, escape
from msgspec.structs import replace

from scanmon.alert import Alert
from scanmon.config.outputs import WebhookSinkSettings
from scanmon.config.text_files import TemplateFile
from scanmon.errors import InputError
from scanmon.sinks.trial import trial_alert

MAX_BODY = 16 * 2**20  # characters
CONTENT_TYPES = {
    "json": "application/json",
    "form": "application/x-www-form-urlencoded",
    "xml": "application/xml",
    "html": "text/html; charset=utf-8",
    "txt": "text/plain; charset=utf-8",
}
_BODY_TYPE = re.compile(r"\s*[\w.-]+/(?:(?:[\w.+-]+\+)?(json|xml|html)|x-www-(form)-|plain)", re.I)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class BodyTemplate:
    """Raises InputError. It is tried on each shape of alert at once, and not at the first page."""

    def __init__(self, file: TemplateFile, content_type: str | None = None) -> None:
        self._name = file.name
        environment = ImmutableSandboxedEnvironment()
        try:
            self._type = _body_type(file.name, content_type)
            tree = environment.parse(file.text)
            _check_names(tree)
            environment.filters.update(_ESCAPES)
            _escape_values(tree, self._type)
            tree.set_environment(environment)
            self._template = environment.from_string(tree)
        except TemplateSyntaxError as error:
            raise InputError(f"{self._name}, line {error.lineno}: {error.message}") from None
        except (RecursionError, SyntaxError):  # the latter is Python's own limit on nested loops
            raise InputError(f"{self._name} is nested too deeply") from None
        except ValueError as error:
            raise InputError(f"{self._name}: {error}") from None
        self.content_type = CONTENT_TYPES[self._type]
        for alert in _shapes():
            self.render(alert)

    def render(self, alert: Alert) -> bytes:
        pieces, size = [], 0
        try:
            for piece in self._template.generate(alert.to_dict()):
                pieces.append(piece)
                if (size := size + len(piece)) > MAX_BODY:
                    raise ValueError(f"the body is larger than {MAX_BODY // 2**20} MiB")
            body = "".join(pieces).encode()
            _check(body, self._type)
        except Exception as error:  # the user's expressions may raise anything
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {frame.lineno}" for frame in frames if frame.filename == "<template>"]
            place = self._name + "".join(lines[-1:])
            raise InputError(f"{place}, on a {alert.status} {alert.kind} alert: {error}") from None
        return body


def template_of(settings: WebhookSinkSettings) -> BodyTemplate | None:
    headers = {name.lower(): value for name, value in settings.request_headers().items()}
    file = settings.template
    return BodyTemplate(file, headers.get("content-type")) if file else None


def _check_names(tree: nodes.Template) -> None:
    # Jinja takes a name that is set only within an `if` for undeclared.
    assigned = {name.name for name in tree.find_all(nodes.Name) if name.ctx == "store"}
    fields = Alert.__struct_fields__
    if unknown := meta.find_undeclared_variables(tree).difference(fields, assigned):
        raise ValueError(f"an alert has no `{min(unknown)}`; its fields are {', '.join(fields)}")


def _body_type(file_name: str, content_type: str | None) -> str:
    if content_type is None:
        named = [word for word in PurePath(file_name.lower()).suffixes if word[1:] in CONTENT_TYPES]
        return named[-1][1:] if named else "json"
    if not (match := _BODY_TYPE.match(content_type)):
        raise ValueError("the Content-Type must be JSON, XML, HTML, a form or text/plain")
    return (match[1] or match[2] or "txt").lower()


def _escape_values(tree: nodes.Template, body_type: str) -> None:
    """Puts a filter on each `{{ }}`. Jinja's own autoescape knows only HTML."""
    in_string = False
    for output in _outputs(tree):
        for index, node in enumerate(output.nodes):
            if not isinstance(node, nodes.TemplateData):
                name, line = "json string" if in_string else body_type, node.lineno
                output.nodes[index] = nodes.Filter(node, name, [], [], None, None, lineno=line)
            elif body_type == "json":
                pieces, node.data = re.split(r'(\\.|")', node.data), ""
                for piece in pieces:
                    in_string ^= piece == '"'
                    # Text copied from a web page is indented with no-break spaces.
                    node.data += piece if in_string else piece.replace("\xa0", " ")


def _outputs(parent: nodes.Node) -> Iterator[nodes.Output]:
    """Those that write to the body. The text of a macro or `set` is escaped where it is used."""
    for node in parent.iter_child_nodes():
        if isinstance(node, nodes.CallBlock | nodes.FilterBlock):
            raise TemplateSyntaxError("`call` and `filter` blocks cannot be escaped", node.lineno)
        if isinstance(node, nodes.Output):
            yield node
        elif not isinstance(node, nodes.Macro | nodes.AssignBlock):
            yield from _outputs(node)


def _json(value: Any) -> str:
    if isinstance(value, Markup):  # from `tojson`
        return value
    return json.dumps(value, ensure_ascii=False, allow_nan=False, default=_plain)


def _plain(value: Any) -> object:
    """Filters such as `map` give an iterator, and a label that is missing is undefined."""
    return None if isinstance(value, Undefined) else list(value)


def _text(value: Any) -> str:
    return "" if value is None else str(value)


def _markup(value: Any) -> str:
    return _NOT_IN_XML.sub("\ufffd", escape("" if value is None else value))


_ESCAPES: dict[str, Callable[[Any], str]] = {
    "json": _json,
    "json string": lambda value: json.dumps(_text(value), ensure_ascii=False)[1:-1],
    "form": lambda value: quote_plus(_text(value)),
    "xml": _markup,
    "html": _markup,
    "txt": _text,
}


def _check(body: bytes, body_type: str) -> None:
    try:
        if body_type == "json":
            json.loads(body)
        elif body_type == "xml":
            expat.ParserCreate().Parse(body, True)
    except (json.JSONDecodeError, expat.ExpatError) as error:
        raise ValueError(f"the body is not valid {body_type.upper()}: {error}") from None


def _shapes() -> Iterator[Alert]:
    """Between them, these have and lack every field that may be null."""
    shift = trial_alert("monitor", {})
    place = {"centre": {"x": 0.5}, "extent": {"x": (0.0, 1.0)}}
    region = replace(shift, kind="region", sensor=None, members=["a", "b"], **place)
    grouped = replace(shift, group="group", members=[shift.sensor or "", "a"])
    for alert in (shift, region, grouped, replace(shift, kind="limit", unit="°C")):
        yield alert
        yield replace(alert, status="resolved", ends_at=alert.detected_at)
