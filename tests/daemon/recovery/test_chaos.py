"""Short, seeded versions of `python -m benchmarks.crashes`."""

import json

from tests.support import chaos, mixed
from tests.support.servers.kafka import Broker


def check(outcome):
    assert len(outcome.expected) > 30
    assert any('"region"' in alert for alert in outcome.expected)
    assert (outcome.lost, outcome.invented) == ([], [])


def test_kills_lose_no_alert_and_invent_none(broker, tmp_path):
    outcome = chaos.kill_one_instance(broker, tmp_path, kills=3, seed=1)
    check(outcome)
    assert outcome.events["records deleted"] > 0


def test_groups_over_several_partitions_alert_as_in_replay_through_kills(broker, tmp_path):
    watched = [chaos.two_groups(sharding="partition")._replace(ticks_a_fault=25)]
    outcome = chaos.kill_one_instance(broker, tmp_path, kills=3, seed=1, watched=watched)
    assert {json.loads(alert)["group"] for alert in outcome.expected} == {"s0", "s1"}
    assert sum("where its peers imply" in alert for alert in outcome.expected) >= 5
    assert (outcome.lost, outcome.invented, outcome.unresolved) == ([], [], [])


def test_three_instances_freeze_die_and_leave(broker, tmp_path):
    check(chaos.disturb_three_instances(broker, tmp_path, rounds=3, seed=1))


def test_one_of_each_kind_of_routine_work(broker, tmp_path):
    outcome = mixed.mixed_run(broker, tmp_path, mixed.watched(tmp_path), 6, instances=2, seed=1)
    check(outcome)
    assert any("where its peers imply" in alert for alert in outcome.expected)
    assert (len(outcome.events), outcome.unresolved, outcome.warming_again) == (6, [], 0)
    assert outcome.dropped == 0


def test_a_leader_of_three_brokers_is_killed(java, tmp_path):
    with Broker(nodes=3, heap="256m") as cluster:
        check(chaos.kill_leaders(cluster, tmp_path, kills=1, seed=1))
