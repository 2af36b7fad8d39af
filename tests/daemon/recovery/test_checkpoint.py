"""Each numbered step of `daemon/recovery/checkpoint.py` fails, and the daemon then crashes."""

import errno

import pytest
from kafka import KafkaConsumer, errors

from scanmon.errors import RunError
from scanmon.state.directory import DirectoryStore
from tests.support.daemons import Inbox, Running, committed, settings
from tests.support.fleet import as_json, fleet, replayed, send

ROWS = fleet()
HALF = len(ROWS) // 2


class Case:
    """A daemon that has a snapshot of the first half of the rows, before the second is sent."""

    def __init__(self, broker, folder):
        self.broker, self.topic = broker, broker.create_topic(2)
        self.state = folder / "state"
        state = {"directory": str(self.state), "snapshot_every": "100ms"}
        self.document = settings(broker, self.topic, folder, state=state)
        self.store = DirectoryStore(self.state, self.document["kafka"]["group_id"])

    def first_half(self, daemon):
        send(self.broker, self.topic, ROWS[:HALF])
        daemon.until_read(HALF)
        daemon.until_saved()
        daemon.until(lambda: self.committed == HALF)

    def second_half(self, daemon):
        send(self.broker, self.topic, ROWS[HALF:])
        daemon.until_read(len(ROWS))

    def after_restart(self, sinks=None):
        with Running(self.document, sinks) as daemon:
            daemon.until_caught_up()
        assert self.committed == len(ROWS)
        return daemon.inbox.alerts

    @property
    def committed(self):
        return committed(self.broker, self.document)


@pytest.fixture
def case(broker, tmp_path):
    return Case(broker, tmp_path)


def fail_with(error):
    def fail(*_):
        raise error

    return fail


def test_step_1_a_sink_does_not_take_its_alerts(case):
    working, broken = Inbox("working"), Inbox("broken")
    with Running(case.document, [working, broken], case.store) as daemon:
        case.first_half(daemon)
        broken.is_down = True
        case.second_half(daemon)
        assert "switched off" in daemon.until_problem("broken is down")
        daemon.until_saved()  # with the queued alerts in it
        assert as_json(working.alerts) == replayed(ROWS)
        assert HALF <= case.committed < len(ROWS)
        daemon.crash()
    broken.is_down = False
    case.after_restart([working, broken])
    assert as_json(broken.alerts) == as_json(working.alerts) == replayed(ROWS)


def test_step_2_the_commit_fails(case, monkeypatch):
    with Running(case.document, store=case.store) as daemon:
        case.first_half(daemon)
        daemon.reload(case.document | {"state": case.document["state"] | {"snapshot_every": "1h"}})
        monkeypatch.setattr(daemon.source, "is_current", lambda epoch: True)
        with monkeypatch.context() as patch:
            patch.setattr(KafkaConsumer, "commit", fail_with(errors.CommitFailedError()))
            before = len(daemon.inbox.alerts)
            case.second_half(daemon)
            daemon.crash()
    assert case.committed == HALF
    assert as_json(daemon.inbox.alerts) == replayed(ROWS)
    assert as_json(case.after_restart()) == as_json(daemon.inbox.alerts[before:])


def test_step_3_no_draft_can_be_made(case):
    with Running(case.document, store=case.store) as daemon:
        case.first_half(daemon)
        case.store.draft = fail_with(OSError(errno.EROFS, "Read-only file system"))
        daemon.until_problem("a snapshot failed (Read-only file system)")
        case.second_half(daemon)
        del case.store.draft
        daemon.until(lambda: not daemon.status.problems.texts())
        daemon.crash()
    assert case.after_restart() == []


def test_step_4_the_disk_fills_up(case):
    draft = case.store.draft

    def on_a_full_disk():
        file = draft()
        file.write = fail_with(OSError(errno.ENOSPC, "No space left on device"))
        return file

    with Running(case.document, store=case.store) as daemon:
        case.first_half(daemon)
        case.store.draft = on_a_full_disk
        daemon.until_problem("a snapshot failed (No space left on device)")
        case.second_half(daemon)
        daemon.until(lambda: case.committed == len(ROWS))
        daemon.crash()
    assert not list(case.state.glob("*/*.draft"))
    assert as_json(daemon.inbox.alerts) == replayed(ROWS)
    assert case.after_restart() == []


def test_step_5_the_draft_is_not_published(case):
    with Running(case.document, store=case.store) as daemon:
        case.first_half(daemon)
        case.store.publish = fail_with(OSError(errno.EIO, "Input/output error"))
        daemon.until_problem("a snapshot failed (Input/output error)")
        case.second_half(daemon)
        daemon.until(lambda: case.committed == len(ROWS))
        daemon.crash()
    with Running(case.document) as again:
        again.until_caught_up()
        assert as_json(again.status.firing()) == as_json(still_firing(daemon.inbox.alerts))
    assert (again.inbox.alerts, again.count) == ([], 0)


def test_step_6_the_old_snapshots_are_not_pruned(case):
    with Running(case.document, store=case.store) as daemon:
        case.first_half(daemon)
        case.store.prune = fail_with(OSError(errno.EPERM, "Operation not permitted"))
        case.second_half(daemon)
        daemon.until_saved()
        daemon.crash()
    assert len(list(case.state.glob("*/*.snapshot"))) > 2
    assert case.after_restart() == []
    assert len(list(case.state.glob("*/*.snapshot"))) == 2


def test_no_commit_runs_ahead_of_the_first_snapshot(case):
    case.store.publish = fail_with(OSError(errno.EIO, "Input/output error"))
    send(case.broker, case.topic, ROWS)
    with (
        pytest.raises(RunError, match="the last snapshot failed"),
        Running(case.document, store=case.store) as daemon,
    ):
        daemon.until_read(len(ROWS))
    assert case.committed == 0
    assert as_json(case.after_restart()) == replayed(ROWS)


def still_firing(alerts):
    resolved = {alert.id for alert in alerts if alert.status == "resolved"}
    return [alert for alert in alerts if alert.id not in resolved]
