"""`scanmon calibrate`."""

from pathlib import Path
from typing import Annotated

import typer


def calibrate(
    config: Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")],
) -> None:
    """Precompute the thresholds, which `run` does itself where they are missing."""
    from scanmon.config.load import load_config
    from scanmon.detect.wording import printable
    from scanmon.offline.prepare import prepare
    from scanmon.planning.cache import cache_folder

    for monitor in load_config(config).monitors:
        prepare(monitor)
        print(f"{printable(monitor.name)}: {monitor.calibration} at {monitor.false_alarms}")
    print(f"Thresholds are cached in {cache_folder()}")
