"""`scanmon run`."""

from pathlib import Path
from typing import Annotated

import typer


def run(
    config: Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")],
) -> None:
    """Watch Kafka topics and send alerts. SIGHUP reloads; SIGTERM ends it cleanly."""
    from scanmon.cli.serve import serve

    serve(config)
