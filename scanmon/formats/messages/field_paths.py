"""Where a monitor's messages keep each part of a reading, with each format's defaults."""

from typing import NamedTuple

from scanmon.config.input import TimeUnit, as_list
from scanmon.config.monitor import MonitorSettings
from scanmon.formats.messages.paths import Keys, Path, is_pattern
from scanmon.formats.messages.problems import MAX_NAME


class _Defaults(NamedTuple):
    sensor: str | list[str]
    time: str
    value: str


_PLAIN = _Defaults("sensor", "time", "value")
_DEFAULTS = {
    "json": _PLAIN,
    "avro": _PLAIN,
    "number": _Defaults("$key", "$timestamp", "value"),
    "line_protocol": _Defaults(["name", "tags"], "timestamp", "fields.*"),
    "senml": _Defaults("n", "t", "v"),
}


class FieldPaths:
    def __init__(self, settings: MonitorSettings) -> None:
        given = settings.input
        defaults = _DEFAULTS[given.format]
        sensor = defaults.sensor if given.sensor is None else given.sensor
        value = given.value or defaults.value
        self.sensor = [Path(path) for path in as_list(sensor)]
        self.time = [Path(path) for path in as_list(given.time or defaults.time)]
        self.values = [] if settings.family == "events" else [Path(path) for path in as_list(value)]
        self.exposure = Path(given.exposure) if given.exposure else None
        self.each = Path(given.each) if given.each else None
        # SenML's times come resolved, and its records may rightly hold only text or a sum.
        self.time_unit: TimeUnit = "ns" if given.format == "senml" else given.time_unit
        self.values_optional = given.format == "senml"
        # With several values a message, each adds its field's name to the sensor's.
        self.several = bool(self.values) and (isinstance(value, list) or self.values[0].has_pattern)
        self._shared = _shared_keys(self.values)
        others = [*self.sensor, *self.time, *([self.exposure] if self.exposure else [])]
        self.all = [*others, *self.values, *map(Path, given.where)]
        self.positional = any(p.keys[0].isdecimal() for p in self.all if not p.source)
        # What a pattern such as `*` must not take for a value.
        self.reserved = {path.keys for path in others if not path.source}
        self.reserved |= {path.keys for path in self.values if not path.has_pattern}

    def label(self, keys: Keys) -> str:
        """What a value's field adds to the sensor's name."""
        return ".".join([key[: MAX_NAME + 1] for key in keys[self._shared :]])


def _shared_keys(paths: list[Path]) -> int:
    """How many leading keys tell no value from another."""
    shared = 0
    for keys in zip(*(path.keys[:-1] for path in paths), strict=False):
        if len(set(keys)) > 1 or is_pattern(keys[0]):
            break
        shared += 1
    return shared
