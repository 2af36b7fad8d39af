import os

from scanmon.cli.output.log_stream import MOST_WAITING, LogStream


def test_lines_that_nobody_reads_in_time_are_dropped_and_counted():
    reading, writing = os.pipe()
    stream, count = LogStream(writing), 2 * MOST_WAITING
    for _ in range(count):
        stream.write("x" * 999 + "\n")
    assert 0 < stream.dropped < count
    with os.fdopen(reading) as pipe:
        assert {len(pipe.readline()) for _ in range(count - stream.dropped)} == {1000}
    os.close(writing)
