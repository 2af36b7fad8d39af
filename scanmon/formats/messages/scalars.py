"""What one field of a message means as a number, or as part of a sensor's name."""

import math
import re
from typing import Any
from uuid import UUID

from scanmon.formats.times import Instant, WallTime

_NUMBER = re.compile(
    r"[-+]?(?:(?:\d++(?:\.\d*+)?|\.\d++)(?:e[-+]?\d++)?|nan|inf|infinity)",
    re.ASCII | re.IGNORECASE,
)
STATES = {"true": 1.0, "on": 1.0, "open": 1.0, "false": 0.0, "off": 0.0, "closed": 0.0}
_NO_VALUE = ("", "unavailable", "unknown", "null", "none")


def as_number(content: Any, *, states: bool = True) -> float | None:
    """None where the field is no number. With `states`, words such as `on` are 1 and 0."""
    if type(content) is float:
        return content
    if isinstance(content, str):
        text = content.strip()
        if _NUMBER.fullmatch(text):
            return float(text)
        return STATES.get(text.lower()) if states else None
    if isinstance(content, int) and not isinstance(content, Instant | WallTime):
        try:
            return float(content)
        except OverflowError:
            return math.inf
    return None


def is_blank(content: Any) -> bool:
    """Whether the field says that there is nothing to say."""
    return content is None or (isinstance(content, str) and content.strip().lower() in _NO_VALUE)


def as_text(content: Any) -> str | None:
    """None where the field can name nothing. An object of tags reads `a=1,b=2`, sorted by key."""
    if isinstance(content, dict):
        tags = [(key, _scalar_text(tag)) for key, tag in sorted(content.items())]
        return ",".join(f"{key}={text}" for key, text in tags if text is not None)
    return _scalar_text(content)


def _scalar_text(content: Any) -> str | None:
    if isinstance(content, str):
        return content
    if isinstance(content, bool):
        return "true" if content else "false"
    if isinstance(content, int | float | UUID):
        return str(content)
    if isinstance(content, bytes) and len(content) == 16:
        return str(UUID(bytes=content))
    return None
