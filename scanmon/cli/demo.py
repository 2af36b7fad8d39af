"""`scanmon demo`"""

from typing import Annotated

import typer

from scanmon.config.values import Duration
from scanmon.errors import InputError

DurationOption = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Stop after so long, as in 30s.  [default: at Ctrl-C]"),
]


def demo(
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Where to serve the status page and metrics.  [default: 127.0.0.1:19471]",
        ),
    ] = None,
    duration: DurationOption = None,
) -> None:
    """Watch a simulated fleet with planted faults. Needs no Kafka and no configuration."""
    seconds = as_seconds(duration)
    from scanmon.demo.run import run_demo

    run_demo(listen, seconds)


def as_seconds(duration: str | None) -> float:
    try:
        return float("inf") if duration is None else Duration.parse(duration).seconds
    except ValueError as error:
        raise InputError(f"--duration: {error}") from None
