"""Alerts as JSON Lines on standard output."""

import os
import sys
from collections.abc import Sequence

from scanmon.alert import Alert
from scanmon.sinks.base import Sink, SinkDown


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
        except OSError as error:
            raise SinkDown(f"cannot write to standard output: {error.strerror}") from None
