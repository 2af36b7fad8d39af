import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from scanmon.config.convert import convert
from scanmon.config.monitor import MonitorSettings
from scanmon.daemon.shards import merge
from scanmon.daemon.shards.merge import SKEW, Merge
from scanmon.daemon.shards.reader import ShardReader
from scanmon.daemon.status.live import Status
from scanmon.formats.records import Message, Records
from scanmon.readings import Readings
from scanmon.sources.base import Batch, Ends, Partition
from tests.support.fleet import GROUPED, START, Row

A, B, C = (Partition("t", number) for number in range(3))
NAMES = ["s"]


class Log:
    """Partitions whose records are just times. A reading's value is its offset."""

    def __init__(self, times):
        self.times, self.read = times, dict.fromkeys(times, 0)
        self.merge, self.now = Merge(), 0.0

    def fetch(self, partition, count, per_record=1):
        start = self.read[partition]
        times = np.array(self.times[partition][start : start + count], np.int64)
        self.read[partition] += len(times)
        if len(times):
            offsets = np.arange(start, start + len(times)).repeat(per_record)
            times = (times[:, None] + np.arange(per_record)).ravel()
            readings = Readings(NAMES, np.zeros(len(times), np.int32), times, offsets * 1.0)
            self.merge.add(partition, readings, offsets)

    def release(self, after=0.0, waits=True):
        self.now += after
        ends = Ends({partition: len(times) for partition, times in self.times.items()}, self.now, 0)
        released = self.merge.release(self.read, ends, (), waits)
        return [] if released is None else released.time.tolist()


@given(
    st.lists(st.sampled_from([A, B, C]), max_size=80),
    st.lists(st.tuples(st.sampled_from([A, B, C]), st.integers(1, 9), st.booleans())),
)
def test_any_order_of_fetches_gives_the_order_of_time(homes, fetches):
    log = Log({p: [time for time, home in enumerate(homes) if home == p] for p in (A, B, C)})
    released = []
    for partition, count, waits in [*fetches, (A, 99, False), (B, 99, True), (C, 99, True)]:
        log.fetch(partition, count)
        released += log.release(SKEW * waits)
        for each, times in log.times.items():
            below = log.merge.first_held(each)
            assert [t for t in released if t in times] == times[: log.read[each]][:below]
    assert released == list(range(len(homes)))


def test_a_partition_with_a_backlog_is_waited_for_however_long():
    log = Log({A: [10, 20, 30, 40], B: [5]})
    log.fetch(A, 4)
    assert log.release() + log.release(after=3600) == []
    log.fetch(B, 1)
    assert log.release() == [5, 10, 20, 30, 40]


def test_an_idle_partition_is_given_only_the_time_that_a_producer_may_need():
    log = Log({A: [10, 20], B: [], C: []})
    log.fetch(A, 2)
    assert log.release() == []
    log.times[B].append(15)
    log.fetch(B, 1)
    assert log.release(after=SKEW) == [10, 15, 20]


def test_the_ends_of_a_log_that_is_gone_release_nothing_of_the_new_one():
    def take(now, offsets):
        taken = reader.take(Ends(offsets, now, 0), (), until={A: 99, B: 99})
        return [time // 10**9 - START for each in taken for time in each.time.tolist()]

    def receive(partition, seconds):
        message = Message(Row(str(partition), START + seconds, 0.0).to_json(), None, (), 0, 0)
        reader.receive(Batch(partition, Records.of([message]), 1))

    old = {A: 50, B: 50}
    reader = ShardReader(convert(GROUPED, MonitorSettings), old, Status(), False)
    take(0, old)
    for partition in old:
        reader.start_at(partition, 0)
    receive(A, 20)
    assert take(5, {A: 0, B: 0}) == []
    receive(B, 10)
    assert take(6, {A: 1, B: 1}) + take(7, {A: 1, B: 1}) == [10, 20]


def test_wild_times_neither_block_their_partition_nor_free_the_others():
    for wild in ([10**15], [10**15, 10**15 + 1, 10**15 + 2], [-5]):
        times = [*range(0, 20, 2), *wild, *range(20, 100, 2)]
        log = Log({A: times, B: list(range(1, 100, 2))})
        log.fetch(B, 50)
        log.fetch(A, 11)
        released = log.release()
        log.fetch(A, 99)
        released += log.release() + log.release(after=SKEW)
        assert [time for time in released if time not in wild] == list(range(100))


def test_a_record_of_several_readings_is_released_whole():
    log = Log({A: [0, 100, 200, 300, 400], B: [101, 102, 103, 104]})
    log.fetch(A, 5, per_record=5)
    log.fetch(B, 3)
    assert log.release(waits=False) == [0, 1, 2, 3, 4, 100, 101, 102, 103, 104, 101]
    assert log.merge.first_held(A) == 2


def test_only_a_partition_that_runs_ahead_is_crowded(monkeypatch):
    monkeypatch.setattr(merge, "MOST_HELD", 20)
    log = Log({A: list(range(1000, 1100)), B: list(range(100))})
    log.fetch(A, 50)
    log.fetch(B, 50)
    log.release(waits=False)
    assert log.merge.crowded(2) == {A}
