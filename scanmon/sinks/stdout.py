"""Alerts as JSON Lines on standard output."""

import os
import select
import sys
from collections.abc import Sequence

from scanmon.alert import Alert
from scanmon.sinks.base import Sink, SinkClosed, SinkDown

_CLOSED = "standard output was closed"


class StdoutSink(Sink):
    name = "stdout"

    def send(self, alerts: Sequence[Alert]) -> None:
        # One unbuffered write a line: a kill leaves no half line, and a full pipe holds no lock
        # that the interpreter needs in order to exit.
        try:
            for alert in alerts:
                line = f"{alert.to_json()}\n".encode()
                while line:
                    line = line[os.write(sys.stdout.fileno(), line) :]
        except BrokenPipeError:
            raise SinkClosed(_CLOSED) from None
        except OSError as error:
            raise SinkDown(f"cannot write to standard output: {error.strerror}") from None

    def refresh(self, firing: Sequence[Alert]) -> None:
        """The next alert may be days away, and `head` has gone by then."""
        pipe = select.poll()
        pipe.register(sys.stdout.fileno(), 0)
        if pipe.poll(0):
            raise SinkClosed(_CLOSED)
