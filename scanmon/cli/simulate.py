"""`scanmon simulate`"""

from scanmon.cli.demo import DurationOption, as_seconds
from scanmon.cli.options import ConfigOption
from scanmon.config.load import load_config


def simulate(config: ConfigOption, duration: DurationOption = None) -> None:
    """Produce a simulated fleet with planted faults to each monitor's topic."""
    settings, seconds = load_config(config), as_seconds(duration)
    from scanmon.demo.produce import produce

    produce(settings, seconds)
