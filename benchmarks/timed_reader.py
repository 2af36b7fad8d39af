"""Reads what `benchmarks.releases` sends it, and answers with the time that each pass took.

It is run as a script, by this release's Python or by release 1's, so it uses what both offer.
"""

import io
import pickle
import sys
import time
from contextlib import closing, redirect_stderr

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.formats.records import Message, Records
from scanmon.sources.files import Recording

try:
    from scanmon.formats.messages.reader import MessageReader
except ImportError:  # release 1
    from scanmon.formats.messages import MessageReader


def messages(settings, batches):
    reader = MessageReader(settings)
    work = [Records.of(Message(*fields) for fields in batch) for batch in batches]
    return lambda: [reader.read(records).readings for records in work]


def table(settings, path):
    def read():
        recording = Recording(settings)
        with closing(recording.readings) as readings, redirect_stderr(io.StringIO()):
            recording.read(path, interval_known=True, configured=False)
            return list(readings.batches())

    return read


def main():
    keys, content = pickle.load(sys.stdin.buffer)
    read = (table if isinstance(content, str) else messages)(
        convert(keys, MonitorSettings), content
    )
    while sys.stdin.buffer.readline():
        started = time.process_time_ns()
        found = read()
        taken = time.process_time_ns() - started
        # Enough to show that both releases read the same.
        times = sum(int((batch.time // 10**9).sum()) for batch in found)
        values = sum(float(batch.value.sum()) for batch in found)
        print(taken, sum(map(len, found)), times, f"{values:.6g}", flush=True)


if __name__ == "__main__":
    main()
