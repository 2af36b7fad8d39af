"""Where a monitor's messages keep each part of a reading, with each format's defaults."""

from typing import NamedTuple

from scanmon.config.input import QualitySettings, TimeUnit, as_list
from scanmon.config.monitor import MonitorSettings
from scanmon.config.patterns import is_pattern, matcher
from scanmon.formats.messages.paths import Keys, Path
from scanmon.formats.messages.problems import MAX_NAME


class _Defaults(NamedTuple):
    sensor: str | list[str]
    time: str
    value: str


_PLAIN = _Defaults("sensor", "time", "value")
_DEFAULTS = {
    "number": _Defaults("$key", "$timestamp", "value"),
    "line_protocol": _Defaults(["name", "tags"], "timestamp", "fields.*"),
    "senml": _Defaults("n", "t", "v"),
}
_QUALITIES = {
    "sparkplug": QualitySettings(path="quality", good="192"),
    "opcua": QualitySettings(path="quality", good="good"),
}
# These formats fix the unit of their times. SenML's come resolved.
_TIME_UNITS: dict[str, TimeUnit] = {"senml": "ns", "otlp": "ns"}


class FieldPaths:
    def __init__(self, settings: MonitorSettings) -> None:
        given = settings.input
        defaults = _DEFAULTS.get(given.format, _PLAIN)
        sensor = defaults.sensor if given.sensor is None else given.sensor
        value = given.value or defaults.value
        self.sensor = [Path(path) for path in as_list(sensor)]
        self.time = [Path(path) for path in as_list(given.time or defaults.time)]
        self.values = [] if settings.family == "events" else [Path(path) for path in as_list(value)]
        self.exposure = Path(given.exposure) if given.exposure else None
        self.each = Path(given.each) if given.each else None
        self.steps = self.each.steps() if self.each else []
        quality = given.quality or _QUALITIES.get(given.format)
        self.quality = Path(quality.path) if quality else None
        self.is_good = matcher(as_list(quality.good) if quality else [])
        self.time_unit = _TIME_UNITS.get(given.format, given.time_unit)
        # SenML's records may rightly hold only text or a sum.
        self.values_optional = given.format == "senml"
        # With several values a message, each adds its field's name to the sensor's.
        self.several = bool(self.values) and (isinstance(value, list) or self.values[0].has_pattern)
        self._shared = _shared_keys(self.values)
        others = [*self.sensor, *self.time, *filter(None, [self.exposure, self.quality])]
        where = list(map(Path, given.where))
        self.all = [*others, *self.values, *where]
        # Together these say which sensor an item is of, and whether it is wanted.
        self.deciding = [*where, *self.sensor, *filter(None, [self.quality])]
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
