"""The store that a configuration names."""

from pathlib import Path

from scanmon.config.root import Config
from scanmon.state.directory import DirectoryStore
from scanmon.state.store import Store


def open_store(config: Config, read_only: bool = False) -> Store:
    """With `read_only`, it takes no lock and creates nothing."""
    kafka = config.require_kafka()
    if config.state.topic:
        from scanmon.state.topic import TopicStore  # Kafka's client is slow to import

        return TopicStore(kafka, config.state.topic, read_only)
    return DirectoryStore(config.state.directory or Path("state"), kafka.group_id, read_only)
