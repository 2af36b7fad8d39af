from contextlib import closing

from kafka import errors
from kafka.coordinator.base import BaseCoordinator

from scanmon.config.kafka import KafkaSettings
from scanmon.kafka.raw import coordinator_of
from scanmon.sources.kafka import membership
from scanmon.sources.kafka.metadata import Metadata
from tests.support.daemons import Running, committed, settings
from tests.support.fleet import fleet, send
from tests.support.waiting import eventually


def test_a_client_of_another_build_still_joins_its_group(broker, monkeypatch, caplog):
    monkeypatch.setattr(membership, "coordinator_of", lambda consumer: coordinator_of(object()))
    topic = broker.create_topic(2)
    kafka = KafkaSettings(bootstrap_servers=broker.address, group_id=topic)
    with closing(Metadata(kafka)) as metadata:
        metadata.watch([topic])
        with closing(membership.Membership(kafka, metadata)) as member:
            member.subscribe([topic])
            eventually(lambda: len(member.lease.held) == 2)
            granted = member.lease.valid_until
            eventually(lambda: member.lease.valid_until > granted)
    assert "through poll()" in caplog.text


def test_a_join_for_new_partitions_goes_on_when_its_coordinator_dies(broker, tmp_path, monkeypatch):
    def fail_once(coordinator, response, send_time):
        monkeypatch.undo()
        raise errors.KafkaConnectionError("socket disconnected")

    topic, rows = broker.create_topic(2), fleet()
    document = settings(broker, topic, tmp_path)
    with Running(document) as daemon:
        daemon.until_ready()
        monkeypatch.setattr(BaseCoordinator, "_process_sync_group_response", fail_once)
        broker.grow(topic, 3)
        daemon.until(lambda: len(daemon.source.claim().held) == 3)
        send(broker, topic, rows)
        daemon.until(lambda: committed(broker, document) == len(rows))
