"""The parameters in a URL. A wrong one raises InputError; an empty one is as if left out."""

import base64
from datetime import datetime
from typing import Any, get_args
from urllib.parse import parse_qsl

import msgspec

from scanmon.alert import as_datetime
from scanmon.daemon.status.sensor_search import Order, Place, SensorSearch
from scanmon.detect.status import SENSOR_STATES
from scanmon.errors import InputError
from scanmon.formats.times import to_nanoseconds

MOST_SENSORS = 10_000  # in one answer
LONGEST_MATCH = 500


class Query:
    def __init__(self, written: str) -> None:
        self._values = dict(parse_qsl(written))

    def text(self, name: str) -> str | None:
        return self._values.get(name)

    def choice(self, name: str, choices: tuple[str, ...]) -> Any:
        if (text := self.text(name)) not in (None, *choices):
            raise InputError(f"`{name}` is one of {', '.join(choices)}")
        return text

    def count(self, name: str) -> int | None:
        if (text := self.text(name)) is None:
            return None
        if not (text.isdecimal() and len(text) < 19 and int(text) > 0):
            raise InputError(f"`{name}` is a whole number above 0")
        return int(text)

    def time(self, name: str) -> datetime | None:
        if (text := self.text(name)) is None:
            return None
        # The + of an offset arrives as a space, unless the client has escaped it.
        head, _, offset = text.rpartition(" ")
        try:
            return as_datetime(to_nanoseconds(f"{head}+{offset}" if ":" in head else text))
        except ValueError:
            raise InputError(
                f"`{name}` is a time such as 2026-01-05T08:00:00Z, or seconds since the epoch"
            ) from None

    def sensor_search(self, usual_order: Order) -> SensorSearch:
        match = (self.text("match") or "").strip()
        if len(match) > LONGEST_MATCH:
            raise InputError(f"`match` has at most {LONGEST_MATCH} characters")
        return SensorSearch(
            monitor=self.text("monitor"),
            match=match,
            state=self.choice("state", SENSOR_STATES),
            sort=self.choice("sort", get_args(Order)) or usual_order,
            limit=min(self.count("limit") or SensorSearch.limit, MOST_SENSORS),
            after=self._place("after"),
        )

    def _place(self, name: str) -> Place | None:
        if (text := self.text(name)) is None:
            return None
        try:
            return msgspec.json.decode(base64.urlsafe_b64decode(f"{text}=="), type=Place)
        except (ValueError, msgspec.DecodeError, RecursionError):
            raise InputError(f"`{name}` is the `next` of an earlier answer") from None


def cursor(place: Place | None) -> str | None:
    """What `after` takes. It needs no escaping in a URL."""
    return place and base64.urlsafe_b64encode(msgspec.json.encode(place)).decode().rstrip("=")
