"""Who is in the consumer group."""

from kafka import KafkaAdminClient

from scanmon.config.kafka import KafkaSettings
from scanmon.errors import InputError, RunError
from scanmon.kafka.client import FAILURES, connect, explain, why_refused


def member_count(settings: KafkaSettings) -> int:
    """An instance that was killed still counts until its `session_timeout` has passed."""
    try:
        with connect(KafkaAdminClient, settings) as admin:
            return len(admin.describe_groups([settings.group_id])[settings.group_id]["members"])
    except FAILURES as error:
        if refusal := why_refused(error, settings):
            raise InputError(refusal) from None
        raise RunError(explain(error, settings)) from None
