"""What is wrong now, in words: shown on the status page, and logged sparingly."""

import logging
import math
import threading
import time
from collections.abc import Hashable
from typing import NamedTuple

from scanmon.detect.wording import printable

log = logging.getLogger(__name__)

LOG_EVERY = 60.0
EVENT_SHOWN_FOR = 3600.0


class _Problem(NamedTuple):
    text: str
    logged_at: float
    shown_until: float


class Problems:
    """Each problem has a key; it is logged when it begins, and once a minute while reported."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._current: dict[Hashable, _Problem] = {}

    def report(self, key: Hashable, text: str, shown_for: float = math.inf) -> None:
        now = time.monotonic()
        with self._lock:
            logged_at = self._current[key].logged_at if key in self._current else -math.inf
            due = now - logged_at >= LOG_EVERY
            self._current[key] = _Problem(text, now if due else logged_at, now + shown_for)
        if due:
            log.warning("%s", printable(text))

    def event(self, key: Hashable, text: str) -> None:
        """Something that happened once. It is shown for an hour."""
        self.report(key, text, EVENT_SHOWN_FOR)

    def clear(self, key: Hashable, note: str = "") -> None:
        with self._lock:
            was_reported = self._current.pop(key, None)
        if was_reported and note:
            log.info("%s", printable(note))

    def texts(self) -> list[str]:
        now = time.monotonic()
        with self._lock:
            return [problem.text for problem in self._current.values() if problem.shown_until > now]
