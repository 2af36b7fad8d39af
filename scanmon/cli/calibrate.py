"""`scanmon calibrate`."""

from scanmon.cli.options import ConfigOption


def calibrate(config: ConfigOption) -> None:
    """Precompute the thresholds, which `run` does itself where they are missing."""
    from scanmon.config.load import load_config
    from scanmon.detect.wording import printable
    from scanmon.offline.prepare import prepare
    from scanmon.planning.cache import cache_folder

    for monitor in load_config(config).monitors:
        prepare(monitor)
        print(f"{printable(monitor.name)}: {monitor.calibration} at {monitor.false_alarms}")
    print(f"Thresholds are cached in {cache_folder()}")
