"""`scanmon test-alert`."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from scanmon.cli.options import ConfigOption
from scanmon.errors import InputError, RunError

if TYPE_CHECKING:
    from scanmon.alert import Alert
    from scanmon.sinks.base import Sink

AT_ONCE = 32  # sinks, so that those that are down time out together


def test_alert(
    config: ConfigOption,
    monitor: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The monitor whose name and labels it has; the first by default."
        ),
    ] = None,
) -> None:
    """Send one alert, marked as a test, through every sink.

    It says which took it, and exits with 1 if one did not.
    """
    from scanmon.config.load import load_config
    from scanmon.sinks.factory import make_sinks
    from scanmon.sinks.trial import trial_alert

    settings = load_config(config)
    if not settings.alerts:
        raise InputError(f"{config}: `alerts` is empty, so no alert goes anywhere")
    chosen = settings.monitor(monitor or settings.monitors[0].name)
    group = chosen.name if chosen.groups == "all" else "scanmon-test"
    alert = trial_alert(chosen.name, chosen.labels, group if chosen.groups else None)
    outcomes: dict[str, InputError | Future[str | None]] = {}
    with ThreadPoolExecutor(AT_ONCE) as pool:
        for index, entry in enumerate(settings.alerts):
            try:
                sinks = make_sinks(settings.kafka, entry)
            except InputError as error:
                outcomes[f"alerts[{index}] {entry.__struct_config__.tag}"] = error
                continue
            for number, sink in enumerate(sinks):
                place = f"alerts[{index}].urls[{number}]" if len(sinks) > 1 else f"alerts[{index}]"
                outcomes[f"{place} {sink.name}"] = pool.submit(_problem, sink, alert)
    failed = []
    for name, outcome in outcomes.items():
        if problem := outcome.result() if isinstance(outcome, Future) else str(outcome):
            failed.append(name)
        print(f"FAILED  {name}: {problem}" if problem else f"ok      {name}", flush=True)
    if failed:
        raise RunError(f"the test alert was not taken by {', '.join(failed)}")


def _problem(sink: "Sink", alert: "Alert") -> str | None:
    from scanmon.sinks.base import SinkDown, SinkRefused

    try:
        with closing(sink):
            sink.send([alert])
    except (SinkDown, SinkRefused) as error:
        return str(error)
    except Exception as error:  # its text is not shown, since it may quote a secret
        return f"a bug: {type(error).__name__}"
    return None
