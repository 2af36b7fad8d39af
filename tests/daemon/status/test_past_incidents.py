import pytest

from scanmon.daemon.status import past_incidents
from scanmon.daemon.status.past_incidents import PastIncidents, unpacked
from scanmon.daemon.status.values import Opening
from tests.support.alerts import firing, resolved
from tests.support.daemons import Running, committed, settings
from tests.support.fleet import MONITOR, as_json, fleet, replayed, send


def ids(past, monitor=None):
    return [each.alert.id for each in past.newest_first(monitor)]


def test_a_monitor_keeps_its_last_10_000_over_all_its_shards():
    past = PastIncidents()
    past.add("other", "x", [resolved(firing("x"))], {})
    for shard in "ab":
        past.add("m", shard, [resolved(firing(f"{shard}{n}")) for n in range(6000)], {})
    assert (len(ids(past, "m")), ids(past)[0], ids(past)[-2:]) == (10_000, "b5999", ["a2000", "x"])
    assert [len(unpacked(past.stored("m", shard))) for shard in "ab"] == [4000, 6000]


def test_large_regions_leave_room_for_fewer(monkeypatch):
    monkeypatch.setattr(past_incidents, "MOST_MEMBERS", 5)
    past = PastIncidents()
    past.add("m", "a", [resolved(firing(id, members=["x", "y"])) for id in "123"], {})
    assert ids(past) == ["3", "2"]


def test_what_is_restored_or_told_twice_is_there_once_and_in_order():
    past, restored = PastIncidents(), PastIncidents()
    for id, shard in ("1a", "2b", "3a"):
        past.add("m", shard, [firing(id), resolved(firing(id))], {id: Opening(firing(id), None)})
    for shard in "aba":
        restored.restore("m", "all", past.stored("m", shard))
    restored.restore("m", "all", b"")
    restored.add("m", "all", [resolved(firing("1"))], {})
    assert restored.newest_first() == past.newest_first()
    assert restored.find("2").opening == firing("2")
    restored.add("m", "all", [resolved(firing("1", window=99))], {})
    assert (ids(restored), restored.find("1").alert.window) == (["1", "3", "2"], 99)


@pytest.mark.parametrize("sharding", ["topic", "partition"])
def test_they_outlast_a_stop_a_split_and_a_crash(broker, tmp_path, sharding):
    rows, topic = fleet(), broker.create_topic(3)
    document = settings(broker, topic, tmp_path, MONITOR | {"sharding": sharding})
    document["state"]["split_after"] = "0s"
    send(broker, topic, rows[:4000])
    with Running(document) as stopped:
        stopped.until_read(4000)
        stopped.until(lambda: len(stopped.status.shards) == (3 if sharding == "partition" else 1))
    with Running(document) as crashed:
        send(broker, topic, rows[4000:])
        crashed.until(lambda: committed(broker, document) == len(rows))
        crashed.crash()
    with Running(document) as daemon:
        daemon.until_caught_up()
        past = daemon.status.past.newest_first()
    assert len(past) > len(stopped.status.past.newest_first()) > 0
    assert as_json(each.alert for each in past) == [a for a in replayed(rows) if '"resolved"' in a]
    assert all(each.opening.id == each.alert.id for each in past)
