"""The templates. Whatever they print is escaped, and its control characters are spelled out."""

import re
from functools import cache, partial

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from scanmon.alert import Alert
from scanmon.detect import wording
from scanmon.detect.stated.verdicts import check_verdict
from scanmon.errors import InputError
from scanmon.version import __version__
from scanmon.web import text


def render(template: str, timezone: str = "UTC", **values: object) -> str:
    """All of a page's times are on the clock of one zone."""
    return _environment(timezone).get_template(template).render(values)


@cache
def _environment(timezone: str) -> Environment:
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
        text.counted,
        text.subject,
        text.symptom,
        text.sensor_path,
        wording.with_unit,
        wording.limits,
        wording.figures,
    ):
        environment.filters[function.__name__] = function
    environment.filters["moment"] = partial(text.moment, timezone=timezone)
    environment.filters["with_zone"] = partial(wording.local_time, timezone=timezone)
    environment.globals["timezone"] = timezone
    environment.filters["prose"] = _prose
    environment.filters["grouped"] = "{:,}".format
    environment.globals["version"] = __version__
    environment.globals["applies"] = _applies
    return environment


def _applies(verdict: str, alert: Alert) -> bool:
    try:
        check_verdict(alert, verdict, is_open=alert.status == "firing")
    except InputError:
        return False
    return True


def _as_text(value: object) -> object:
    return (
        text.visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value
    )


def _prose(message: str) -> Markup:
    """A message with its `keys` set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text.visible(message)))))
