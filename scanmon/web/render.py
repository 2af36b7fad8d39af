"""The templates. Whatever they print is escaped, and its control characters are spelled out."""

import re
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from scanmon.version import __version__
from scanmon.web import text


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("scanmon.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        finalize=_as_text,
    )
    for function in (
        text.quantity,
        text.duration,
        text.moment,
        text.counted,
        text.subject,
        text.symptom,
        text.sensor_path,
    ):
        environment.filters[function.__name__] = function
    environment.filters["prose"] = _prose
    environment.filters["grouped"] = "{:,}".format
    environment.globals["version"] = __version__
    return environment


def _as_text(value: object) -> object:
    return (
        text.visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value
    )


def _prose(message: str) -> Markup:
    """A message with its `keys` set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text.visible(message)))))
