"""Verdicts and mutes in a daemon that crashes, cannot save, or shares its work."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from scanmon.config.values import Duration
from scanmon.daemon.status.windows import windows
from scanmon.daemon.writes import queue
from scanmon.daemon.writes.queue import NotHere, NotYet
from scanmon.errors import RunError
from scanmon.state.directory import DirectoryStore
from tests.support.daemons import Running, committed, settings
from tests.support.fleet import MONITOR, send, step

HOUR = Duration.parse("1h")
SPLIT = MONITOR | {"sharding": "partition"}


def in_partition(number):
    return lambda n, row: {"partition": number}


def fault(sensor="pump"):
    return step(sensor, 20, 0.0) + step(sensor, 1, 9.0, 20)


def firing(daemon):
    daemon.until(lambda: daemon.inbox.alerts)
    return daemon.inbox.alerts[0]


def partitions(daemon):
    return [number for shard in daemon.status.shards for number in shard.partitions]


class Stall:
    """Holds up each snapshot before it is published, and then fails it."""

    def __init__(self, monkeypatch):
        self.has_begun, self.may_fail = threading.Event(), threading.Event()
        monkeypatch.setattr(DirectoryStore, "publish", self.publish)

    def publish(self, *_):
        self.has_begun.set()
        self.may_fail.wait(60)
        raise OSError(28, "No space left on device")


@pytest.fixture
def fired(broker, tmp_path):
    """A daemon with an open incident, whose snapshot is from before it."""
    topic = broker.create_topic()
    with Running(settings(broker, topic, tmp_path)) as daemon:
        daemon.until(lambda: daemon.status.snapshots.saved)
        send(broker, topic, fault())
        daemon.until(lambda: committed(broker, daemon.document) == 21)
        yield daemon


def test_a_crash_before_the_snapshot_leaves_no_trace_and_no_answer(fired, monkeypatch):
    with ThreadPoolExecutor(1) as pool, monkeypatch.context() as patch:
        stall, alert = Stall(patch), firing(fired)
        asked = pool.submit(fired.daemon.writes.verdict, alert.id, "false")
        assert stall.has_begun.wait(60)
        crash = threading.Thread(target=fired.crash)
        crash.start()
        with pytest.raises(RunError, match="may not have been saved"):
            asked.result()
        stall.may_fail.set()
        crash.join()
    assert fired.inbox.statuses == ["firing"]
    with Running(fired.document) as daemon:
        daemon.until_caught_up()
        assert (daemon.status.firing(), daemon.status.past.verdicts()) == ([alert], {})
    assert daemon.inbox.alerts == []


def test_a_resolution_that_no_sink_had_taken_outlasts_a_crash(fired):
    fired.inbox.is_down = True
    resolution = fired.daemon.writes.verdict(firing(fired).id, "false")
    fired.crash()
    with Running(fired.document) as daemon:
        daemon.until(lambda: daemon.inbox.alerts)
    assert daemon.inbox.alerts == [resolution]
    assert resolution.status == "resolved"


def test_a_write_that_cannot_be_saved_says_so_and_can_be_repeated(fired, monkeypatch):
    alert = firing(fired)
    with monkeypatch.context() as patch:
        Stall(patch).may_fail.set()
        with pytest.raises(RunError, match=r"in effect, but not yet saved \(No space left"):
            fired.daemon.writes.verdict(alert.id, "false")
        fired.until(lambda: fired.inbox.statuses == ["firing", "resolved"])
    assert fired.daemon.writes.verdict(alert.id, "false") == fired.inbox.alerts[1]
    fired.crash()
    with Running(fired.document) as daemon:
        daemon.until_caught_up()
        assert daemon.status.past.find(alert.id).verdict == "false"


def test_the_verdict_on_an_open_incident_is_in_its_history_after_a_crash(broker, fired):
    alert = firing(fired)
    assert fired.daemon.writes.verdict(alert.id, "real") == alert
    assert fired.status.past.newest_first() == []
    send(broker, fired.document["monitors"][0]["topic"], step("pump", 200, 0.0, 21))
    fired.until(lambda: committed(broker, fired.document) == 221)
    fired.crash()
    with Running(fired.document) as daemon:
        daemon.until_caught_up()
        (past,) = daemon.status.past.newest_first()
    assert (past.alert, past.verdict) == (fired.inbox.alerts[1], "real")
    assert daemon.inbox.alerts == []


def test_nothing_is_changed_while_the_group_is_in_doubt(fired, monkeypatch):
    monkeypatch.setattr(queue, "BEGUN_WITHIN", 0.5)
    with monkeypatch.context() as patch:
        patch.setattr(fired.source, "is_current", lambda epoch: False)
        with pytest.raises(NotYet, match="nothing was changed"):
            fired.daemon.writes.mute(None, "*", HOUR, "")
    assert windows(fired.status) == []


def test_writes_reach_only_the_shards_of_their_instance_and_then_follow_those(broker, tmp_path):
    topic = broker.create_topic(2)
    document = settings(broker, topic, tmp_path, SPLIT, state={"topic": f"{topic}-state"})
    with Running(document) as stays:
        stays.until(lambda: len(stays.status.shards) == 2)
        with Running(document) as leaves:
            leaves.until(lambda: len(partitions(leaves)) == len(partitions(stays)) == 1)
            (moving,), (staying,) = partitions(leaves), partitions(stays)
            send(broker, topic, fault(), in_partition(moving))
            alert, elsewhere = firing(leaves), "1 of the 2 partitions of plant, and other instances"
            with pytest.raises(NotHere, match=elsewhere):
                stays.daemon.writes.verdict(alert.id, "false")
            leaves.daemon.writes.verdict(alert.id, "false")
            muted = leaves.daemon.writes.mute("plant", "fan-*", HOUR, "new belts")
            assert elsewhere in muted.elsewhere
            leaves.crash()
        stays.until(lambda: len(stays.status.shards) == 2)
        assert windows(stays.status) == muted.windows
        assert muted.windows[0].partitions == [moving]
        assert (stays.status.firing(), stays.status.past.verdict(alert.id)) == ([], "false")
        send(broker, topic, step("fan-1", 1, 9.0, 30), in_partition(moving))
        send(broker, topic, step("fan-2", 1, 9.0, 30), in_partition(staying))
        stays.until(lambda: committed(broker, document) == 23)
    assert [each.sensor for each in stays.inbox.alerts if each.status == "firing"] == ["fan-2"]


def test_a_mute_covers_every_shard_until_it_is_ended(broker, tmp_path):
    topic = broker.create_topic(3)
    document = settings(broker, topic, tmp_path, SPLIT)
    now = round((time.time() - step("", 1, 0)[0].time) / 60)

    def spike(name):
        for number in range(3):
            send(broker, topic, step(f"{name}-{number}", 1, 9.0, now + 2), in_partition(number))

    with Running(document) as first:
        first.until(lambda: len(first.status.shards) == 3)
        (window,), elsewhere = first.daemon.writes.mute(None, "*", HOUR, "")
        assert (window.partitions, elsewhere) == ([0, 1, 2], "")
        first.crash()
    with Running(document) as second:
        spike("muted")
        second.until_read(3)
        second.daemon.writes.unmute(window.mute.id)
        second.crash()
    with Running(document) as third:
        spike("heard")
        third.until(lambda: committed(broker, document) == 6)
        assert windows(third.status) == []
    said = sorted(each.sensor for each in second.inbox.alerts + third.inbox.alerts)
    assert said == ["heard-0", "heard-1", "heard-2"]


def test_a_shard_that_comes_back_has_the_writes_of_the_time_between(broker, tmp_path):
    """No offset has moved, and the first instance has noticed nothing, as after a freeze."""
    topic = broker.create_topic(2)
    document = settings(broker, topic, tmp_path, SPLIT, state={"topic": f"{topic}-state"})
    with Running(document) as frozen:
        frozen.until(lambda: len(frozen.status.shards) == 2)
        claim, thawed = frozen.source.claim, threading.Event()
        frozen.source.claim = lambda: thawed.wait(60) and claim()
        with Running(document) as other:
            other.until(lambda: other.status.shards)
            muted = other.daemon.writes.mute(None, "*", HOUR, "")
        frozen.until(lambda: len(claim().held) == 2)
        thawed.set()
        assert frozen.until(lambda: windows(frozen.status)) == muted.windows
