"""Says in the log that a start is compiling, and how far it has come."""

import gc
import logging
from functools import cache
from typing import Any

from numba.core import event

FUNCTIONS_A_LINE = 30  # of the log, which comes to one every few seconds

log = logging.getLogger(__name__)


@cache
def follow_compiling() -> None:
    event.register("numba:compile", Compiling())


class Compiling(event.Listener):
    """It also keeps the collector off the compiler's many objects, which saves a twentieth.

    numba compiles in one thread at a time, and a step within its caller's compilation.
    """

    def __init__(self) -> None:
        self._depth = self._begun = 0
        self._was_collecting = False

    def on_start(self, started: Any) -> None:
        if not _is_ours(started):
            return
        if not self._depth:
            self._was_collecting = gc.isenabled()
            gc.disable()
        self._depth += 1
        if self._begun % FUNCTIONS_A_LINE == 0:
            so_far = f": {self._begun} functions so far" if self._begun else ""
            log.info("Compiling the inner loops, which later starts will not need%s", so_far)
        self._begun += 1

    def on_end(self, ended: Any) -> None:
        if not _is_ours(ended):
            return
        self._depth -= 1
        if not self._depth and self._was_collecting:
            gc.enable()


def _is_ours(compilation: Any) -> bool:
    return (compilation.data["dispatcher"].py_func.__module__ or "").startswith("scanmon.")
