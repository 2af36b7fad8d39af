"""Who is in the consumer group."""

import time
from contextlib import suppress

from kafka import KafkaAdminClient, errors

from scanmon.config.kafka import KafkaSettings
from scanmon.errors import InputError, RunError
from scanmon.kafka.client import FAILURES, connect, explain, why_refused

COORDINATOR_WITHIN, RETRY_IN = 30.0, 0.25


def member_count(settings: KafkaSettings) -> int:
    """An instance that was killed still counts until its `session_timeout` has passed."""
    deadline = time.monotonic() + COORDINATOR_WITHIN
    try:
        while time.monotonic() < deadline:  # a new cluster makes a coordinator when first asked
            with suppress(errors.CoordinatorNotAvailableError):
                return _count(settings)
            time.sleep(RETRY_IN)
        return _count(settings)
    except FAILURES as error:
        if refusal := why_refused(error, settings):
            raise InputError(refusal) from None
        raise RunError(explain(error, settings)) from None


def _count(settings: KafkaSettings) -> int:
    with connect(KafkaAdminClient, settings) as admin:
        group = admin.describe_groups([settings.group_id])[settings.group_id]
    # A coordinator that is still loading lists no members, and the client only notes why.
    if group["error"] and errors.GroupIdNotFoundError.__name__ not in group["error"]:
        raise errors.CoordinatorNotAvailableError(group["error"])
    return len(group["members"])
