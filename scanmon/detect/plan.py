"""All that is fixed before a monitor's stream starts. Its shards share one plan."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.detect import history
from scanmon.detect.budget import USUAL_PACE, Budget
from scanmon.detect.group.plan import GroupPlan
from scanmon.detect.intake.gaps import SILENCE_SHARE, watches_silence
from scanmon.detect.intake.pipeline import intake_layout
from scanmon.detect.known import KnownScanner
from scanmon.detect.learned import LearnedScanner
from scanmon.detect.network import NetworkPlan
from scanmon.detect.scanner import Scanner
from scanmon.detect.stated import limits
from scanmon.detect.stated.schedules import Spans, configured_spans
from scanmon.errors import InputError
from scanmon.stats.stream.problem import Calibrate

SCANNER = "scanner."  # the prefix of the scanner's arrays among a detector's


@dataclass(frozen=True)
class Plan:
    settings: MonitorSettings
    budget: Budget
    scanner: Scanner
    network: NetworkPlan | None = None
    variants: tuple["Plan", ...] = ()  # for the patterns of `per_sensor`
    groups: GroupPlan | None = None

    def of_sensor(self, name: str) -> "Plan":
        number = self.settings.variant_number(name)
        return self.variants[number - 1] if number else self

    @cached_property
    def scanners(self) -> tuple[list[Scanner], NDArray[np.int16]]:
        """Those that differ, and the number of each variant's. All have one layout."""
        numbers: dict[Scanner, int] = {}
        own = [numbers.setdefault(plan.scanner, len(numbers)) for plan in (self, *self.variants)]
        return list(numbers), np.array(own, np.int16)

    @cached_property
    def bounds(self) -> NDArray[np.void] | None:
        return limits.bounds_table(self.settings)

    @cached_property
    def maintenance(self) -> dict[str, Spans]:
        return configured_spans(self.settings)

    @cached_property
    def layout(self) -> dict[str, np.dtype[Any]]:
        """One sensor's element of each state array."""
        scanning = {SCANNER + name: dtype for name, dtype in self.scanner.layout.items()}
        excursions = {} if self.bounds is None else {limits.EXCURSIONS: limits.EXCURSION}
        return {
            **intake_layout(self.settings),
            "history": history.HISTORY,
            **scanning,
            **excursions,
        }

    def completed(self, arrays: dict[str, Any]) -> dict[str, Any]:
        """With zeros for the arrays that only some settings need."""
        optional = self.layout.keys() & {limits.EXCURSIONS, "counters"} - arrays.keys()
        return arrays | {
            name: np.zeros(len(arrays["gate"]), self.layout[name]) for name in optional
        }

    def scanner_state(self, arrays: dict[str, Any]) -> dict[str, Any]:
        return {name: arrays[SCANNER + name] for name in self.scanner.layout}

    def without_spare_levels(self, arrays: dict[str, Any]) -> dict[str, Any]:
        """A migration does not know `max_window`, and so leaves the scanner more than it needs."""
        return arrays | {
            name: np.ascontiguousarray(arrays[name][:, : row.shape[0]])
            for name, row in self.layout.items()
            if name.startswith(SCANNER) and row.shape and arrays[name].shape[1] > row.shape[0]
        }

    @property
    def bytes_per_sensor(self) -> int:
        return sum(dtype.itemsize for dtype in self.layout.values())

    @cached_property
    def shaping(self) -> dict[str, Any]:
        """The settings behind `state_key` as plain data, to be stored with the state."""
        settings = self.settings
        return {
            "family": settings.family,
            "interval": str(settings.interval),
            "max_window": settings.longest_window,
            "baseline": msgspec.to_builtins(settings.baseline),
            "seasonality": settings.seasonality,
            "timezone": settings.timezone,
            "counter": settings.counter,
            "per_sensor": self._counters,
            "network": self.network and self.network.key,
            "groups": self.groups and self.groups.key,
        }

    @property
    def _counters(self) -> dict[str, dict[str, bool]]:
        """As much of `per_sensor` as says which sensors differ from the monitor in `counter`."""
        settings = self.settings
        own = list(zip(settings.per_sensor, (v.counter for v in settings.variants), strict=True))
        while own and own[-1][1] == settings.counter:
            own.pop()
        return {pattern: {"counter": counter} for pattern, counter in own}

    @cached_property
    def state_key(self) -> str:
        """A hash of the settings that give state its shape and meaning."""
        settings, baseline = self.settings, self.settings.baseline
        shaping = (
            settings.family,
            settings.interval.ns,
            settings.longest_window,
            (baseline.mean, baseline.sd) if baseline else (settings.seasonality, settings.timezone),
            settings.counter,
            self.network and self.network.key,
            *self._counters.items(),
            *([self.groups.key] if self.groups else []),
        )
        return hashlib.sha256(repr(shaping).encode()).hexdigest()[:16]


def make_plan(
    settings: MonitorSettings,
    calibrate: Calibrate,
    network: NetworkPlan | None = None,
    group_table: Mapping[str, str] | None = None,
) -> Plan:
    scanners: dict[tuple[object, ...], Scanner] = {}

    def plan_for(own: MonitorSettings) -> Plan:
        share = 1 - SILENCE_SHARE * watches_silence(own)
        if network:
            share *= network.single_share * own.fleet_size / network.fleet_size
        budget = Budget(own, own.false_alarms_per_reading * share, calibrate)
        key = (share, own.direction, own.min_deviation, own.wraps_at)
        if key not in scanners:
            scanners[key] = _scanner(budget)
        return Plan(own, budget, scanners[key], network)

    plan = plan_for(settings)
    groups = GroupPlan(plan.budget, group_table) if settings.groups else None
    return replace(plan, variants=tuple(map(plan_for, settings.variants)), groups=groups)


def _scanner(budget: Budget) -> Scanner:
    settings = budget.settings
    if settings.is_learned:
        return LearnedScanner(budget)
    scanner = KnownScanner(budget)
    if not np.isfinite(scanner.limits[USUAL_PACE]).any():
        raise InputError(
            f"monitor {settings.name!r} can never fire: no {scanner.grid.lengths[-1]:,} readings "
            f"of the {settings.family} family are as rare as `false_alarms: "
            f"{settings.false_alarms}` demands with `direction: {settings.direction}`; "
            "raise `max_window` or the budget"
        )
    return scanner
