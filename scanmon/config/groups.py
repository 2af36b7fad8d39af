"""Which sensors are judged together."""

import re
from collections.abc import Callable
from pathlib import Path

from scanmon.config.patterns import check_sensor_pattern, normal
from scanmon.config.values import Settings

GROUP = "{group}"


class GroupSettings(Settings, frozen=True, kw_only=True):
    """docs/groups.md describes each key."""

    pattern: str | None = None
    table: Path | None = None

    def __post_init__(self) -> None:
        if (self.pattern is None) == (self.table is None):
            raise ValueError("give either `pattern` or `table`, or write `groups: all`")
        if self.pattern is not None:
            check_sensor_pattern(self.pattern)
            if self.pattern.count(GROUP) != 1:
                raise ValueError(f'`pattern` must have {GROUP} once, as in "{GROUP}/*"')


def group_finder(pattern: str) -> Callable[[str], str | None]:
    """Gives the shortest text that can stand for {group} in a name, the first from the left."""
    pieces = re.split(r"(\*+|\{group\})", normal(pattern))
    texts = [re.escape(text).replace(r"\?", ".") for text in pieces[::2]]
    gaps = ["(.+?)" if gap == GROUP else ".*?" for gap in pieces[1::2]]
    texts[-1] += r"\Z"
    # Each gap ends at the first text that fits, so that no name takes long.
    atoms = (f"(?>{gap}{text})" for gap, text in zip(gaps, texts[1:], strict=True))
    match = re.compile(texts[0] + "".join(atoms), re.DOTALL).match
    return lambda name: found[1] if (found := match(normal(name))) else None
