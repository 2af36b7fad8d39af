from contextlib import closing

from scanmon.config.kafka import KafkaSettings
from scanmon.kafka.raw import coordinator_of
from scanmon.sources.kafka import membership
from scanmon.sources.kafka.metadata import Metadata
from tests.support.waiting import eventually


def test_a_client_of_another_build_still_joins_its_group(broker, monkeypatch, caplog):
    monkeypatch.setattr(membership, "coordinator_of", lambda consumer: coordinator_of(object()))
    topic = broker.create_topic(2)
    settings = KafkaSettings(bootstrap_servers=broker.address, group_id=topic)
    with closing(Metadata(settings)) as metadata:
        metadata.watch([topic])
        with closing(membership.Membership(settings, metadata)) as member:
            member.subscribe([topic])
            eventually(lambda: len(member.lease.held) == 2)
            granted = member.lease.valid_until
            eventually(lambda: member.lease.valid_until > granted)
    assert "through poll()" in caplog.text
