"""Standard error for a daemon: it drops lines rather than wait for a reader that has stopped."""

import atexit
import io
import logging
import os
import queue
import sys
import threading
import time
from contextlib import suppress

MOST_WAITING = 2000  # writes, which are mostly one line each
FLUSH_FOR = 2.0  # at the end


class LogStream(io.TextIOBase):
    def __init__(self, descriptor: int) -> None:
        self.dropped = 0
        self._descriptor = descriptor
        self._waiting: queue.Queue[str] = queue.Queue(MOST_WAITING)
        threading.Thread(target=self._run, name="log", daemon=True).start()

    def write(self, text: str) -> int:
        try:
            self._waiting.put_nowait(text)
        except queue.Full:
            self.dropped += text.count("\n")
        return len(text)

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def drain(self) -> None:
        deadline = time.monotonic() + FLUSH_FOR
        while self._waiting.unfinished_tasks and time.monotonic() < deadline:
            time.sleep(0.01)

    def _run(self) -> None:
        while True:
            rest = self._waiting.get().encode(errors="backslashreplace")
            with suppress(OSError):
                while rest:
                    rest = rest[os.write(self._descriptor, rest) :]
            self.dropped += rest.count(b"\n")
            self._waiting.task_done()


def replace_stderr() -> LogStream:
    """For the rest of the process, so that its last words cannot block either."""
    stream = LogStream(2)
    for handler in logging.getLogger().handlers:
        if isinstance(handler, logging.StreamHandler) and handler.stream is sys.stderr:
            handler.setStream(stream)
    sys.stderr = stream
    atexit.register(stream.drain)
    return stream
