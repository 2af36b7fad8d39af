"""What `scanmon check` says of the daemon's start, and of the state that it would find."""

from collections.abc import Sequence
from contextlib import closing

from scanmon.config.root import Config
from scanmon.daemon.recovery.forecast import forecast
from scanmon.detect.plan import Plan
from scanmon.detect.wording import printable
from scanmon.errors import RunError
from scanmon.state.opening import open_store


def show_state(config: Config, plans: Sequence[Plan], live: bool) -> None:
    if config.kafka is None:
        return
    lines = []
    if config.kafka.start == "earliest" and not config.kafka.learn_from:
        lines.append(
            "With `start: earliest`, a new group pages for every incident in the topic's past. "
            "To learn from the past without pages, set `kafka.learn_from`, as in `learn_from: 30d`."
        )
    if config.state.topic and not live:
        lines.append("Add --live to see what these settings would keep of the state in Kafka.")
    else:
        try:
            with closing(open_store(config, read_only=True)) as store:
                lines += forecast(store, plans)
        except OSError as error:
            if config.state.topic:
                raise RunError(str(error)) from None
            lines.append(f"The stored state cannot be compared with these settings: {error}")
    for line in lines:
        print(f"\n{printable(line)}", flush=True)
