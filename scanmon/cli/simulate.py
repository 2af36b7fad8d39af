"""`scanmon simulate`"""

from pathlib import Path
from typing import Annotated

import typer

from scanmon.cli.demo import DurationOption, as_seconds
from scanmon.config.load import load_config


def simulate(
    config: Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")],
    duration: DurationOption = None,
) -> None:
    """Produce a simulated fleet with planted faults to each monitor's topic."""
    settings, seconds = load_config(config), as_seconds(duration)
    from scanmon.demo.produce import produce

    produce(settings, seconds)
