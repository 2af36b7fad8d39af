"""Both stores keep one contract."""

import contextlib
import os
from pathlib import Path

import pytest
from kafka.admin import ConfigResource
from kafka.record import MemoryRecords

from scanmon.config.convert import convert
from scanmon.config.kafka import KafkaSettings
from scanmon.errors import InputError, RunError
from scanmon.kafka.client import client_options
from scanmon.state.directory import DirectoryStore
from scanmon.state.topic import CHUNK, TOPIC_SETTINGS, TopicStore

TOPICS = [
    pytest.param(name, marks=pytest.mark.server) for name in ("topic", "topic of one partition")
]


@pytest.fixture(params=["directory", *TOPICS])
def open_store(request, tmp_path):
    if request.param == "directory":
        return lambda group="g": contextlib.closing(DirectoryStore(tmp_path, group))
    broker, topic = request.getfixturevalue("broker"), tmp_path.name
    if request.param != "topic":
        broker.create_topic(1, topic, {"cleanup.policy": "compact"})
    return lambda group="g": topic_store(broker, topic, group)


def topic_store(broker, topic, group="g"):
    settings = KafkaSettings(bootstrap_servers=broker.servers, group_id=group)
    return contextlib.closing(TopicStore(settings, topic))


def save(store, shard, content):
    draft = store.draft()
    try:
        draft.write(content)
        draft.flush()
        store.publish(shard, draft)
        store.prune(shard)
    finally:
        store.discard(draft)


def contents(store, shard):
    found = []
    for _, file in store.snapshots(shard):
        with file:
            found.append(file.read())
    return found


def test_the_newest_two_are_kept_for_each_shard_and_group(open_store):
    large = os.urandom(2 * CHUNK + 5)
    with open_store() as store:
        for shard, content in [("a.0", b"1"), ("a.0", b"2"), ("b.all", b"b"), ("a.0", large)]:
            save(store, shard, content)
    with open_store("g/a.0") as store:
        assert store.shards() == []
        save(store, "a.0", b"another group's")
    with open_store() as store:
        assert sorted(store.shards()) == ["a.0", "b.all"]
        assert contents(store, "a.0") == [large, b"2"]
        store.remove("a.0")
        assert (store.shards(), contents(store, "a.0")) == (["b.all"], [])


def test_retired_snapshots_lie_apart(open_store):
    with open_store() as store:
        save(store, "a.0", b"new")
        save(store, "retired/a.0", b"old")
    with open_store() as store:
        store.remove("a.0")
        assert (store.shards(), contents(store, "retired/a.0")) == (["retired/a.0"], [b"old"])


def test_the_topic_is_made_with_those_settings_that_the_broker_allows(
    broker, tmp_path, monkeypatch
):
    monkeypatch.setitem(TOPIC_SETTINGS, "min.cleanable.dirty.ratio", "2")  # which Kafka refuses
    with topic_store(broker, tmp_path.name) as store:
        save(store, "a.0", b"1")
    with broker.admin() as admin:
        described = admin.describe_configs([ConfigResource("topic", tmp_path.name)])
    made = {name: each["value"] for name, each in described["topic"][tmp_path.name].items()}
    assert made["cleanup.policy"] == "compact" and made["segment.ms"] == "600000"
    assert "min.cleanable.dirty.ratio" not in made


@pytest.mark.parametrize(("compression", "codec"), [("none", 0), ("gzip", 1)])
def test_the_compression_and_the_timeout_can_be_set(broker, tmp_path, compression, codec):
    keys = {
        "bootstrap_servers": broker.servers,
        "compression": compression,
        "request_timeout": "60s",
    }
    settings = convert(keys, KafkaSettings)
    assert client_options(settings)["request_timeout_ms"] == 60_000
    topic = broker.create_topic(1, configs={"cleanup.policy": "compact"})
    with contextlib.closing(TopicStore(settings, topic)) as store:
        save(store, "a.0", bytes(10_000))
        assert contents(store, "a.0") == [bytes(10_000)]
    (segment,) = broker.folder.glob(f"0/data/{topic}-0/*.log")
    batches = MemoryRecords(segment.read_bytes())
    assert max(batch.compression_type for batch in iter(batches.next_batch, None)) == codec


def test_an_upload_that_was_cut_off_is_not_read_and_is_cleared_later(broker, tmp_path):
    with topic_store(broker, tmp_path.name) as store:
        save(store, "a.0", b"sound")
        draft = store.draft()
        draft.write(bytes(3 * CHUNK))
        reads = iter([bytes(CHUNK)])
        draft.read = lambda size: next(reads, None) or os.read(-1, size)
        with pytest.raises(OSError, match="Bad file"):
            store.publish("a.0", draft)
        store.discard(draft)
        assert contents(store, "a.0") == [b"sound"]
        save(store, "a.0", b"second")
        save(store, "a.0", b"third")
    latest = {record.key: record.value for record in broker.consume(tmp_path.name)}
    assert sum(value is not None for value in latest.values()) == 4  # two manifests, two chunks


def test_a_topic_that_was_made_again_is_read_from_its_start(broker, tmp_path):
    with topic_store(broker, tmp_path.name) as store, topic_store(broker, tmp_path.name) as other:
        for content in (b"1", b"2", b"3"):
            save(store, "old.0", content)
        assert other.shards() == ["old.0"]
        broker.delete_topic(tmp_path.name)
        with topic_store(broker, tmp_path.name) as new:
            save(new, "new.0", b"4")
        assert other.shards() == ["new.0"]


def test_a_topic_that_is_not_compacted_is_refused(broker):
    refusal = pytest.raises(InputError, match=r"cleanup\.policy=compact")
    with topic_store(broker, broker.create_topic()) as store, refusal:
        store.shards()


def test_two_daemons_cannot_share_a_directory(tmp_path):
    refusal = pytest.raises(RunError, match=f"another scanmon .process {os.getpid()} on")
    with contextlib.closing(DirectoryStore(tmp_path, "one")), refusal:
        DirectoryStore(tmp_path, "another")
    DirectoryStore(tmp_path, "another").close()


def test_a_draft_lies_in_the_directory_and_is_cleared_after_a_kill(tmp_path):
    with contextlib.closing(DirectoryStore(tmp_path, "../g")) as store, store.draft() as draft:
        assert Path(draft.name).parent.parent == tmp_path
    with contextlib.closing(DirectoryStore(tmp_path, "../g")) as store:
        assert store.shards() == []
    assert not Path(draft.name).exists()


def test_a_file_in_place_of_the_directory_is_refused(tmp_path):
    (tmp_path / "state").touch()
    with pytest.raises(InputError, match=r"state\.directory: cannot use"):
        DirectoryStore(tmp_path / "state", "g")


def test_a_snapshot_that_is_finished_late_does_not_replace_a_newer_one(broker, tmp_path):
    with topic_store(broker, tmp_path.name) as frozen, topic_store(broker, tmp_path.name) as heir:
        save(frozen, "a.0", b"first")
        assert frozen.saved_elsewhere("a.0") == 0
        with frozen.draft() as stale:
            stale.write(b"stale")
            save(heir, "a.0", b"newer")
            frozen.publish("a.0", stale)
        frozen.prune("a.0")
        assert contents(heir, "a.0") == [b"newer", b"stale"]
        assert frozen.saved_elsewhere("a.0") > heir.saved_elsewhere("a.0")
