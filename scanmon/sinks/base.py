"""What the daemon asks of a place that alerts go to."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from scanmon.alert import Alert


class SinkDown(Exception):
    """The same alerts may be taken later. The message is shown to users, so it holds no secret."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after  # seconds for which the receiver asks to be left alone


class SinkFailed(SinkDown):
    """These very alerts may be the cause, as after a 500, so others soon get to pass them."""


class SinkClosed(SinkDown):
    """Nothing will ever be taken again. A daemon that has no other sink ends."""


class SinkRefused(Exception):
    """These alerts will never be taken, as after a 400. They are counted and not sent again."""

    def __init__(self, message: str, count: int | None = None) -> None:
        super().__init__(message)
        self.count = count  # of the refused alerts, where the others are known to have arrived


class Sink(ABC):
    """Each sink is called from one thread of its own, which queues and retries for it.

    A constructor checks its settings (InputError) and connects to nothing.
    """

    name: str  # the type, then what tells it from others: "webhook example.org/hook". No secret.
    batch_size = 500  # the most alerts that `send` gets at once

    @abstractmethod
    def send(self, alerts: Sequence[Alert]) -> None:
        """Returns once the receiver has them all, or raises within a timeout of its own."""

    def refresh(self, firing: Sequence[Alert]) -> None:  # noqa: B027
        """Called at the start and then about once a second, with every open incident.

        They include those restored from a snapshot, which `send` does not get again, and no longer
        those that have moved to another instance. May raise as `send` does.
        """

    def close(self) -> None:  # noqa: B027
        """Frees connections."""
