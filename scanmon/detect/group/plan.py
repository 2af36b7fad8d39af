"""All that is fixed before the stream of a monitor with groups starts."""

import hashlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from msgspec.structs import replace

from scanmon.config.groups import GroupSettings, group_finder
from scanmon.config.monitor import MonitorSettings
from scanmon.config.patterns import matcher, normal
from scanmon.config.values import Span
from scanmon.detect import history
from scanmon.detect.budget import Budget
from scanmon.detect.group import tuning
from scanmon.detect.group.state import GROUP, MEMBER
from scanmon.detect.intake import ticks
from scanmon.detect.learned import LearnedScanner
from scanmon.detect.learned.rules import POLICY, as_record, make_policy

RESIDUAL, WHOLE = "residual.", "whole."  # the prefixes of the two scanners' arrays
LONGEST_OF_WHOLE = 255  # ticks


class GroupPlan:
    def __init__(self, budget: Budget, table: Mapping[str, str] | None) -> None:
        """`table` has each sensor's group, where the settings name a file."""
        self.settings = settings = budget.settings
        self._table, self.is_context = table or {}, matcher(settings.context)
        self.tuning = as_record(tuning.TUNING)
        self.stride = history.coarsest_run(settings.longest_window)

        def scanner(**keys: Any) -> LearnedScanner:
            """What members have in common is always learned, whatever their own baseline."""
            plain = MonitorSettings(name=settings.name, interval=settings.interval)
            kept = ("groups", "max_window", "calibration", "seasonality", "timezone", "holidays")
            keys = {key: getattr(settings, key) for key in (*kept, "relearn_after")} | keys
            return LearnedScanner(
                Budget(replace(plain, **keys), budget.per_reading, budget.calibrate)
            )

        # A longer window of the whole would reach back to faults that its members have explained.
        whole_window = Span.parse(min(settings.longest_window, LONGEST_OF_WHOLE))
        self.residuals = scanner(spread=settings.spread)
        self.wholes = scanner(direction="up", spread=False, max_window=whole_window)
        policies = np.concatenate(
            [make_policy(own) for own in settings.with_variants], dtype=POLICY
        )
        self.residuals.rules = self.residuals.rules._replace(policy=policies)

    @cached_property
    def group_of(self) -> Callable[[str], str | None]:
        groups = self.settings.groups
        if not isinstance(groups, GroupSettings):
            return lambda sensor: self.settings.name
        if groups.pattern:
            return group_finder(groups.pattern)
        return lambda sensor: self._table.get(normal(sensor))

    @cached_property
    def key(self) -> str:
        """A hash of what decides who is in which group, and as what."""
        groups = self.settings.groups
        rule = groups.pattern if isinstance(groups, GroupSettings) else groups
        deciding = (rule, sorted(self._table.items()), sorted(self.settings.context))
        return hashlib.sha256(repr(deciding).encode()).hexdigest()[:16]

    @cached_property
    def member_layout(self) -> dict[str, np.dtype[Any]]:
        scanning = {RESIDUAL + name: dtype for name, dtype in self.residuals.layout.items()}
        return {"members": MEMBER, "clock": ticks.SENSOR, "history": history.HISTORY, **scanning}

    @cached_property
    def group_layout(self) -> dict[str, np.dtype[Any]]:
        scanning = {WHOLE + name: dtype for name, dtype in self.wholes.layout.items()}
        return {"groups": GROUP, "hands": ticks.HAND, **scanning}
