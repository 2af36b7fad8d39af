"""All that is fixed before a monitor's stream starts. Its shards share one plan."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from scanmon.config.monitor import MonitorSettings
from scanmon.detect import history
from scanmon.detect.budget import USUAL_PACE, Budget
from scanmon.detect.intake.gaps import SILENCE_SHARE, watches_silence
from scanmon.detect.intake.pipeline import intake_layout
from scanmon.detect.known import KnownScanner
from scanmon.detect.learned import LearnedScanner
from scanmon.detect.network import NetworkPlan
from scanmon.detect.scanner import Scanner
from scanmon.errors import InputError
from scanmon.stats.stream.problem import Calibrate

SCANNER = "scanner."  # the prefix of the scanner's arrays among a detector's


@dataclass(frozen=True)
class Plan:
    settings: MonitorSettings
    budget: Budget
    scanner: Scanner
    network: NetworkPlan | None = None

    @cached_property
    def layout(self) -> dict[str, np.dtype[Any]]:
        """One sensor's element of each state array."""
        scanning = {SCANNER + name: dtype for name, dtype in self.scanner.layout.items()}
        return {**intake_layout(self.settings), "history": history.HISTORY, **scanning}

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
            "network": self.network and self.network.key,
        }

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
        )
        return hashlib.sha256(repr(shaping).encode()).hexdigest()[:16]


def make_plan(
    settings: MonitorSettings, calibrate: Calibrate, network: NetworkPlan | None = None
) -> Plan:
    share = 1 - SILENCE_SHARE * watches_silence(settings)
    if network:
        share *= network.single_share * settings.fleet_size / network.fleet_size
    budget = Budget(settings, settings.false_alarms_per_reading * share, calibrate)
    return Plan(settings, budget, _scanner(budget), network)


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
