"""The settings of `per_sensor` that readings meet before they are scanned, by variant."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.detect.intake.gaps import GapRules
from scanmon.detect.intake.timetable import Timetable
from scanmon.readings import Readings
from scanmon.stats.jit import Record, step

VARIANT = np.dtype(
    [
        ("least", "f8"),  # valid value
        ("greatest", "f8"),
        ("wraps_at", "f8"),  # 0 for never
        ("silence", "f8"),  # as in GapRules
        ("counter", "?"),
    ],
    align=True,
)


class Stated(NamedTuple):
    """What the operator has said of each slot, for a kernel."""

    variants: Record  # VARIANT
    variant: NDArray[np.int32]  # by slot; empty if there is only one
    timetable: Timetable


@step
def variant_of(stated: Stated, slot: int) -> Record:
    return stated.variants[stated.variant[slot] if len(stated.variant) else 0]


@step
def gap_rules(rules: GapRules, stated: Stated, slot: int) -> GapRules:
    wait = variant_of(stated, slot).silence if len(stated.variant) else rules.silence
    return GapRules(rules.interval, wait, rules.usual_gaps, rules.memory)


def variant_table(settings: MonitorSettings) -> NDArray[np.void]:
    rows = [
        (*bounds(each.valid_range), each.wraps_at or 0, GapRules.of(each).silence, each.counter)
        for each in settings.with_variants
    ]
    return np.array(rows, VARIANT)


def bounds(stated: tuple[float | None, float | None] | None) -> tuple[float, float]:
    least, greatest = stated or (None, None)
    return -math.inf if least is None else least, math.inf if greatest is None else greatest


class VariantsByName:
    """Looks up each of a reader's names once."""

    def __init__(self, settings: MonitorSettings) -> None:
        self.table = table = variant_table(settings)
        keys = VARIANT.names or ()
        self._common = {key: table[key][0] for key in keys if (table[key] == table[key][0]).all()}
        self._number_of = settings.variant_number
        self._names: Sequence[str] = ()
        self._numbers = np.zeros(0, np.int32)

    def column(self, key: str, readings: Readings) -> Any:
        """A value for each reading, or one for all where all variants agree."""
        if key in self._common:
            return self._common[key]
        names = readings.names
        if names is not self._names:
            self._names, self._numbers = names, np.zeros(0, np.int32)
        if new := names[len(self._numbers) :]:
            numbers = np.fromiter(map(self._number_of, new), np.int32, len(new))
            self._numbers = np.concatenate([self._numbers, numbers])
        return self.table[key].take(self._numbers.take(readings.sensor))
