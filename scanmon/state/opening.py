"""The store that a configuration names."""

from pathlib import Path

from scanmon.config.root import Config
from scanmon.errors import RunError
from scanmon.state.directory import DirectoryStore
from scanmon.state.store import Store


def open_store(config: Config, read_only: bool = False) -> Store:
    """With `read_only`, it takes no lock and creates nothing."""
    kafka = config.require_kafka()
    if config.state.topic:
        from scanmon.state.topic import TopicStore  # Kafka's client is slow to import

        return TopicStore(kafka, config.state.topic, read_only)
    return DirectoryStore(_directory(config), kafka.group_id, read_only)


def place_of(config: Config) -> str:
    topic = config.state.topic
    return f"the topic {topic}" if topic else str(_directory(config).absolute())


def refuse_running_daemon(config: Config) -> None:
    """Its next snapshot would undo a change of the state. A directory's lock sees to this."""
    kafka = config.require_kafka()
    if config.state.topic:
        from scanmon.kafka.groups import member_count

        if member_count(kafka):
            raise RunError(
                f"scanmon is running in the group {kafka.group_id}, and would overwrite the state. "
                f"Stop every instance; one that was killed counts for {kafka.session_timeout} more"
            )


def _directory(config: Config) -> Path:
    return config.state.directory or Path("state")
