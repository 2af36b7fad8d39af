"""The settings of one monitor."""

import math
import re
from functools import cached_property
from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, UnsetType, field
from msgspec.structs import asdict, force_setattr

from scanmon.config.groups import GroupSettings
from scanmon.config.holidays import Holidays
from scanmon.config.input import InputSettings
from scanmon.config.maintenance import Window, check_windows
from scanmon.config.network import NetworkSettings
from scanmon.config.patterns import Patterns, check_sensor_pattern
from scanmon.config.values import DAY, Duration, Rate, Settings, Span, Wait, zone_name

Family = Literal[
    "gaussian", "poisson", "bernoulli", "exponential", "variance", "symmetric", "rank", "events"
]
Calibration = Literal["blocked", "sac", "bonferroni", "ds", "scan"]
Direction = Literal["both", "up", "down"]
Range = tuple[float | None, float | None]
Unit = Annotated[str, Meta(max_length=40)]
Deviation = Annotated[float, Meta(ge=0, le=1e300)]
Turn = Annotated[float, Meta(gt=0, le=1e300)]

DEFAULT_MAX_WINDOW = 2048
LONGEST_WINDOW = 1_000_000
MOST_PER_SENSOR = 10_000  # patterns
LEAST_RATE = 1e-24  # false alarms a reading
LONGEST_WAIT = Duration(10 * 365 * DAY)
_FAMILY_RANGES = {"bernoulli": (0.0, 1.0), "exponential": (0, math.inf), "events": (0, math.inf)}
# Labels that scanmon itself puts on an alert in Alertmanager.
RESERVED_LABELS = ("alertname", "monitor", "kind", "sensor", "incident")


class Baseline(Settings, frozen=True, kw_only=True):
    """What a sensor is known to do: independent noise about a mean."""

    mean: float | None = None
    sd: float | None = None

    def __post_init__(self) -> None:
        if self.mean is not None and not math.isfinite(self.mean):
            raise ValueError("`mean` must be a finite number")
        if self.sd is not None and not 0 < self.sd < math.inf:
            raise ValueError("`sd` must be a finite number above 0")


class SensorSettings(Settings, frozen=True, kw_only=True):
    """The keys of a monitor that may differ from sensor to sensor."""

    unit: Unit | UnsetType | None = UNSET
    limits: Range | UnsetType | None = UNSET
    wraps_at: Turn | UnsetType | None = UNSET
    valid_range: Range | UnsetType | None = UNSET
    min_deviation: Deviation | UnsetType = UNSET
    direction: Direction | UnsetType = UNSET
    counter: bool | UnsetType = UNSET
    silence: Wait | UnsetType = UNSET
    labels: dict[str, str] = field(default_factory=dict)  # added to the monitor's

    @property
    def given(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value not in (UNSET, {})}


class MonitorSettings(Settings, frozen=True, kw_only=True, dict=True):
    """docs/configuration.md describes each key."""

    name: Annotated[str, Meta(min_length=1, max_length=200)]
    interval: Duration
    topic: str | None = None
    sharding: Literal["auto", "partition", "topic"] = "auto"
    input: InputSettings = field(default_factory=InputSettings)
    family: Family = "gaussian"
    direction: Direction = "both"
    false_alarms: Rate = Rate.parse("1/30d")
    fleet_size: Annotated[int, Meta(ge=1, le=10**9)] = 1
    max_window: Span = Span(DEFAULT_MAX_WINDOW)
    calibration: Calibration = "blocked"
    baseline: Baseline | None = None
    seasonality: Literal["auto", "none", "daily", "weekly"] = "auto"
    timezone: str = "UTC"
    holidays: Holidays | None = None
    labels: dict[str, str] = field(default_factory=dict)
    network: NetworkSettings | None = None
    groups: Literal["all"] | GroupSettings | None = None
    context: list[str] = field(default_factory=list)
    unit: Unit | None = None
    limits: Range | None = None
    per_sensor: dict[str, SensorSettings] = field(default_factory=dict)
    maintenance: list[Window] = field(default_factory=list)
    min_deviation: Deviation = 0.0
    valid_range: Range = (None, None)
    wraps_at: Turn | None = None
    counter: bool = False
    spread: bool = True
    silence: Wait = Wait()
    lateness: Duration = Duration(0)
    relearn_after: Wait = Wait()
    max_sensors: Annotated[int, Meta(ge=1, le=10**8)] = 100_000
    expire_after: Wait = Wait()

    def __post_init__(self) -> None:
        self._check_times()
        self._check_labels()
        self._check_baseline()
        self._check_values()
        self._check_limits()
        self._check_groups()
        check_windows(self.maintenance)
        _ = self.variants  # which checks each

    @cached_property
    def variants(self) -> tuple["MonitorSettings", ...]:
        """The settings that each pattern of `per_sensor` gives its sensors, in order."""
        if len(self.per_sensor) > MOST_PER_SENSOR:
            raise ValueError(f"`per_sensor` may have {MOST_PER_SENSOR:,} patterns")
        common: dict[str, Any] = asdict(self) | {"per_sensor": {}, "maintenance": []}
        variants = []
        for pattern, own in self.per_sensor.items():
            keys: dict[str, Any] = common | own.given | {"labels": self.labels | own.labels}
            keys["valid_range"] = keys["valid_range"] or (None, None)
            try:
                check_sensor_pattern(pattern)
                variants.append(MonitorSettings(**keys))
            except ValueError as error:
                raise ValueError(f"`per_sensor`, for {pattern[:100]!r}: {error}") from None
        return tuple(variants)

    @property
    def with_variants(self) -> tuple["MonitorSettings", ...]:
        return (self, *self.variants)

    def variant_number(self, sensor: str) -> int:
        """The place of a sensor's settings in `with_variants`."""
        matching = self._patterns.matching(sensor) if self.per_sensor else ()
        return matching[0] + 1 if matching else 0

    def of_sensor(self, sensor: str) -> "MonitorSettings":
        """For the keys that `per_sensor` takes."""
        number = self.variant_number(sensor)
        return self.variants[number - 1] if number else self

    @cached_property
    def _patterns(self) -> Patterns:
        return Patterns(self.per_sensor)

    @property
    def counts(self) -> bool:
        """Whether what is scanned is a number of things, and so never below zero."""
        return self.counter or self.family in ("poisson", "bernoulli", "events")

    @property
    def has_ticks(self) -> bool:
        """Whether sensors are judged together, so that their readings must come in step."""
        return bool(self.network or self.groups)

    @property
    def is_learned(self) -> bool:
        return self.baseline is None and self.family != "rank"

    @property
    def longest_window(self) -> int:
        return self.max_window.readings(self.interval)

    @property
    def false_alarms_per_reading(self) -> float:
        """One sensor's share of the budget, when it reports at `interval`."""
        return self.false_alarms.per_second * self.interval.seconds / self.fleet_size

    def _check_groups(self) -> None:
        if self.groups and self.network:
            raise ValueError("`groups` and `network` exclude each other")
        if self.context and not self.groups:
            raise ValueError(
                "`context` explains the other sensors of a group, so it needs `groups`"
            )
        for pattern in self.context:
            check_sensor_pattern(pattern)

    def _check_values(self) -> None:
        low, high = self.valid_range
        if not (-math.inf if low is None else low) < (math.inf if high is None else high):
            raise ValueError("`valid_range` must be [least, greatest]")
        if self.counter and self.family in ("bernoulli", "events"):
            raise ValueError(f"`counter` does not go with the {self.family} family")
        if self.wraps_at and (self.counter or self.family not in ("gaussian", "symmetric")):
            raise ValueError("`wraps_at` needs the gaussian or symmetric family, and no `counter`")
        greatest = self._greatest_deviation()
        if greatest <= 0:
            raise ValueError(
                "`valid_range` holds no value beyond `baseline.mean` with "
                f"`direction: {self.direction}`, so nothing could ever fire"
            )
        if self.min_deviation > greatest:
            raise ValueError(
                f"`min_deviation` is more than the greatest possible, {greatest:g}, "
                "so nothing could ever fire"
            )

    def _check_limits(self) -> None:
        stated = [limit for limit in self.limits or () if limit is not None]
        if not all(map(math.isfinite, stated)) or stated != sorted(stated):
            raise ValueError(
                "`limits` must be [least, greatest], with null for a side that has none"
            )
        if not stated:
            force_setattr(self, "limits", None)
        force_setattr(self, "unit", (self.unit or "").strip() or None)

    def _greatest_deviation(self) -> float:
        """How far a window can lie from the baseline, on a side that is watched."""
        low, high = _FAMILY_RANGES.get(self.family, (-math.inf, math.inf))
        least, greatest = (None, None) if self.counter else self.valid_range
        stated = self.baseline or Baseline()
        usual = stated.mean
        if self.family == "variance":
            low, usual = 0.0, stated.sd
        elif self.family != "events":
            low = low if least is None else max(low, least)
            high = high if greatest is None else min(high, greatest)
        if usual is None or self.family == "poisson":  # whose mean depends on the exposure
            return max(high - low, math.ulp(0))
        up, down = high - usual, usual - low
        return {"up": up, "down": down, "both": max(up, down)}[self.direction]

    def _check_times(self) -> None:
        if self.interval.ns == 0:
            raise ValueError("`interval` must be above 0")
        waits = {
            key: getattr(self, key).duration for key in ("silence", "relearn_after", "expire_after")
        }
        for key, duration in {
            "interval": self.interval,
            "lateness": self.lateness,
            **waits,
        }.items():
            if duration and duration.ns > LONGEST_WAIT.ns:
                raise ValueError(f"`{key}` may be at most 10y")
        if self.silence.duration and self.silence.duration.ns <= self.interval.ns:
            raise ValueError("`silence` must be longer than `interval`, or every gap would fire")
        expiry, silence = self.expire_after.duration, self.silence.duration
        if expiry and expiry.ns <= (silence or self.interval).ns:
            key = "silence" if silence else "interval"
            raise ValueError(
                f"`expire_after` must be longer than `{key}`, or sensors are forgotten before then"
            )
        if not self.false_alarms_per_reading >= LEAST_RATE:
            raise ValueError(
                f"`false_alarms` may ask for at most {1 / LEAST_RATE:g} quiet readings"
            )
        if self.longest_window < 1:
            raise ValueError(
                f"`max_window` ({self.max_window}) holds no reading at an `interval` of "
                f"{self.interval}, so nothing could ever fire"
            )
        if self.longest_window > LONGEST_WINDOW:
            raise ValueError(
                f"`max_window` ({self.max_window}) is {self.longest_window:,} readings; "
                f"the most is {LONGEST_WINDOW:,}"
            )
        force_setattr(self, "timezone", zone_name(self.timezone))

    def _check_labels(self) -> None:
        for name in self.labels:
            if not re.fullmatch(r"(?!__)[a-zA-Z_][a-zA-Z0-9_]*", name):
                raise ValueError(
                    f"`labels`: {name!r} is no label name: use letters, digits and _, "
                    "and start with neither a digit nor __"
                )
            if name in RESERVED_LABELS:
                raise ValueError(f"`labels`: scanmon sets {name!r} itself; choose another name")

    def _check_baseline(self) -> None:
        if self.baseline is None:
            return
        mean, sd = self.baseline.mean, self.baseline.sd
        if self.family == "rank":
            raise ValueError("the rank family takes no `baseline`: it ranks a sensor's own past")
        if self.family == "bernoulli" and self.relearn_after.duration:
            raise ValueError(
                "a stated `baseline` of the bernoulli family cannot be relearned: "
                "leave out `baseline` or `relearn_after`"
            )
        if self.family in ("gaussian", "variance"):
            if sd is None:
                raise ValueError(f"the {self.family} family needs `baseline.sd`")
        elif sd is not None:
            raise ValueError(f"the {self.family} family takes no `baseline.sd`")
        if mean is None:
            if self.family not in ("variance", "symmetric"):
                raise ValueError(f"the {self.family} family needs `baseline.mean`")
        elif self.family == "bernoulli" and not 0 < mean < 1:
            raise ValueError("`baseline.mean` of the bernoulli family lies between 0 and 1")
        elif self.family in ("poisson", "exponential", "events") and mean <= 0:
            raise ValueError(f"`baseline.mean` of the {self.family} family must be above 0")
